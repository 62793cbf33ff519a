"""Building a slot's group, one user at a time, by the prices that the network has set.

A group's score is the sum of its members' terms, each times its price. Each step adds a user or stops.
It offers only what weights could make the environment's own greedy step do, so that the agent plays
alike under both controls.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from mumimo_agents.cell.picking import pick
from mumimo_agents.cell.terms import Terms, try_group
from mumimo_env.kernel.jit import compiled, inlined
from mumimo_env.kernel.users import Users
from mumimo_env.kernel.workspace import Workspace


class JoiningTerms(NamedTuple):
    """Terms of the step that adds a user, which let the policy look beyond that step."""

    leads: Any
    follows: Any
    fills: Any  # the share of the transmit antennas that the group then takes


MEMBER_PRICES = len(Terms._fields)
GROUP_PRICES = MEMBER_PRICES + len(JoiningTerms._fields)

_SENT, _FINISHES = map(Terms._fields.index, ("sent", "finishes"))
_SLACK = 0.02  # of fullness, for each member after the first; a lower weight can make up for that loss
_HOPELESS = 2.0  # a user who would cost this much score is not tried again, which saves time
_TIE = 1e-6  # passes often build the same group, and rounding, which differs by processor, must not choose


class Options(NamedTuple):
    """Room for one step. Option K is to stop, and its terms are those of the group so far."""

    scores: NDArray[np.float64]  # (K + 1,)
    terms: NDArray[np.float64]  # (K + 1, M_T, terms)
    sounding: NDArray[np.float64]  # (K, terms of sounding)


def empty_options(users: int, tx_antennas: int, sounding_terms: int) -> Options:
    terms = np.empty((users + 1, min(users, tx_antennas), MEMBER_PRICES))
    return Options(np.empty(users + 1), terms, np.empty((users, sounding_terms)))


@compiled
def best_group(
    users: Users,
    beliefs: NDArray,
    prospects: NDArray,
    prices: NDArray,
    slopes: NDArray,
    options: Options,
    work: Workspace,
    chance: np.uint64,
    passes: int,
) -> np.uint64:
    """Build groups, each from another first user, and note the best in `prospects`.

    If `slopes` has rows, the choices are sampled, and the slope of their log-probability in each price is
    added to it. Returns the generator's next state.
    """
    best, terms = -math.inf, options.terms[len(beliefs)]
    for prospect in prospects:
        prospect.has_led = prospect.served = False
        prospect.sent = prospect.finishes = prospect.last_gain = 0.0
    for _ in range(passes):
        chance, size = _build_group(users, beliefs, prospects, prices, slopes, options, work, chance)
        if size == 0:
            break
        prospects[work.members[0]].has_led = True
        score = _score(prices, terms, work.members[:size])
        if score > best + _TIE:
            best = score
            for user, prospect in enumerate(prospects):
                prospect.served, prospect.last_gain = beliefs[user].chosen, prospect.gain
                prospect.sent = prospect.finishes = 0.0
            for position, member in enumerate(work.members[:size]):
                prospects[member].sent = terms[position, _SENT]
                prospects[member].finishes = terms[position, _FINISHES]
    return chance


@inlined
def _build_group(
    users: Users,
    beliefs: NDArray,
    prospects: NDArray,
    prices: NDArray,
    slopes: NDArray,
    options: Options,
    work: Workspace,
    chance: np.uint64,
) -> tuple[np.uint64, int]:
    """Put a group into `work.members`. Returns the generator's next state and the group's size."""
    scores, terms, stop = options.scores, options.terms, len(beliefs)
    for user, belief in enumerate(beliefs):
        belief.chosen, prospects[user].dropped, prospects[user].gain = False, belief.backlog <= 0.0, 0.0
    size, known, used, fullness = 0, 0, 0, 0.0
    while True:
        may_stop, so_far = size > 0, _score(prices, terms[stop], work.members[:size])
        for user, prospect in enumerate(prospects):
            scores[user], after = -math.inf, used + users.antennas[user]
            if beliefs[user].chosen or prospect.dropped or (size == 0 and prospect.has_led):
                continue
            if after > len(work.members):
                prospect.dropped, prospect.gain = True, -math.inf
                continue
            work.members[size] = user
            trial = try_group(users, beliefs, prospects, work, known, size + 1, terms[user])
            known, prospect.gain = size, trial.fullness - fullness
            if prospect.gain < -_SLACK * max(size - 1, 0):
                prospect.dropped = True
                continue
            scores[user] = _score(prices, terms[user], work.members[: size + 1])
            for column, term in enumerate(_joining(size, after, work)):
                scores[user] += prices[user, MEMBER_PRICES + column] * term
            if trial.all_cleared:
                may_stop = False  # the environment adds whoever costs the members nothing
            else:
                prospect.dropped = scores[user] < so_far - _HOPELESS
        scores[stop] = so_far if may_stop else -math.inf
        chance, taken = pick(scores, chance, len(slopes) > 0)
        if taken >= 0 and len(slopes):
            _add_slopes(users, slopes, options, work, size, used)
        if taken < 0 or taken == stop:
            return chance, size
        work.members[size], beliefs[taken].chosen = taken, True
        size, used, fullness = size + 1, used + users.antennas[taken], fullness + prospects[taken].gain
        for position in range(size):
            for column in range(MEMBER_PRICES):
                terms[stop, position, column] = terms[taken, position, column]


@inlined
def _joining(size: int, antennas: int, work: Workspace) -> JoiningTerms:
    return JoiningTerms(
        leads=0.5 * (size == 0), follows=0.25 * (size > 0), fills=0.5 * antennas / len(work.members)
    )


@inlined
def _score(prices: NDArray, terms: NDArray, members: NDArray) -> float:
    score = 0.0
    for position, user in enumerate(members):
        own = 0.0
        for column in range(MEMBER_PRICES):
            own += prices[user, column] * terms[position, column]
        score += own
    return score


@inlined
def _add_slopes(
    users: Users, slopes: NDArray, options: Options, work: Workspace, size: int, used: int
) -> None:
    for option, slope in enumerate(options.scores):
        if slope == 0.0:
            continue
        joins = option < len(slopes)
        for position in range(size + joins):
            user = work.members[position] if position < size else option
            for column in range(MEMBER_PRICES):
                slopes[user, column] += slope * options.terms[option, position, column]
        if joins:
            for column, term in enumerate(_joining(size, used + users.antennas[option], work)):
                slopes[option, MEMBER_PRICES + column] += slope * term
