"""Ranking the users for sounding, once the slot's group is known, by the net's coefficients.

The first user is chosen by itself. The others are then scored beside it, so that users who would go
well together can be sounded together.
"""

import math
from typing import NamedTuple

from numpy.typing import NDArray

from mumimo_agents.cell.flat.categorical import choose_option
from mumimo_agents.cell.flat.grouping import GROUP_COEFFICIENTS, Search
from mumimo_env.kernel.jit import inlined


class SoundingTerms(NamedTuple):
    """The terms of a user's score for sounding. Each is near unit scale."""

    always: float
    served: float
    sent: float
    finishes: float
    group_finishes: float  # the share of the other members who finish a packet
    group_size: float
    group_overlap: float  # with the other members
    joining_gain: float
    # These are zero until the first user is chosen.
    follows: float
    first_overlap: float
    first_alike: float  # whether both are served, or neither
    first_antennas: float


COEFFICIENTS = GROUP_COEFFICIENTS + len(SoundingTerms._fields)
"""How many coefficients the net sets for each user."""


@inlined
def rank_users(search: Search, overlaps: NDArray, terms: NDArray, ports: float, ranks: NDArray) -> None:
    """Give falling `ranks` from 1 to those who fit into the ports, and 0 to the rest.

    `terms` is scratch memory, (K, terms).
    """
    count = len(ranks)
    coefficients = search.coefficients
    gradients = search.gradients
    scores = search.scores[:count]
    first = -1
    for user in range(count):
        ranks[user] = 0.0
    for place in range(count):
        for user in range(count):
            if place < 2:
                for column, term in enumerate(_terms(search, overlaps, user, first)):
                    terms[user, column] = term
            scores[user] = -math.inf
            if ranks[user] == 0.0 and search.antennas[user] <= ports:
                scores[user] = 0.0
                for column in range(terms.shape[1]):
                    scores[user] += coefficients[user, GROUP_COEFFICIENTS + column] * terms[user, column]
        search.step.rng, taken = choose_option(scores, search.step.rng, len(gradients) > 0)
        if taken < 0:
            return
        for user in range(len(gradients)):
            for column in range(terms.shape[1]):
                gradients[user, GROUP_COEFFICIENTS + column] += scores[user] * terms[user, column]
        ranks[taken] = 1.0 - place / count
        ports = ports - search.antennas[taken]
        first = taken if place == 0 else first


@inlined
def _terms(search: Search, overlaps: NDArray, user: int, first: int) -> SoundingTerms:
    others = others_finish = overlap = 0.0
    for member, stats in enumerate(search.user_stats):
        if stats.served and member != user:
            others = others + 1.0
            others_finish = others_finish + stats.finishes
            overlap += overlaps[user, member]
    own = search.user_stats[user]
    per_other = 1.0 / max(others, 1.0)
    served = 1.0 * own.served
    follows = 1.0 * (first >= 0)
    first = max(first, 0)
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
        first_overlap=follows * (2.0 * math.sqrt(overlaps[user, first]) - 1.0),
        first_alike=follows * (0.5 - abs(served - search.user_stats[first].served)),
        first_antennas=follows * (1.0 / search.antennas[first] - 0.5),
    )
