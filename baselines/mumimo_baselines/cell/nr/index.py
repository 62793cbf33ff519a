"""`index`: the strongest rule that we could write by hand. `mumimo tune` sets its constants.

A user's log weight is a weighted sum of features, and so are its SRS priority and its margin. Tuning starts
from the tuned rules. The network's shipped constants had 16 to 24 generations, under revision 1 of the model.
"""

import numpy as np

from mumimo_baselines.cell.features import (
    Constants,
    Features,
    channel_features,
    fairness_features,
    log_interference,
    queue_features,
    sounding_features,
    weighted_sum,
)
from mumimo_baselines.cell.nr.decision import NRDecision, ranks_of
from mumimo_env.cell.api import NRView, granted_throughput, srs_priority

_RETX_SLOTS = 6  # with no more slots left than this, a NACKed TB cannot be retransmitted in time
_OVERLOAD_SLOTS = 20  # the users' mean wait at which a cell counts as overloaded

# The guesses start from the tuned textbook rules, and from the margins that would have fitted their TBs best.
_SHARED_GUESSES = {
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
_QUEUE_GUESSES = {"sound_idle": -6.0, "margin_finishing": 0.2, "margin_load": 0.0}
FIRST_GUESSES = {
    "full-buffer": {**_SHARED_GUESSES, "recent": -1.0},
    # The mixture is too noisy to find good weights for files, so these start near a fit to the agent's.
    "files": {
        **{**_SHARED_GUESSES, **_QUEUE_GUESSES, "rate_alone": -0.2, "rate_if_unsure": 1.2},
        **{"mean_snr": -0.1, "staleness": -0.2, "first_bits": -0.1, "unsent": 0.0, "wait": 0.15},
        **{"packets_if_overloaded": 1.0, "rate_if_overloaded": -0.3, "recent_if_overloaded": -0.8},
        **{"sound_weight": 0.2, "sound_mean_snr": 0.3, "margin": 0.3, "margin_retransmits": -0.4},
        **{"margin_offset": -0.25, "margin_antennas": -0.4, "margin_rate": 0.5, "margin_load": -0.1},
    },
    "xr": {
        **{**_SHARED_GUESSES, **_QUEUE_GUESSES, "rate_alone": -0.3, "sound_weight": 0.3},
        **{"first_bits": -0.2, "slack": -1.0, "need": -1.0, "hopeless": -4.0, "hope": 0.3},
        **{"sound_due": 2.0, "margin_last": 0.2},
    },
}
"""The constants that tuning starts from, by traffic. Most multiply the feature of their name."""


def index(constants: Constants, view: NRView) -> NRDecision:
    users = view.users
    is_queued = view.settings.traffic != "full-buffer"
    features = channel_features(view) | _harq_features(view)
    features |= queue_features(view, constants) if is_queued else _fairness_features(view)
    if view.settings.traffic == "files":
        features |= _file_features(view, features)
    log_weights = weighted_sum(constants, features)

    srs_features = sounding_features(view, view.unconfirmed_bits > 0)
    srs_features["sound_weight"] = log_weights + features["rate_alone"]
    tuned = srs_priority(users.sounded_trust, users.next_trust, users.age, users.antennas)
    srs_features["sound_tuned"] = 5 * ranks_of(tuned)
    margins = weighted_sum(constants, _margin_features(view, features)) / 2
    return NRDecision(weighted_sum(constants, srs_features), margins, log_weights)


def _harq_features(view: NRView) -> Features:
    users = view.users
    others = view.obs["overlap"] @ users.has_data[..., None].astype(np.float32)
    busy = np.maximum(users.has_data.sum(axis=1, keepdims=True), 1)
    return {
        "retransmits": view.nacked_bits > 0,
        "overlap": np.log(np.maximum(others[..., 0] - users.has_data, 0) / busy + 0.02),
        "unsent": np.log1p(np.maximum(users.backlog - view.unconfirmed_bits, 0)),
    }


def _file_features(view: NRView, features: Features) -> Features:
    users = view.users
    # In an overload, files stay unfinished, and each is charged by its user's throughput.
    overload = np.minimum(users.first_wait.mean(axis=1, keepdims=True) / _OVERLOAD_SLOTS, 1)
    return {
        # Where no estimate is good, groups are small, and a weak user takes a subband from a strong one.
        "rate_if_unsure": features["rate_alone"] * (1 - users.trust.max(axis=1, keepdims=True)),
        "packets_if_overloaded": overload * features["packets"],
        "rate_if_overloaded": overload * features["rate_alone"],
        "recent_if_overloaded": overload * _fairness_features(view)["recent"],
    }


def _fairness_features(view: NRView) -> Features:
    """The features for full buffers. Bits that await an ACK count as throughput, as most will get one."""
    users, settings = view.users, view.settings
    throughput = granted_throughput(users.smoothed_throughput, view.unconfirmed_bits, settings.smoothing)
    return fairness_features(view, throughput)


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
