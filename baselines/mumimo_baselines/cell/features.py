"""The features of a user from which each radio's `index` makes its weights and its priorities."""

from collections.abc import Mapping

import numpy as np
from numpy.typing import NDArray

from mumimo_env.cell.api import LEAST_MBPS, View

Features = dict[str, NDArray]
Constants = Mapping[str, float | NDArray]
"""A rule's constants by name. Each is a number, or (N, 1) to give each episode its own."""

# The other numbers in the features only bring them to a like size, which helps the tuning.
_SMALL = 0.01  # added before a logarithm, to an amount that is usually near one


def weighted_sum(constants: Constants, features: Features) -> NDArray:
    terms = [constants[name] * feature for name, feature in features.items() if name in constants]
    return np.sum(terms, axis=0)


def channel_features(view: View) -> Features:
    users = view.users
    return {
        "rate_alone": np.log(users.rate_alone + _SMALL),
        "antennas": np.log(users.antennas),
        "mean_snr": np.log1p(users.path_gain) / 4,
        "fading": np.log((users.strength + 1) / (users.path_gain + 1)),
        "ageing": log_interference(view, users.next_trust) - log_interference(view, users.trust),
        "staleness": (log_interference(view, users.trust) - log_interference(view, users.sounded_trust)) / 2,
        "link_offset": users.link_offset / 5,
    }


def log_interference(view: View, trust: NDArray) -> NDArray:
    """The log of a user's noise plus interference in a group, at this trust (the expected 1 - NMSE)."""
    return np.log1p((1 - trust) * view.users.path_gain / 2)


def fairness_features(view: View, throughput: NDArray) -> Features:
    """The features for full buffers, from each user's smoothed throughput."""
    least = LEAST_MBPS / view.settings.bandwidth_mhz  # the score's slope is one over the sum of the two
    return {"recent": np.log(throughput + least), "wait": np.log1p(view.users.first_wait) / 2}


def queue_features(view: View, constants: Constants) -> Features:
    """The features for packet traffic. A user with no data is described by its next packet."""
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


def sounding_features(view: View, group: NDArray) -> Features:
    users = view.users
    spacing = view.settings.packet_spacing
    restored = log_interference(view, users.next_trust) - log_interference(view, users.sounded_trust)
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
