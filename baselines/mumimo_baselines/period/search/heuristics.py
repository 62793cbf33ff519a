"""`greedy-rate`, `local-search` and `annealing`. Each starts from the one before it."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from mumimo_baselines.period.plan import Moves
from mumimo_baselines.period.search.exchanges import exchange
from mumimo_baselines.period.search.moves import Heat, Search, improve
from mumimo_env import Problem
from mumimo_env.kernel.workspace import workspace
from mumimo_env.physics.problem import eigenmodes

_NO_PRIORITY, _NO_HEAT = np.empty(0), Heat()
_CODES = np.random.PCG64(0).random_raw(256).view(np.int64)
_SELECTION_STARTS = 4
# With many users in large groups, one long search is both quicker and better than a descent from each start.
_MANY_USERS, _LARGE_GROUP = 64, 6
_TRIAL_ROUNDS = 10
_ANNEALING_RUNS = 6
_MOVES_PER_PAIR_OF_USERS, _MOST_MOVES = 100, 30_000
# Temperatures are fractions of the value per group. The first is higher with few users, since every
# move is then a large one.
_LOWEST_FIRST_TEMPERATURE, _LAST_TEMPERATURE = 0.025, 0.004


class _Candidate(NamedTuple):
    value: float
    group_of: NDArray[np.int64]

    @property
    def groups(self) -> int:
        return len(set(self.group_of.tolist()) - {len(self.group_of)})


def greedy_rate(problem: Problem) -> Moves:
    """Shen et al.'s greedy on the exact rate; for grouping, the best of several numbers of groups."""
    starts = _Searcher(problem).greedy_starts()
    return _best_moves(starts[:1] if problem.task == "selection" else starts)


def local_search(problem: Problem) -> Moves:
    """Moves and swaps to a local optimum from each greedy schedule, or one tabu search from the best."""
    return _best_moves(_Searcher(problem).local_optima())


def plain_descents(problem: Problem) -> Moves:
    """`local_search` without its tabu search for many users, which is measured against this."""
    searcher = _Searcher(problem)
    return _best_moves(
        [searcher.improved(start.group_of, descend=True) for start in searcher.greedy_starts()]
    )


def annealing(problem: Problem, rng: np.random.Generator, effort: int = 1) -> Moves:
    """Annealing runs from the local optima, shared among the best numbers of groups."""
    searcher = _Searcher(problem)
    found = searcher.local_optima()
    moves = effort * min(_MOVES_PER_PAIR_OF_USERS * problem.num_users**2, _MOST_MOVES)
    hottest = max(1 / problem.num_users, _LOWEST_FIRST_TEMPERATURE)
    for run in range(_ANNEALING_RUNS):
        ranked = sorted(found, key=lambda candidate: -candidate.value)
        counts = list(dict.fromkeys(candidate.groups for candidate in ranked))
        # Moves seldom change the number of groups, so every third run tries the runner-up.
        count = counts[min(run % 3 == 1, len(counts) - 1)]
        start = next(candidate for candidate in ranked if candidate.groups == count)
        heat = Heat(moves, hottest, _LAST_TEMPERATURE, rng.bit_generator.random_raw() >> 1)
        found.append(searcher.improved(start.group_of, heat=heat, descend=True))
    return _best_moves(found)


def _best_moves(candidates: list[_Candidate]) -> Moves:
    group_of = max(candidates, key=lambda candidate: candidate.value).group_of.tolist()
    placed = [user for user, index in enumerate(group_of) if index < len(group_of)]
    return {user: group_of[user] for user in sorted(placed, key=group_of.__getitem__)}


class _Searcher:
    """One problem's working memory, which remembers rates from one search to the next."""

    def __init__(self, problem: Problem) -> None:
        self.problem, users = problem, problem.num_users
        memo_size = 2 ** min(users + 2, 17)
        self.search = Search(
            users=eigenmodes(problem),
            work=workspace(problem.tx_antennas),
            selection=problem.task == "selection",
            equal_power=problem.power_allocation == "equal",
            group_of=np.zeros(users, np.int64),
            load=np.zeros(users + 1, np.int64),
            rates=np.zeros(users + 1),
            saved=np.zeros((2, users), np.int64),
            codes=_CODES[:users],
            keys=np.zeros(users + 1, np.int64),
            memo_keys=np.zeros(memo_size, np.int64),
            memo_rates=np.zeros(memo_size),
        )

    def improved(
        self,
        group_of: NDArray,
        priority: NDArray = _NO_PRIORITY,
        heat: Heat = _NO_HEAT,
        descend: bool = False,
    ) -> _Candidate:
        self.search.group_of[:] = group_of
        value = improve(self.search, priority, heat, descend)
        return _Candidate(value, self.search.group_of.copy())

    def local_optima(self) -> list[_Candidate]:
        starts = self.greedy_starts()
        best, users = max(starts, key=lambda start: start.value), self.problem.num_users
        if self.problem.task == "grouping" and users > _MANY_USERS and users >= _LARGE_GROUP * best.groups:
            return [self._tabu_search(starts, best.groups)]
        return [self.improved(start.group_of, descend=True) for start in starts]

    def _tabu_search(self, starts: list[_Candidate], groups: int) -> _Candidate:
        """Run the tabu search, after a short trial against one group fewer, since fuller groups gain more."""
        problem, ranked = self.problem, sorted(starts, key=lambda start: start.value)
        best_by_groups = {start.groups: start for start in ranked if groups - 1 <= start.groups <= groups}
        trials = [
            self.improved(exchange(problem, each.group_of, _TRIAL_ROUNDS)) for each in best_by_groups.values()
        ]
        winner = max(trials, key=lambda trial: trial.value)
        rounds = min(5 * problem.tx_antennas // 2, problem.num_users)
        return self.improved(exchange(problem, winner.group_of, rounds), descend=True)

    def greedy_starts(self) -> list[_Candidate]:
        problem, users = self.problem, self.problem.num_users
        alone = problem.rates(np.eye(users, dtype=bool))
        ranking = np.argsort(-alone, kind="stable")

        def grown_from(leaders: NDArray, priority: NDArray) -> _Candidate:
            group_of = np.full(users, users)
            group_of[leaders] = np.arange(len(leaders))
            return self.improved(group_of, priority)

        if problem.task == "selection":
            return [grown_from(leader, np.zeros(users)) for leader in ranking[:_SELECTION_STARTS, None]]
        # The best placement of all; the same but large users first, which packs better; strongest first.
        priorities = (np.zeros(users), problem.rx_antennas.astype(float), alone)
        fewest = math.ceil(problem.rx_antennas.sum() / problem.tx_antennas)
        starts: list[_Candidate] = []
        for count in range(fewest, users + 1):
            starts += [grown_from(ranking[:count], priority) for priority in priorities]
            best = max(starts, key=lambda start: start.value)
            if count > max(best.groups, fewest + 1):
                break
        return starts
