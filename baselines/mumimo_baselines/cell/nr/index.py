"""`index`: the strongest rule that we could write by hand. `mumimo tune` sets its constants for each link.

A user's log weight is a weighted sum of features, and so are its SRS priority and its margin.
"""

import numpy as np

from mumimo_baselines.cell.features import (
    Constants,
    Features,
    channel_features,
    log_interference,
    queue_features,
    sounding_features,
    weighted_sum,
)
from mumimo_baselines.cell.nr.decision import NRDecision, ranks_of
from mumimo_env.cell.api import NRSettings, NRView, granted_throughput, srs_priority

_RETX_SLOTS = 6  # with no more slots left than this, a NACKed TB cannot be retransmitted in time
# The simple link's constants suit an SRS SNR of 30 dB, a mean speed of 16.5 km/h, and an SRS port a user.
_LEAST_SRS_SNR_DB = 22.0
_MOST_DOPPLER = 0.4  # in radians per slot, which is 40 km/h at 3.5 GHz
_LEAST_PORTS_PER_USER = 0.4
_SHARED_GUESSES = {
    **{"antennas": 0.0, "mean_snr": 0.0, "fading": 0.0, "ageing": 0.0, "staleness": -0.3, "link_offset": 0.0},
    **{"retransmits": 0.0, "overlap": 0.0},
    **{"sound_weight": 0.5, "sound_mean_snr": 0.0, "sound_age": 1.0, "sound_restored": 0.5},
    **{"sound_antennas": -0.5, "sound_served": 0.0, "sound_trust": 0.2, "sound_speed": 0.0},
    **{"margin": 0.0, "margin_retransmits": 0.0, "margin_interference": 0.0, "margin_trust": 0.0},
    **{"margin_offset": 0.0, "margin_antennas": 0.0, "margin_rate": 0.0},
}
_QUEUE_GUESSES = {
    **{"rate_alone": 0.0, "first_bits": -0.5, "unsent": -0.2},
    **{"sound_idle": -1.5, "sound_finishing": -0.5, "margin_finishing": 0.3, "margin_load": -0.2},
}
_DEADLINE_GUESSES = {
    "slack": -1.5,
    "need": 0.0,
    "hopeless": -4.0,
    "hope": 0.0,
    "sound_due": 1.0,
    "margin_last": 0.5,
}
FIRST_GUESSES = {
    "short-term": {**_SHARED_GUESSES, "rate_alone": 0.0, "recent": -1.0, "wait": 0.0, "in_flight": 0.0},
    "files": {**_SHARED_GUESSES, **_QUEUE_GUESSES, "packets": 0.0, "wait": 0.2},
    "xr": {**_SHARED_GUESSES, **_QUEUE_GUESSES, **_DEADLINE_GUESSES},
}
"""The constants that tuning starts from, for each goal. Most multiply the feature of their name."""

# These start from the tuned textbook rules, and from the margins that would have fitted their TBs best.
_SHARED_GUESSES_3GPP = {
    **{
        "rate_alone": 0.0,
        "antennas": 0.0,
        "mean_snr": 0.0,
        "staleness": 0.0,
        "retransmits": 0.0,
        "overlap": 0.0,
    },
    **{"sound_tuned": 1.0, "sound_weight": 0.0, "sound_restored": 0.0, "sound_mean_snr": 0.0},
    **{"margin": 0.25, "margin_retransmits": 0.0, "margin_interference": -0.05, "margin_offset": 0.0},
    **{"margin_trust": 0.0, "margin_antennas": -0.15, "margin_rate": 0.2},
}
_QUEUE_GUESSES_3GPP = {"sound_idle": -6.0, "margin_finishing": 0.2, "margin_load": 0.0}
FIRST_GUESSES_3GPP = {
    "short-term": {**_SHARED_GUESSES_3GPP, "recent": -1.0},
    # The mixture is too noisy to find good weights for files, so these start near a fit to the agent's.
    "files": {
        **{**_SHARED_GUESSES_3GPP, **_QUEUE_GUESSES_3GPP, "rate_alone": -0.2, "rate_if_unsure": 1.2},
        **{"mean_snr": -0.1, "staleness": -0.2, "first_bits": -0.1, "unsent": 0.0, "wait": 0.15},
        **{"sound_weight": 0.2, "sound_mean_snr": 0.3, "margin": 0.3, "margin_retransmits": -0.4},
        **{"margin_offset": -0.25, "margin_antennas": -0.4, "margin_rate": 0.5, "margin_load": -0.1},
    },
    "xr": {
        **{**_SHARED_GUESSES_3GPP, **_QUEUE_GUESSES_3GPP, "rate_alone": -0.3, "sound_weight": 0.3},
        **{"first_bits": -0.2, "slack": -1.0, "need": -1.0, "hopeless": -4.0, "hope": 0.3},
        **{"sound_due": 2.0, "margin_last": 0.2},
    },
}
"""The same for `link="3gpp"`. They are fewer, since a trial on a network costs more."""


def index(constants: Constants, view: NRView) -> NRDecision:
    users = view.users
    is_queued = view.settings.traffic != "full-buffer"
    features = channel_features(view) | _harq_features(view)
    features |= queue_features(view, constants) if is_queued else _fairness_features(view)
    if "rate_if_unsure" in constants:
        # Where no estimate is good, groups are small, and a weak user takes a subband from a strong one.
        features["rate_if_unsure"] = features["rate_alone"] * (1 - users.trust.max(axis=1, keepdims=True))
    log_weights = weighted_sum(constants, features)

    srs_features = sounding_features(view, view.unconfirmed_bits > 0)
    srs_features["sound_weight"] = log_weights + features["rate_alone"]
    srs_features["sound_speed"] = np.log(1.001 - users.sounded_trust) / 2
    if "sound_tuned" in constants:
        tuned = srs_priority(users.sounded_trust, users.next_trust, users.age, users.antennas)
        srs_features["sound_tuned"] = 5 * ranks_of(tuned)
    margins = weighted_sum(constants, _margin_features(view, features)) / 2
    return NRDecision(weighted_sum(constants, srs_features), margins, log_weights)


def far_from_tuning(settings: NRSettings) -> str | None:
    """A warning for settings in which estimates are so much worse that the simple link's constants harm."""
    ports_per_user = settings.sounding_ports / settings.num_users
    causes = {
        "SRS this weak": settings.snr_db[0] + settings.pilot_gain_db < _LEAST_SRS_SNR_DB,
        "channels that change this fast": np.mean(settings.doppler) > _MOST_DOPPLER,
        "so few SRS ports": ports_per_user < _LEAST_PORTS_PER_USER,
    }
    if settings.link == "3gpp" or settings.csi == "perfect" or not any(causes.values()):
        return None
    return (
        f"index was not tuned for {' or '.join(cause for cause in causes if causes[cause])}, and can fall "
        "far behind pf there; compare with pf-tuned and max-rate-tuned too"
    )


def _harq_features(view: NRView) -> Features:
    users = view.users
    others = view.obs["overlap"] @ users.has_data[..., None].astype(np.float32)
    busy = np.maximum(users.has_data.sum(axis=1, keepdims=True), 1)
    return {
        "retransmits": view.nacked_bits > 0,
        "overlap": np.log(np.maximum(others[..., 0] - users.has_data, 0) / busy + 0.02),
        "unsent": np.log1p(np.maximum(users.backlog - view.unconfirmed_bits, 0)),
    }


def _fairness_features(view: NRView) -> Features:
    """The features for full buffers. Bits that await an ACK count as throughput, as most will get one."""
    users, settings = view.users, view.settings
    throughput = granted_throughput(users.smoothed_throughput, view.unconfirmed_bits, settings.smoothing)
    return {
        "recent": np.log(throughput + 1 / settings.bandwidth_mhz),
        "wait": np.log1p(users.first_wait) / 2,
        "in_flight": np.log1p(view.unconfirmed_bits) / 2,
    }


def _margin_features(view: NRView, features: Features) -> Features:
    users = view.users
    unsent = users.backlog - view.unconfirmed_bits
    load = (users.has_data * users.antennas).sum(axis=1, keepdims=True) / view.settings.tx_antennas
    return {
        "margin": np.ones_like(unsent),
        "margin_retransmits": features["retransmits"],
        "margin_interference": log_interference(view, users.trust) / 2 - 1,
        "margin_trust": 2 * users.trust - 1,
        "margin_offset": features["link_offset"],
        "margin_antennas": features["antennas"] - 0.8,
        "margin_rate": features["rate_alone"] - 2,
        "margin_finishing": unsent < users.rate_alone,
        "margin_load": np.broadcast_to(np.minimum(load, 2) - 0.5, unsent.shape),
        "margin_last": users.first_slack <= _RETX_SLOTS,
    }
