"""What the network reads of each user. Trained weights depend on every line, and on their order.

The constants only bring each feature near zero mean and unit scale. Amounts that grow without limit are
cut off, so that a long or overloaded episode looks like one that the network has met.
"""

import numpy as np
from numpy.typing import NDArray

from mumimo_agents.cell.survey import Survey

FEATURES = 45
HAS_DATA, FRESH, PACKETS = range(3)
"""The columns that the network also reads by themselves."""

_LIMIT = 3.0
_FRAME_SLOTS = 33.0  # between two XR frames, at the default length of a slot


def describe(survey: Survey) -> NDArray[np.float32]:
    """(N, K, features)"""
    users = survey.users
    fresh, block = users.age <= 1, survey.prospects["block_alone"] + 0.05
    columns = [
        users.has_data,
        fresh,
        np.log1p(users.packets) / 2,
        *_channel(survey, block),
        *_throughput(survey, block),
        *_queue(survey, block),
        *_cell(survey, fresh),
    ]
    table = np.empty((FEATURES, *block.shape), np.float32)
    for row, column in zip(table, columns, strict=True):
        row[...] = column
    return np.ascontiguousarray(table.clip(-_LIMIT, _LIMIT).transpose(1, 2, 0))


def _channel(survey: Survey, block: NDArray) -> list[NDArray]:
    users = survey.users
    now, unsounded, sounded = (
        np.log1p(np.maximum(1 - trust, 0) * users.path_gain / 2)  # the log of noise and interference
        for trust in (users.trust, users.next_trust, users.sounded_trust)
    )
    return [
        2 * np.log(users.antennas) - 1.5,
        np.log1p(users.path_gain) / 1.5 - 3,
        2 * np.log((users.strength + 1) / (users.path_gain + 1)),
        np.log(survey.prospects["weakest"] + 1e-3) / 2 + 1,
        4 * survey.prospects["beamed"] - 2,
        1.5 * np.log(block) - 3.5,
        np.log(users.rate_alone / users.antennas + 0.05) * 2 - 3,
        users.link_offset / 3,
        2 * users.trust - 1,
        np.log(1.002 - users.sounded_trust) + 4,
        now / 2 - 1,
        sounded - 1,
        (unsounded - sounded) / 2 - 0.5,
        np.log(np.maximum(unsounded - sounded, 0) + 0.01) / 1.5 + 0.5,
        2 * (unsounded - now),
        now - sounded - 1,
        np.log1p(np.minimum(users.age, 150)) / 1.5 - 1.5,
    ]


def _throughput(survey: Survey, block: NDArray) -> list[NDArray]:
    users, progress = survey.users, survey.progress
    count = block.shape[1]
    delivered = np.log(users.throughput * progress + 0.025)
    turns = users.throughput * count / block  # 1 for a user who has had an equal share of the slots alone
    return [
        2.0 * survey.prospects["just_served"],
        1.0 * (survey.endless & (users.first_wait == 1)),
        delivered / 1.5,
        np.log(turns * progress + 0.1),
        2 * np.log(turns * progress + 1.5 * (1 - progress) + 0.1),
        np.log(users.smoothed_throughput * count / block + 0.2),
    ]


def _queue(survey: Survey, block: NDArray) -> list[NDArray]:
    users = survey.users
    queued = users.has_data & ~survey.endless
    slots, slack = queued * users.first_bits / block, users.first_slack
    whole_slots, timed = np.ceil(slots), slack > 0
    work = np.zeros_like(slack)  # the slots that frames need which are due no later, and can be saved
    if timed.any():
        work = np.einsum(
            "nkj,nj->nk", slack[:, None] <= slack[..., None], whole_slots * (whole_slots <= slack)
        )
    return [
        queued * (np.log1p(users.first_bits) - 2.5),
        1.5 * np.log1p(slots) - queued,
        queued * (whole_slots == 1),
        users.has_data * (np.log1p(np.minimum(users.first_wait, 150)) - 2),
        timed * (1.5 * np.log1p(slack) - 3),
        timed * np.minimum(2 * slots / np.maximum(slack, 1), 3),
        timed * (np.log1p(np.maximum(slack - whole_slots + 1, 0)) - 2),
        timed * np.log((work + 1) / (slack + 1)),
        np.minimum(users.since_arrival / _FRAME_SLOTS, 1.5) * 2,
        np.clip(users.since_arrival / _FRAME_SLOTS - 0.7, 0, 0.5) * 5,
        np.log1p(np.minimum(slots, 20).sum(axis=1, keepdims=True)) / 1.5,
    ]


def _cell(survey: Survey, fresh: NDArray) -> list[NDArray]:
    users, tx_antennas = survey.users, survey.tx_antennas
    others = np.stack([users.has_data, fresh], axis=2).astype(np.float32)
    overlaps = survey.overlaps @ others / np.maximum(others.sum(axis=1, keepdims=True) - others, 1)
    busy, sounded = ((users.antennas * each).sum(axis=1, keepdims=True) for each in (users.has_data, fresh))
    return [
        *np.moveaxis(np.log(overlaps * tx_antennas + 0.3), 2, 0),
        3 * survey.progress - 1.5,
        np.exp(20 * (survey.progress - 1)),
        np.log((busy + 1) / tx_antennas),
        np.log(np.minimum(sounded / tx_antennas, 2) + 0.1),
        np.log(tx_antennas / 8),
        np.log(fresh.shape[1] / 12),
    ]
