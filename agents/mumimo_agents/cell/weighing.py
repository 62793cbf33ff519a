"""Saying a group in weights, for `control="weights"`."""

from numpy.typing import NDArray

from mumimo_agents.cell.terms import useful
from mumimo_env.cell.expectation import PER_USER, choose_group
from mumimo_env.kernel.jit import compiled
from mumimo_env.kernel.users import Users
from mumimo_env.kernel.workspace import Workspace

_LEAST_RATE = 0.05  # it keeps the members' weights well above those of the others
_ATTEMPTS, _BOOST = 6, 1.3


@compiled
def weigh_group(users: Users, beliefs: NDArray, prospects: NDArray, work: Workspace) -> None:
    """Set weights under which the environment chooses the users who are to be served.

    Each member starts out worth as much alone as any other. The greedy step is rehearsed among them, and
    whoever it leaves out gains weight. The others get no weight, and their backlogs are cleared.
    """
    for user, belief in enumerate(beliefs):
        served = prospects[user].served
        belief.weight = served / max(useful(prospects[user].rate_alone, belief), _LEAST_RATE)
        belief.backlog = belief.backlog if served else 0.0
    for _ in range(_ATTEMPTS):
        choose_group(users, beliefs, PER_USER, work)
        complete = True
        for belief in beliefs:
            if belief.weight > 0.0 and not belief.chosen:
                belief.weight, complete = _BOOST * belief.weight, False
        if complete:
            return
