"""Ranking the users for sounding, once the slot's group is known, by the prices that the network has set.

The first user is chosen by itself. The others are then scored beside it, so that users who would go
well together can be sounded together.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from mumimo_agents.cell.grouping import GROUP_PRICES, Options
from mumimo_agents.cell.picking import pick
from mumimo_env.kernel.jit import compiled, inlined


class SoundingTerms(NamedTuple):
    """Each is near unit scale."""

    always: Any
    served: Any
    sent: Any
    finishes: Any
    group_finishes: Any  # the share of the other members who finish a packet
    group_size: Any
    group_overlap: Any  # with the other members
    joining_gain: Any
    # These are zero until the first user is chosen.
    follows: Any
    first_overlap: Any
    first_alike: Any  # whether both are served, or neither
    first_antennas: Any


PRICES = GROUP_PRICES + len(SoundingTerms._fields)
"""How many prices the network sets for each user."""


class Slot(NamedTuple):
    """One episode, with its group settled."""

    antennas: NDArray[np.int64]  # (K,)
    prospects: NDArray  # (K,) of PROSPECT
    overlaps: NDArray[np.float32]  # (K, K)


@compiled
def rank_users(
    slot: Slot,
    prices: NDArray,
    slopes: NDArray,
    options: Options,
    ports: float,
    chance: np.uint64,
    ranks: NDArray,
) -> None:
    """Give falling `ranks` from 1 to those who fit into the ports, and 0 to the rest.

    `slopes` is as for `best_group`.
    """
    count = len(ranks)
    scores, terms, first = options.scores[:count], options.sounding, -1
    for user in range(count):
        ranks[user] = 0.0
    for place in range(count):
        for user in range(count):
            if place < 2:
                for column, term in enumerate(_terms(slot, user, first)):
                    terms[user, column] = term
            scores[user] = -math.inf
            if ranks[user] == 0.0 and slot.antennas[user] <= ports:
                scores[user] = 0.0
                for column in range(terms.shape[1]):
                    scores[user] += prices[user, GROUP_PRICES + column] * terms[user, column]
        chance, taken = pick(scores, chance, len(slopes) > 0)
        if taken < 0:
            return
        for user in range(len(slopes)):
            for column in range(terms.shape[1]):
                slopes[user, GROUP_PRICES + column] += scores[user] * terms[user, column]
        ranks[taken], ports = 1.0 - place / count, ports - slot.antennas[taken]
        first = taken if place == 0 else first


@inlined
def _terms(slot: Slot, user: int, first: int) -> SoundingTerms:
    others = others_finish = overlap = 0.0
    for member, prospect in enumerate(slot.prospects):
        if prospect.served and member != user:
            others, others_finish = others + 1.0, others_finish + prospect.finishes
            overlap += slot.overlaps[user, member]
    own, per_other = slot.prospects[user], 1.0 / max(others, 1.0)
    served, follows, first = 1.0 * own.served, 1.0 * (first >= 0), max(first, 0)
    return SoundingTerms(
        always=1.0,
        served=served,
        sent=own.sent,
        finishes=2.0 * own.finishes,
        group_finishes=2.0 * others_finish * per_other,
        group_size=1.0 - 2.0 / (others + served + 1.0),
        group_overlap=2.0 * math.sqrt(overlap * per_other) - 1.0,
        joining_gain=(1.0 - served) * max(own.last_gain, -0.5),
        follows=0.5 * follows,
        first_overlap=follows * (2.0 * math.sqrt(slot.overlaps[user, first]) - 1.0),
        first_alike=follows * (0.5 - abs(served - slot.prospects[first].served)),
        first_antennas=follows * (1.0 / slot.antennas[first] - 0.5),
    )
