"""Building a slot's group, one user at a time, by the coefficients that the net has set.

A group's score is the sum of its members' terms, each times its coefficient. Each step adds a user or stops.
It offers only what weights could make the environment's own greedy step do, so that the agent plays
alike under both controls.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from mumimo_agents.cell.flat.categorical import choose_option
from mumimo_agents.cell.flat.terms import Terms, fill_terms
from mumimo_env.cell.api import greedy_group
from mumimo_env.kernel.jit import Record, inlined, record_type
from mumimo_env.kernel.users import Users
from mumimo_env.kernel.workspace import Workspace


class JoiningTerms(NamedTuple):
    """Terms of the step that adds a user, which let the policy look beyond that step."""

    leads: float
    follows: float
    fills: float  # the share of the transmit antennas that the group then takes


MEMBER_COEFFICIENTS = len(Terms._fields)
GROUP_COEFFICIENTS = MEMBER_COEFFICIENTS + len(JoiningTerms._fields)

_SENT, _FINISHES = map(Terms._fields.index, ("sent", "finishes"))
_SLACK = 0.02  # of relative rate, for each member after the first; a lower weight can make up for that loss
_HOPELESS = 2.0  # a user who would cost this much score is not tried again, which saves time
_TIE = 1e-6  # passes often build the same group, and rounding, which differs by processor, must not choose

STEP = record_type(
    rng=np.uint64,
    # Of the group so far
    score=float,
    relative_rate=float,
    antennas=np.int64,
    may_stop=bool,
)
"""What the search carries from one step to the next."""


class Search(NamedTuple):
    """One episode's search. Option K is to stop, and its terms are those of the group so far."""

    antennas: NDArray[np.int64]  # (K,)
    candidates: NDArray  # (K,)
    user_stats: NDArray  # (K,)
    coefficients: NDArray[np.float32]  # (K, coefficients)
    gradients: NDArray[np.float32]
    """The sum of the gradients of the choices' log-probability. Choices are sampled only if it has rows."""
    scores: NDArray[np.float64]  # (K + 1,)
    terms: NDArray[np.float64]  # (K + 1, most members, terms)
    step: Record


@inlined
def best_group(eigenmodes: Users, search: Search, work: Workspace, passes: int) -> None:
    """Build groups, each from another first user, and note the best in `user_stats`."""
    user_stats = search.user_stats
    step = search.step
    best = -math.inf
    for stats in user_stats:
        stats.has_led = stats.served = False
        stats.sent = stats.finishes = stats.last_gain = 0.0
    for _ in range(passes):
        step.score = 0.0
        step.relative_rate = 0.0
        step.antennas = 0
        step.may_stop = False
        for user, stats in enumerate(user_stats):
            stats.dropped = search.candidates[user].backlog <= 0.0
            stats.gain = 0.0
        size = greedy_group(eigenmodes, search.candidates, work, (search, work), _admits, _try_user, _choose)
        if size == 0:
            return
        user_stats[work.members[0]].has_led = True
        if step.score > best + _TIE:
            best = step.score
            for user, stats in enumerate(user_stats):
                stats.served = search.candidates[user].chosen
                stats.last_gain = stats.gain
                stats.sent = stats.finishes = 0.0
            for position, member in enumerate(work.members[:size]):
                user_stats[member].sent = search.terms[-1, position, _SENT]
                user_stats[member].finishes = search.terms[-1, position, _FINISHES]


@inlined
def _admits(rule: tuple[Search, Workspace], size: int, user: int) -> bool:
    stats = rule[0].user_stats[user]
    return not stats.dropped and not (size == 0 and stats.has_led)


@inlined
def _try_user(rule: tuple[Search, Workspace], size: int, user: int) -> float:
    search, work = rule
    stats = search.user_stats[user]
    step = search.step
    trial = fill_terms(search.candidates, search.user_stats, work, size + 1, search.terms[user])
    stats.gain = trial.relative_rate - step.relative_rate
    if stats.gain < -_SLACK * max(size - 1, 0):
        stats.dropped = True
        return -math.inf
    score = _score(search.coefficients, search.terms[user], work.members[: size + 1])
    for column, term in enumerate(_joining(size, step.antennas + search.antennas[user], len(work.members))):
        score += search.coefficients[user, MEMBER_COEFFICIENTS + column] * term
    if trial.all_cleared:
        step.may_stop = False  # the environment adds whoever costs the members nothing
    else:
        stats.dropped = score < step.score - _HOPELESS
    return score


@inlined
def _choose(rule: tuple[Search, Workspace], size: int) -> int:
    search, work = rule
    step = search.step
    stop = len(search.candidates)
    is_sampled = len(search.gradients) > 0
    for user, candidate in enumerate(search.candidates):
        stats = search.user_stats[user]
        search.scores[user] = -math.inf if candidate.chosen else candidate.score
        fits = step.antennas + search.antennas[user] <= len(work.members)
        if not (fits or candidate.chosen or stats.dropped):
            stats.dropped = True
            stats.gain = -math.inf
    search.scores[stop] = step.score if step.may_stop else -math.inf
    step.rng, taken = choose_option(search.scores, step.rng, is_sampled)
    if taken >= 0 and is_sampled:
        _add_gradients(search, work.members, size)
    if taken < 0 or taken == stop:
        return -1

    work.members[size] = taken
    for position in range(size + 1):
        for column in range(MEMBER_COEFFICIENTS):
            search.terms[stop, position, column] = search.terms[taken, position, column]
    step.score = _score(search.coefficients, search.terms[stop], work.members[: size + 1])
    step.relative_rate += search.user_stats[taken].gain
    step.antennas += search.antennas[taken]
    step.may_stop = True
    return taken


@inlined
def _joining(size: int, antennas: int, tx_antennas: int) -> JoiningTerms:
    return JoiningTerms(
        leads=0.5 if size == 0 else 0.0, follows=0.25 if size else 0.0, fills=0.5 * antennas / tx_antennas
    )


@inlined
def _score(coefficients: NDArray, terms: NDArray, members: NDArray) -> float:
    score = 0.0
    for position, user in enumerate(members):
        own = 0.0
        for column in range(MEMBER_COEFFICIENTS):
            own += coefficients[user, column] * terms[position, column]
        score += own
    return score


@inlined
def _add_gradients(search: Search, members: NDArray, size: int) -> None:
    """Add one step's gradients to `search.gradients`, from those in each option's score, `search.scores`."""
    gradients = search.gradients
    for option, gradient in enumerate(search.scores):
        if gradient == 0.0:
            continue
        joins = option < len(gradients)
        for position in range(size + joins):
            user = members[position] if position < size else option
            for column in range(MEMBER_COEFFICIENTS):
                gradients[user, column] += gradient * search.terms[option, position, column]
        if joins:
            antennas = search.step.antennas + search.antennas[option]
            for column, term in enumerate(_joining(size, antennas, len(members))):
                gradients[option, MEMBER_COEFFICIENTS + column] += gradient * term
