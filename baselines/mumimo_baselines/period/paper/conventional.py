"""Wang and Murch's grouping, the paper's point of comparison: a search over fixed-size groups."""

import math
from collections.abc import Iterator
from functools import cache, lru_cache
from itertools import combinations

from mumimo_baselines.period.paper.criteria import Criterion, score
from mumimo_baselines.period.plan import Moves, moves_of
from mumimo_env import Problem

MAX_ARRANGEMENTS = 200_000

Arrangement = tuple[tuple[int, ...], ...]


def conventional(problem: Problem, criterion: Criterion, group_size: int = 2) -> Moves:
    """The arrangement whose worst user scores best; the first of them if several tie."""

    @cache
    def worst_score(group: tuple[int, ...]) -> float:
        if len(group) == 1:
            return math.inf
        return min(
            score(criterion, problem, [user], [other for other in group if other != user])[0]
            for user in group
        )

    candidates = arrangements(tuple(problem.rx_antennas.tolist()), problem.tx_antennas, group_size)
    return moves_of(max(candidates, key=lambda groups: min(map(worst_score, groups))))


@lru_cache(maxsize=4)
def arrangements(antennas: tuple[int, ...], tx_antennas: int, group_size: int) -> list[Arrangement]:
    """Every split into groups of this size that fit, in lexicographic order.

    Users who are left over form one smaller group.
    """
    full, remainder = divmod(len(antennas), group_size)
    ways = math.factorial(len(antennas)) // math.factorial(remainder) // math.factorial(full)
    ways //= math.factorial(min(group_size, len(antennas))) ** full
    if ways > MAX_ARRANGEMENTS:
        raise ValueError(
            f"conventional has too many arrangements to search: about 10^{math.log10(ways):.1f} for "
            f"{len(antennas)} users with group_size={group_size}, and at most {MAX_ARRANGEMENTS:,} "
            "are accepted; use algorithm1 or local-search"
        )

    def split(users: tuple[int, ...]) -> Iterator[Arrangement]:
        if not users:
            yield ()
            return
        sizes = {min(group_size, len(users)), len(users) % group_size} - {0}
        for mates in sorted(mates for size in sizes for mates in combinations(users[1:], size - 1)):
            group = (users[0], *mates)
            if sum(antennas[user] for user in group) <= tx_antennas:
                for rest in split(tuple(user for user in users if user not in group)):
                    yield (group, *rest)

    found = list(split(tuple(range(len(antennas)))))
    if not found:
        raise ValueError(
            f"conventional found no arrangement that fits: users with {list(antennas)} antennas, "
            f"group_size={group_size} and {tx_antennas} transmit antennas; use a smaller group_size"
        )
    return found
