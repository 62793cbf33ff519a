"""The criteria, theorems and algorithms against their formulas, written out with SciPy."""

import itertools

import numpy as np
import pytest
import scipy.linalg

from helpers import problems, white
from mumimo_baselines import capacity_bounds, capacity_gain, capacity_loss, schedule
from mumimo_baselines.period.paper.conventional import arrangements
from mumimo_baselines.period.paper.criteria import CRITERIA
from mumimo_env import Problem

MILD = {"rx_correlation": [0, 0.9], "tx_correlation": [0, 0.8]}


def stack(problem, users):
    return np.vstack([problem.channels[user] for user in users])


def angles(problem, user, members):
    if not members:
        return np.array([])
    return scipy.linalg.subspace_angles(problem.channels[user].T, stack(problem, members).T)


def projected(problem, user, members):
    h = problem.channels[user]
    return h @ scipy.linalg.null_space(stack(problem, members)) if members else h


def without(members, user):
    return [other for other in members if other != user]


def share(problem):
    return 10 ** (problem.snr_db / 10) / problem.tx_antennas


def sin2_psi(problem, user, members):
    return np.prod(np.sin(angles(problem, user, members)) ** 2)


def gain(problem, user, members):
    rho = problem.path_gain[user]
    bar = problem.channels[user] / np.sqrt(rho)
    return np.log2(
        rho * share(problem) * np.linalg.det(bar @ bar.conj().T).real * sin2_psi(problem, user, members)
    )


def loss(problem, user, members):
    return sum(
        gain(problem, j, without(members, j)) + np.log2(sin2_psi(problem, user, without(members, j)))
        for j in members
    )


def streams(problem, members):
    return share(problem) * np.concatenate(
        [scipy.linalg.svdvals(projected(problem, j, without(members, j))) ** 2 for j in members]
    )


def collinearity(problem, user, members):
    a, b = (h.conj().T @ h for h in (problem.channels[user], stack(problem, members)))
    return -abs(np.trace(a @ b.conj().T)) / np.linalg.norm(a) / np.linalg.norm(b)


FORMULAS = {
    "largest-angle": lambda *a: angles(*a).max(),
    "collinearity": collinearity,
    "chordal": lambda *a: np.linalg.norm(np.sin(angles(*a))),
    "geometric": lambda *a: -np.prod(np.cos(angles(*a)) ** 2),
    "grouping": lambda *a: -np.sum(np.cos(angles(*a)) ** 2),
    "selection": gain,
    "selection-full": lambda *a: gain(*a) - loss(*a),
    "selection-corrected": lambda p, k, m: np.log2(streams(p, [*m, k])).sum() - np.log2(streams(p, m)).sum(),
    "projected-norm": lambda *a: np.linalg.norm(projected(*a)),
}


@pytest.mark.parametrize("name", CRITERIA)
def test_criteria_match_their_formulas(name):
    for problem, members in itertools.product(
        problems(10, "large", tx_antennas=16, **MILD), ([0], [0, 1, 2])
    ):
        expected = [FORMULAS[name](problem, user, members) for user in range(3, 8)]
        assert CRITERIA[name](problem, list(range(3, 8)), members) == pytest.approx(expected, abs=1e-6)
        assert not np.isnan(CRITERIA[name](problem, [3, 4], [])).any()


def test_the_theorems():
    for problem, members in itertools.product(
        problems(40, "large", snr_db=[-10, 50], **MILD), ([0], [0, 1], [0, 1, 2])
    ):
        lower, upper = capacity_bounds(problem, members)
        assert 0 < lower - 1e-9 <= np.log2(1 + streams(problem, members)).sum() <= upper + 1e-9
        if len(members) < 3:
            assert capacity_gain(problem, [5], members) == pytest.approx(
                [gain(problem, 5, members)], abs=1e-6
            )
            assert capacity_loss(problem, [5], members) == pytest.approx(
                [loss(problem, 5, members)], abs=1e-6
            )
    for problem in problems(5, max_rx_antennas=1, **MILD):  # with one antenna each, both bounds are exact
        assert capacity_bounds(problem, [0, 1, 2]) == pytest.approx(
            [np.log2(1 + streams(problem, [0, 1, 2])).sum()] * 2
        )


def fits(problem, users):
    return problem.rx_antennas[users].sum() <= problem.tx_antennas


def table_one(problem, score):
    pool = sorted(range(problem.num_users), key=lambda user: -np.linalg.norm(problem.channels[user]))
    groups = [[pool.pop(0)] for _ in range(max(1, problem.rx_antennas.sum() // problem.tx_antennas))]
    for user in pool:
        if options := [group for group in groups if fits(problem, [*group, user])]:
            max(options, key=lambda group: score(problem, user, group)).append(user)
        else:
            groups.append([user])
    return groups


def table_two(problem, score):
    pool, groups = list(range(problem.num_users)), []
    while pool:
        groups.append(group := [max(pool, key=lambda user: np.linalg.norm(problem.channels[user]))])
        pool.remove(group[0])
        while options := [user for user in pool if fits(problem, [*group, user])]:
            group.append(max(options, key=lambda user: score(problem, user, group)))
            pool.remove(group[-1])
    return groups


@pytest.mark.parametrize("name", CRITERIA)
@pytest.mark.slow
def test_the_algorithms_follow_their_tables(name):
    for problem in [*problems(8, "medium", **MILD), *problems(2, num_users=3, tx_antennas=16, **MILD)]:
        first, second = table_one(problem, FORMULAS[name]), table_two(problem, FORMULAS[name])
        assert schedule(f"algorithm1+{name}", problem).groups == sorted(map(sorted, first))
        assert schedule("algorithm2", problem, criterion=name).groups == sorted(map(sorted, second))
        selection = Problem(problem.channels, 30, "selection", problem.path_gain)
        assert schedule(f"greedy-selection+{name}", selection).groups == [sorted(second[0])]


@pytest.mark.parametrize(("users", "size"), [(6, 2), (5, 2), (7, 3), (5, 3), (3, 1), (2, 5)])
@pytest.mark.slow
def test_conventional_is_the_max_min_arrangement(users, size):
    every = {
        tuple(sorted(tuple(sorted(order[start : start + size])) for start in range(0, users, size)))
        for order in itertools.permutations(range(users))
    }
    for problem in problems(5, num_users=users, max_rx_antennas=3, tx_antennas=2 * size + 2, **MILD):
        fitting = sorted(groups for groups in every if all(fits(problem, list(group)) for group in groups))
        assert arrangements(tuple(problem.rx_antennas.tolist()), problem.tx_antennas, size) == fitting

        def worst(groups, problem=problem):
            return min(
                (angles(problem, k, without(g, k)).max() for g in groups if len(g) > 1 for k in g), default=0
            )

        expected = max(fitting, key=worst)
        assert schedule("conventional", problem, group_size=size).groups == [
            list(group) for group in expected
        ]


def test_conventional_says_why_it_cannot_run():
    with pytest.raises(ValueError, match="no arrangement that fits"):
        schedule("conventional", next(problems(1, rx_antennas=[4, 4])))
    with pytest.raises(ValueError, match=r"too many arrangements.*48 users"):
        schedule("conventional", next(problems(1, "massive")))


def test_an_own_criterion_is_used_and_checked():
    problem = Problem(list(np.eye(5, 3) + 0.1), task="selection")
    assert schedule("greedy-selection", problem, criterion=lambda p, c, m: c).groups == [[0, 3, 4]]
    assert schedule("greedy-selection", problem, criterion=lambda p, c, m: [0] * len(c)).groups == [[0, 1, 2]]
    for bad in (lambda p, c, m: 1.0, lambda p, c, m: [np.nan] * len(c)):
        with pytest.raises(ValueError, match="one real score"):
            schedule("greedy-selection", problem, criterion=bad)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", CRITERIA)
def test_criteria_survive_blocked_and_identical_users(name):
    h = white(np.random.default_rng(0), 3, 2, 8)
    problem = Problem([h[0], np.zeros(8), h[0], h[1], np.ones((2, 8)), h[2, 0]])
    for policy in ("algorithm1", "algorithm2", "conventional"):
        plan = schedule(f"{policy}+{name}", problem)
        assert plan.rate > 0 == plan.user_rates[1]
