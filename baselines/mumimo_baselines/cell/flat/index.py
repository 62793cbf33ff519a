"""`index`: the strongest rule that we could write by hand. `mumimo tune` sets its constants.

A user's log weight is a weighted sum of features, and so is its priority for sounding. The group is
the greedy one, but by the rates that the link will really deliver, not by Shannon's.
"""

import math

import numpy as np

from mumimo_baselines.cell.features import (
    Constants,
    channel_features,
    fairness_features,
    queue_features,
    sounding_features,
    weighted_sum,
)
from mumimo_baselines.cell.rules import Decision
from mumimo_env.cell.api import GAP_DB, MCS_EFFICIENCIES, FlatView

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
    "offset_in_gap": 0.7,  # how much of the OLLA offset counts as SNR gap
    "sound_mean_snr": -0.4,
    "sound_age": 0.7,
    "sound_restored": 0.8,
    "sound_antennas": -0.6,
    "sound_served": 0.6,
    "sound_trust": 0.2,
}
_FAIRNESS_GUESSES = {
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
    "margin": 0.4,  # the log of a factor on the backlog, so that the last TB is larger than needed
    "sound_idle": -1.7,
    "sound_finishing": -1.1,
}
_DEADLINE_GUESSES = {"slack": -1.8, "need": -0.3, "hopeless": -5.5, "hope": -0.5, "sound_due": 0.5}
FIRST_GUESSES = {
    "full-buffer": {**_SHARED_GUESSES, **_FAIRNESS_GUESSES},
    "files": {**_SHARED_GUESSES, **_QUEUE_GUESSES, "rate_alone": 0.5, "wait": 0.0},
    "xr": {**_SHARED_GUESSES, **_QUEUE_GUESSES, **_DEADLINE_GUESSES, "rate_alone": -0.2},
}
"""The constants that tuning starts from, by traffic. Most multiply the feature of their name."""


def index(constants: Constants, view: FlatView) -> Decision:
    users = view.users
    queued = view.settings.traffic != "full-buffer"
    features = channel_features(view)
    features |= (
        queue_features(view, constants) if queued else fairness_features(view, users.smoothed_throughput)
    )
    log_weights = weighted_sum(constants, features)

    candidates = view.candidates(log_weights)
    candidates["interference_factor"] = np.exp(constants["caution"])
    candidates["backlog"] *= np.exp(constants.get("margin", 0.0))
    if view.settings.link != "ideal":
        candidates["by_table"] = False  # its tuned SNR gap stands for the MCS table
        gap_db = GAP_DB + constants["offset_in_gap"] * users.link_offset
        candidates["snr_gap"] = np.exp(_NATS_PER_DB * gap_db + constants["gap"])
        candidates["max_stream_rate"] = MCS_EFFICIENCIES[-1]
    group = view.greedy(candidates)

    log_weighted_rates = log_weights + features["rate_alone"]  # how likely a user is to be served next
    priorities = log_weighted_rates + weighted_sum(constants, sounding_features(view, group))
    return Decision(group, log_weights, view.sounded(priorities))
