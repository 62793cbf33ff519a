"""`index`: the strongest rule that we could write by hand. `mumimo tune` sets its constants.

A user's log weight is a weighted sum of features, and so is its priority for sounding. The group is
the greedy one, but by the rates that the link will really deliver, not by Shannon's.
"""

import math
from collections.abc import Mapping

import numpy as np
from numpy.typing import NDArray

from mumimo_baselines.cell.rules import Decision
from mumimo_env.cell.api import EFFICIENCIES, GAP_DB, FlatView

Features = dict[str, NDArray]
Constants = Mapping[str, float | NDArray]
"""Each is a number, or (N, 1) to give each episode its own."""

# The other numbers in the features only bring them to a like size, which helps the tuning.
_SMALL = 0.01  # added before a logarithm, to an amount that is usually near one
_NATS_PER_DB = math.log(10) / 10
_SHARED_GUESSES = {
    "antennas": -0.1,
    "mean_snr": -0.1,
    "fading": 0.3,
    "ageing": 0.2,
    "staleness": -0.5,
    "link_offset": 0.3,
    "caution": -0.3,  # the log of the factor on expected interference
    "gap": -0.2,  # the log of a factor on the coding gap
    "offset_in_gap": 0.7,  # how much of the link offset counts as gap
    "sound_mean_snr": -0.4,
    "sound_age": 0.7,
    "sound_restored": 0.8,
    "sound_antennas": -0.6,
    "sound_served": 0.6,
    "sound_trust": 0.2,
}
_FAIRNESS_GUESSES = {
    "rate_alone": -0.3,
    "delivered": -0.2,
    "delivered_late": -0.6,
    "smoothed": 0.0,
    # With no hurry, it pays to keep serving and sounding one group for many slots.
    "ageing": -0.3,
    "link_offset": -0.2,
    "caution": -1.4,
    "gap": 0.7,
    "offset_in_gap": 0.3,
    "sound_mean_snr": -1.0,
    "sound_served": 2.3,
}
_SHORT_TERM_GUESSES = {
    "rate_alone": -0.1,
    "recent": -1.0,
    "wait": 0.0,
    "link_offset": -0.1,
    "caution": -0.8,
    "gap": 0.3,
    "offset_in_gap": 0.5,
    "sound_served": 1.0,
}
_QUEUE_GUESSES = {
    "first_bits": -0.7,
    "packets": 0.0,
    "margin": 0.4,  # the log of a factor on the backlog, so that a last block has room to spare
    "sound_idle": -1.7,
    "sound_finishing": -1.1,
}
_DEADLINE_GUESSES = {"slack": -1.8, "need": -0.3, "hopeless": -5.5, "hope": -0.5, "sound_due": 0.5}
FIRST_GUESSES = {
    "full-buffer": {**_SHARED_GUESSES, **_FAIRNESS_GUESSES},
    "short-term": {**_SHARED_GUESSES, **_SHORT_TERM_GUESSES},
    "files": {**_SHARED_GUESSES, **_QUEUE_GUESSES, "rate_alone": 0.5, "wait": 0.0},
    "xr": {**_SHARED_GUESSES, **_QUEUE_GUESSES, **_DEADLINE_GUESSES, "rate_alone": -0.2},
}
"""Where tuning starts, for each goal. Most constants multiply the feature of their name."""


def index(constants: Constants, view: FlatView) -> Decision:
    users, queued = view.users, view.settings.traffic != "full-buffer"
    features = _channel_features(view)
    features |= _queue_features(view, constants) if queued else _fairness_features(view)
    log_weights = _weighted_sum(constants, features)

    candidates = view.candidates(log_weights)
    candidates["interference_factor"] = np.exp(constants["caution"])
    candidates["backlog"] *= np.exp(constants.get("margin", 0.0))
    if view.settings.link != "ideal":
        candidates["by_table"] = False  # its tuned gap stands for the table
        gap_db = GAP_DB + constants["offset_in_gap"] * users.link_offset
        candidates["snr_gap"] = np.exp(_NATS_PER_DB * gap_db + constants["gap"])
        candidates["max_stream_rate"] = EFFICIENCIES[-1]
    group = view.greedy(candidates)

    log_weighted_rates = log_weights + features["rate_alone"]  # how likely a user is to be served next
    priorities = log_weighted_rates + _weighted_sum(constants, _sounding_features(view, group))
    return Decision(group, log_weights, view.sounded(priorities))


def _weighted_sum(constants: Constants, features: Features) -> NDArray:
    terms = [constants[name] * feature for name, feature in features.items() if name in constants]
    return np.sum(terms, axis=0)


def _channel_features(view: FlatView) -> Features:
    users = view.users
    return {
        "rate_alone": np.log(users.rate_alone + _SMALL),
        "antennas": np.log(users.antennas),
        "mean_snr": np.log1p(users.path_gain) / 4,
        "fading": np.log((users.strength + 1) / (users.path_gain + 1)),
        "ageing": _log_interference(view, users.next_trust) - _log_interference(view, users.trust),
        "staleness": (_log_interference(view, users.trust) - _log_interference(view, users.sounded_trust))
        / 2,
        "link_offset": users.link_offset / 5,
    }


def _log_interference(view: FlatView, trust: NDArray) -> NDArray:
    """The log of the noise and interference that a user would hear in a group, at this trust."""
    return np.log1p((1 - trust) * view.users.path_gain / 2)


def _fairness_features(view: FlatView) -> Features:
    """The value's slope in a user's throughput is one over that throughput plus 1 Mbit/s."""
    users = view.users
    if view.settings.fairness_ms:
        recent = np.log(users.smoothed_throughput + 1 / view.settings.bandwidth_mhz)
        return {"recent": recent, "wait": np.log1p(users.first_wait) / 2}
    delivered = np.log(users.throughput * view.progress + 1 / view.settings.bandwidth_mhz)
    smoothed = np.log(users.smoothed_throughput + 10 * _SMALL)
    return {"delivered": delivered, "delivered_late": delivered * view.progress, "smoothed": smoothed}


def _queue_features(view: FlatView, constants: Constants) -> Features:
    """A user with no data is described by the packet that it will get next."""
    users, settings = view.users, view.settings
    bits = np.where(users.has_data, users.first_bits, settings.packet_bits / settings.bits_per_rate)
    features = {
        "first_bits": np.log(bits + 100 * _SMALL),
        "packets": np.log(np.maximum(users.packets, 1)),
        "wait": np.log1p(users.first_wait) / 2,
    }
    if settings.deadline_slots:
        slack = np.where(users.has_data, np.maximum(users.first_slack, 1), settings.deadline_slots)
        need = bits / (slack * (users.rate_alone + _SMALL))  # the share of its slots that a frame needs
        hopeless = need > 0.8 * np.exp(constants["hope"])
        features |= {"slack": np.log(slack), "need": 2 * np.minimum(need, 1), "hopeless": hopeless}
    return features


def _sounding_features(view: FlatView, group: NDArray) -> Features:
    users, spacing = view.users, view.settings.packet_spacing
    restored = _log_interference(view, users.next_trust) - _log_interference(view, users.sounded_trust)
    return {
        "sound_restored": np.log(np.maximum(restored, 0) + _SMALL),
        "sound_trust": np.log(users.sounded_trust + _SMALL) * 4,
        "sound_antennas": np.log(users.antennas),
        "sound_mean_snr": np.log1p(users.path_gain) / 4,
        "sound_age": np.log1p(users.age) / 2,
        "sound_served": group,
        "sound_finishing": group & (users.backlog < users.rate_alone / 2),
        "sound_idle": ~users.has_data,
        "sound_due": ~users.has_data & (users.since_arrival > 0.75 * spacing),
    }
