import itertools

import numpy as np
import pytest

from helpers import group_rate, make, play, problems, white
from mumimo_baselines import Plan, make_policy, policy_names, schedule
from mumimo_baselines.period.plan import groups_of
from mumimo_baselines.period.search.heuristics import local_search, plain_descents
from mumimo_env import Problem

TASKS = ["grouping", "selection"]
EVERY_POLICY = [(task, name) for task in TASKS for name in policy_names(task)]


def partitions(users):
    if not users:
        yield []
        return
    for rest in partitions(users[1:]):
        yield [(users[0],), *rest]
        for index, group in enumerate(rest):
            yield [*rest[:index], (users[0], *group), *rest[index + 1 :]]


def every_rate(problem):
    members = np.array(list(itertools.product([False, True], repeat=problem.num_users)))
    members = members[members @ problem.rx_antennas <= problem.tx_antennas]
    return dict(
        zip((tuple(np.flatnonzero(row).tolist()) for row in members), problem.rates(members), strict=True)
    )


@pytest.mark.parametrize("allocation", ["water-filling", "equal"])
@pytest.mark.parametrize("snr_db", range(-10, 51, 10))
@pytest.mark.slow
def test_optimal_equals_brute_force(snr_db, allocation):
    every = list(partitions(range(7)))
    for problem in problems(12, num_users=7, snr_db=snr_db, power_allocation=allocation):
        rates = every_rate(problem)
        best = max(sum(rates.get(group, -np.inf) for group in groups) / len(groups) for groups in every)
        assert schedule("optimal", problem).rate == pytest.approx(best, rel=1e-9)
    for keywords in (
        {"max_rx_antennas": 4},
        {"tx_antennas": 6, "distance_m": 200},
        {"tx_correlation": [0.9, 1]},
    ):
        for problem in problems(
            8, "paper-selection", num_users=11, snr_db=snr_db, power_allocation=allocation, **keywords
        ):
            assert schedule("optimal", problem).rate == pytest.approx(
                max(every_rate(problem).values()), rel=1e-9
            )


@pytest.mark.slow
def test_pruning_never_cuts_the_optimum_at_full_size():
    subsets = np.indices([2] * 20, np.int8).reshape(20, -1).T
    for problem in problems(6, "paper-selection", snr_db=[10, 50]):
        best = problem.rates(subsets[subsets @ problem.rx_antennas <= 12].astype(bool)).max()
        assert schedule("optimal", problem).rate == pytest.approx(best, rel=1e-9)


@pytest.mark.parametrize("task", TASKS)
def test_optimal_refuses_a_large_problem(task):
    with pytest.raises(ValueError, match=r"at most.*annealing"):
        schedule("optimal", next(problems(1, "massive", task=task)))


@pytest.mark.parametrize(
    ("scenario", "count"), [("paper-grouping", 300), ("paper-selection", 40), ("medium", 100), ("large", 40)]
)
@pytest.mark.long
def test_the_rivals_are_strong(scenario, count):
    names = ("optimal", "annealing", "local-search", "greedy-rate")
    rates = np.array(
        [[schedule(name, problem).rate for name in names] for problem in problems(count, scenario)]
    )
    assert (np.diff(rates, axis=1) < 1e-9).all()
    assert (rates[:, 1:].mean(axis=0) / rates[:, 0].mean() >= [0.998, 0.98, 0.95]).all()


@pytest.mark.parametrize("task", TASKS)
def test_local_search_ends_where_no_move_or_swap_helps(task):
    for problem in problems(10, "medium", task=task):
        plan, rates = schedule("local-search", problem), every_rate(problem)
        labels = np.full(12, len(plan.groups))  # one more label: a new group, or not being selected
        for label, group in enumerate(plan.groups):
            labels[group] = label
        moved = [
            np.where(np.arange(12) == user, label, labels)
            for user in range(12)
            for label in range(len(plan.groups) + 1)
        ]
        for pair in map(list, itertools.combinations(range(12), 2)):
            moved.append(labels.copy())
            moved[-1][pair] = labels[pair[::-1]]
        for other in moved:
            groups = [
                tuple(np.flatnonzero(other == label).tolist())
                for label in (set(other) if task == "grouping" else [0])
            ]
            assert np.mean([rates.get(group, -np.inf) for group in groups]) <= plan.rate + 1e-9


@pytest.mark.long
def test_with_many_users_local_search_beats_a_descent_from_every_start():
    rates = [
        [Plan.of(problem, groups_of(search(problem))).rate for search in (local_search, plain_descents)]
        for problem in problems(4, num_users=66, tx_antennas=16, max_rx_antennas=1)
    ]
    tabu, plain = np.mean(rates, axis=0)
    assert tabu > 1.002 * plain


@pytest.mark.filterwarnings("error")
def test_many_users_in_one_group_or_with_no_room_to_move():
    h = white(np.random.default_rng(0), 66, 1, 70)
    assert (
        schedule("local-search", Problem(h[:, :, :11], 140)).rate
        > schedule("first-fit", Problem(h[:, :, :11], 140)).rate
    )
    assert schedule("local-search", Problem(np.eye(66), 60)).groups == [list(range(66))]


def test_greedy_rate_adds_the_best_user_until_nobody_helps():
    for problem in problems(10, "medium", task="selection", snr_db=[0, 40]):
        rates, group = every_rate(problem), ()
        while (
            rates[
                best := max(
                    (g for g in rates if len(g) <= len(group) + 1 and set(group) <= set(g)), key=rates.get
                )
            ]
            > rates[group] + 1e-9
        ):
            group = best
        assert schedule("greedy-rate", problem).groups == [list(group)]


def test_sus_is_yoo_and_goldsmiths_with_single_antennas():
    def original(h, threshold):
        chosen, pool, outside = [], list(range(len(h))), h.copy()
        while pool and len(chosen) < h.shape[1]:
            chosen.append(max(pool, key=lambda user: np.linalg.norm(outside[user])))
            direction = outside[chosen[-1]] / np.linalg.norm(outside[chosen[-1]])
            outside -= np.outer(outside @ direction.conj(), direction)
            pool = [
                k
                for k in pool
                if k != chosen[-1] and abs(h[k] @ direction.conj()) < threshold * np.linalg.norm(h[k])
            ]
        return chosen

    for problem in problems(10, "paper-selection", max_rx_antennas=1, tx_antennas=4):
        tried = [
            original(np.vstack(problem.channels), threshold) for threshold in (*np.arange(0.3, 0.95, 0.1), 2)
        ]
        assert schedule("sus", problem).rate == pytest.approx(
            max(group_rate(problem, group) for group in tried)
        )


def test_the_simple_rules():
    problem = next(problems(1, rx_antennas=[4, 3, 2, 1, 3, 1]))
    assert schedule("tdma", problem).groups == [[user] for user in range(6)]
    assert schedule("first-fit", problem).groups == [[0, 2], [1, 3, 5], [4]]
    pair = next(problems(1, rx_antennas=[1, 1], task="selection"))
    drawn = [str(schedule("random", pair, seed=seed).groups) for seed in range(3000)]
    assert [drawn.count(groups) / 3000 for groups in ("[[0]]", "[[1]]", "[[0, 1]]")] == pytest.approx(
        [0.25, 0.25, 0.5], abs=0.03
    )
    assert drawn[:20] == [str(schedule("random", pair, seed=seed).groups) for seed in range(20)]


@pytest.mark.parametrize(("task", "name"), EVERY_POLICY)
@pytest.mark.slow
def test_a_policy_plays_its_schedule_from_observations(task, name):
    env = make(task=task, num_users=8, tx_antennas=8, power_allocation="equal", lookahead=False)
    policy = make_policy(name, env)
    for seed in range(6):
        info, repaired = play(env, policy, seed=seed)
        plan = schedule(name, env.problem)
        assert (sorted(info["groups"]), repaired) == (plan.groups, 0)
        assert plan.rate == pytest.approx(np.mean([group_rate(env.problem, group) for group in plan.groups]))
        assert plan.user_rates == pytest.approx(info["user_rates"])


@pytest.mark.parametrize("task", TASKS)
def test_a_policy_can_take_over_from_another_player(task):
    env = make("medium", task=task)
    policy = make_policy("greedy-rate", env)
    for seed in range(20):
        env.reset(seed=seed)
        obs, _, done, _, _ = [env.step(seed % 5) for _ in range(2)][-1]
        while not done:
            obs, _, done, _, info = env.step(policy(obs))
            assert not info["invalid_action"]


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(("task", "name"), EVERY_POLICY)
def test_degenerate_problems_get_legal_schedules(task, name):
    h = white(np.random.default_rng(0), 2, 2, 4)
    for channels in (
        [h[0]],
        [np.zeros(4)] * 3,
        [h[0], h[0], np.zeros(4), h[1], np.ones((2, 4))],
        [np.ones(2)] * 4,
    ):
        problem = Problem(channels, task=task)
        assert 0 <= schedule(name, problem).rate <= schedule("optimal", problem).rate + 1e-9


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [
        ("best", {}, "unknown policy 'best'; choose from algorithm1"),
        ("greedy-selection", {}, "does not do grouping; choose from algorithm1"),
        ("algorithm1+angle", {}, "unknown criterion 'angle'; choose from largest-angle"),
        ("algorithm1+chordal", {"criterion": "grouping"}, "names a criterion already"),
        ("sus+chordal", {}, "takes no criterion"),
        ("algorithm1", {"group_size": 2}, "takes no group_size"),
        ("conventional", {"group_size": 0}, "group_size must be"),
        ("random", {"seed": -1}, "seed must be"),
    ],
)
def test_bad_policies_are_refused(name, options, message):
    with pytest.raises(ValueError, match=message):
        schedule(name, next(problems(1)), **options)
    with pytest.raises(ValueError, match=message):
        make_policy(name, make(), **options)


@pytest.mark.parametrize("groups", [[[0, 1]], [[0, 1], [1, 2]], [[0, 1, 2], []], [[0, 1], [-1]]])
def test_an_illegal_plan_is_refused(groups):
    with pytest.raises(ValueError, match="hold every user once"):
        Plan.of(Problem(list(np.eye(3))), groups)


def test_a_plan_takes_no_fractions_of_users():
    with pytest.raises(ValueError, match="whole numbers"):
        Plan.of(Problem(list(np.eye(2))), [[0.9], [1.9]])
