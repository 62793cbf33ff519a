"""The greedy loop that builds a group, one user at a time. Its caller says what makes a group good."""

import math
from collections.abc import Callable
from typing import TypeVar

from numpy.typing import NDArray

from mumimo_env.kernel.groups import floors_alone, group_floors
from mumimo_env.kernel.jit import inlined
from mumimo_env.kernel.users import Users
from mumimo_env.kernel.workspace import Workspace

Rule = TypeVar("Rule")


@inlined
def greedy_group(
    eigenmodes: Users,
    candidates: NDArray,
    work: Workspace,
    rule: Rule,
    admits: Callable[[Rule, int, int], bool],
    score: Callable[[Rule, int, int], float],
    choose: Callable[[Rule, int], int],
) -> int:
    """Mark candidates as chosen, put them into `work.members`, and return how many there are.

    Each round tries every user k who has data, fits, and is not in outage, beside the `size` members so far.
    The three functions are compiled ones, and `rule` is whatever they need.

    Args:
        admits: `admits(rule, size, k)` is whether to try this user.
        score: `score(rule, size, k)` rates the group with this user added, whose floors are in `work`.
        choose: `choose(rule, size)` is the user to add, or -1 to stop. It reads each candidate's `score`,
            which is minus infinity if it was not tried. A member keeps the score with which it joined.
    """
    for candidate in candidates:
        candidate.chosen = False
    size = 0
    factored = 0
    free = len(work.members)
    while True:
        for k, candidate in enumerate(candidates):
            if candidate.chosen:
                continue
            candidate.score = -math.inf
            can_be_served = candidate.backlog > 0.0 and not candidate.in_outage
            if can_be_served and eigenmodes.antennas[k] <= free and admits(rule, size, k):
                work.members[size] = k
                if size:
                    group_floors(eigenmodes, work, factored, size + 1)
                else:
                    floors_alone(eigenmodes, work, k)
                factored = size
                candidate.score = score(rule, size, k)
        best = choose(rule, size)
        if best < 0:
            return size
        work.members[size] = best
        candidates[best].chosen = True
        size += 1
        free = free - eigenmodes.antennas[best]
