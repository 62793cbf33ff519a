"""Turning a chosen group into weights, for `control="weights"`."""

from numpy.typing import NDArray

from mumimo_agents.cell.flat.terms import useful
from mumimo_env.cell.api import PER_USER, choose_by_weights
from mumimo_env.kernel.jit import inlined
from mumimo_env.kernel.users import Users
from mumimo_env.kernel.workspace import Workspace

_LEAST_RATE = 0.05  # it keeps the members' weights well above those of the others
_TIE_BREAK = 1e-4  # so that neither the order of the users nor rounding picks the first member
_ATTEMPTS = 24
_FIRST_BOOST, _FADING = 0.3, 0.9  # the later steps are finer, since few weights may give the group


@inlined
def weights_for_group(users: Users, candidates: NDArray, user_stats: NDArray, work: Workspace) -> None:
    """Set weights under which the environment chooses the users who are to be served.

    Each member starts out worth as much alone as any other. The greedy step is rehearsed among them, and
    whoever it leaves out gains weight. The others get no weight, and their backlogs are cleared.
    """
    for user, candidate in enumerate(candidates):
        stats = user_stats[user]
        served = stats.served
        worth = served * (1.0 + _TIE_BREAK * stats.rate_alone)
        candidate.weight = worth / max(useful(stats.block_alone, candidate), _LEAST_RATE)
        candidate.backlog = candidate.backlog if served else 0.0
    for attempt in range(_ATTEMPTS):
        choose_by_weights(users, candidates, PER_USER, work)
        complete = True
        for candidate in candidates:
            if candidate.weight > 0.0 and not candidate.chosen:
                candidate.weight = (1.0 + _FIRST_BOOST * _FADING**attempt) * candidate.weight
                complete = False
        if complete:
            return
