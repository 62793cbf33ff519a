import copy
import inspect
import math
import pickle
import subprocess
import sys
import warnings

import gymnasium
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env

from helpers import ID, assert_same, group_rate, make, problems, white
from mumimo_env import (
    GROUP_COLUMNS,
    SCENARIOS,
    USER_COLUMNS,
    MuMimoSchedEnv,
    MuMimoSchedVectorEnv,
    Problem,
    principal_angles,
    problem_from_observation,
)

KINDS = [
    {},
    {"scenario": "medium", "snr_db": [-20, 60], "power_allocation": "equal"},
    {"scenario": "paper-selection", "num_users": 9},
    {"task": "selection", "reward": "sparse", "invalid_action_penalty": 0.5},
    {"num_users": 7, "tx_antennas": 3, "max_rx_antennas": 3, "reward": "sparse"},
    {"rx_antennas": [1], "tx_antennas": 1, "invalid_action_penalty": 2},
    {"task": "selection", "rx_antennas": [1, 1], "tx_antennas": 4},
]


class Referee:
    """The rules again, by brute force."""

    def __init__(self, problem):
        self.problem, self.groups, self.stopped = problem, [], False
        self.slots = problem.num_users if problem.task == "grouping" else 1

    def mask(self):
        problem, placed = self.problem, [user for group in self.groups for user in group]
        offered = [*self.groups, []][: self.slots]
        mask = [
            user not in placed
            and index < len(offered)
            and problem.rx_antennas[[*offered[index], user]].sum() <= problem.tx_antennas
            for user in range(problem.num_users)
            for index in range(self.slots)
        ]
        return mask + [bool(placed)] * (problem.task == "selection")

    def play(self, action):
        mask = self.mask()
        while not mask[action]:
            action = (action + 1) % len(mask)
        user, index = divmod(action, self.slots)
        self.stopped = user == self.problem.num_users
        if not self.stopped:
            self.groups += [[]] * (index == len(self.groups))
            self.groups[index] = sorted([*self.groups[index], user])

    def done(self):
        return self.stopped or not any(self.mask()[: self.problem.num_users * self.slots])

    def value(self):
        problem = self.problem
        fewest = (
            math.ceil(problem.rx_antennas.sum() / problem.tx_antennas) if problem.task == "grouping" else 1
        )
        return sum(group_rate(problem, group) for group in self.groups) / max(len(self.groups), fewest)


@pytest.mark.parametrize("keywords", KINDS, ids=str)
@pytest.mark.slow
def test_any_actions_follow_the_rules(keywords):
    env, rng = make(**keywords), np.random.default_rng(0)
    for seed in range(30):
        obs, info = env.reset(seed=seed)
        referee, done, total, steps = Referee(env.problem), False, 0.0, 0
        while not done:
            mask, before = referee.mask(), referee.value()
            assert (
                obs["action_mask"].tolist()
                == info["action_mask"].tolist()
                == env.action_masks().tolist()
                == mask
            )
            action = int(rng.choice(np.flatnonzero(mask)) if seed % 2 else rng.integers(len(mask)))
            obs, reward, done, truncated, info = env.step(action)
            referee.play(action)
            reward += keywords.get("invalid_action_penalty", 0) * (not mask[action])
            expected = (
                referee.value() * done if keywords.get("reward") == "sparse" else referee.value() - before
            )
            assert reward == pytest.approx(expected, abs=1e-6)
            assert (done, truncated, info["invalid_action"]) == (referee.done(), False, not mask[action])
            assert obs in env.observation_space
            total, steps = total + reward, steps + 1
        assert steps <= env.problem.num_users + referee.stopped
        assert info["groups"] == referee.groups
        assert [total, info["rate"]] == pytest.approx([referee.value()] * 2, abs=1e-6)
        for group in referee.groups:
            assert info["user_rates"][group].sum() == pytest.approx(group_rate(env.problem, group), abs=1e-6)
        assert np.flatnonzero(obs["action_mask"]).tolist() == [0]


@pytest.mark.parametrize("task", ["grouping", "selection"])
def test_observations_follow_the_documented_formulas(task):
    env = make("medium", task=task, snr_db=25)
    obs, _ = env.reset(seed=1)
    problem, unit, referee = env.problem, 4 * 8, Referee(env.problem)
    users = dict(zip(USER_COLUMNS, obs["users"].T, strict=True))
    assert users["antennas"] * 8 == pytest.approx(problem.rx_antennas)
    assert users["strength"] * 50 == pytest.approx(
        [25 + 10 * np.log10(np.mean(abs(h) ** 2)) for h in problem.channels]
    )
    assert users["path_gain"] * 50 == pytest.approx(25 + 10 * np.log10(problem.path_gain))
    assert users["rate_alone"] * unit == pytest.approx([group_rate(problem, [user]) for user in range(12)])
    for user, h in enumerate(problem.channels):
        padded = np.pad(h / np.linalg.norm(h), ((0, 4 - len(h)), (0, 0)))
        assert obs["channels"][user] @ [1, 1j] == pytest.approx(padded, abs=1e-6)
        cosines = np.cos(principal_angles(problem, range(12), [user])) ** 2
        assert obs["overlap"][user] == pytest.approx(np.nanmean(cosines, axis=1), abs=1e-6)
    env.action_space.seed(0)
    while not referee.done():
        slots = [*referee.groups, *[[]] * 12][: referee.slots]
        rates = [group_rate(problem, group) if group else 0 for group in slots]
        groups = dict(zip(GROUP_COLUMNS, obs["groups"].T, strict=True))
        assert groups["rate"] * unit == pytest.approx(rates)
        assert groups["open"].tolist() == [bool(group) for group in slots]
        assert groups["free_antennas"] * 8 == pytest.approx(
            [8 - problem.rx_antennas[group].sum() for group in slots]
        )
        assert obs["assignment"].tolist() == [[user in group for group in slots] for user in range(12)]
        assert (
            obs["users"][:, USER_COLUMNS.index("placed")].tolist() == obs["assignment"].sum(axis=1).tolist()
        )
        for (user, index), gain in np.ndenumerate(obs["rate_gain"]):
            legal = obs["action_mask"][user * referee.slots + index]
            expected = group_rate(problem, [*slots[index], user]) - rates[index] if legal else 0
            assert gain * unit == pytest.approx(expected, abs=1e-4)
        referee.play(action := int(env.action_space.sample(obs["action_mask"])))
        obs = env.step(action)[0]
    seen = problem_from_observation(obs)
    assert (seen.task, group_rate(seen, [0, 1])) == (
        task,
        pytest.approx(group_rate(problem, [0, 1]), rel=1e-5),
    )


def test_observations_are_relative_to_the_noise_and_stay_in_bounds():
    env, problem = make(), next(problems(1))

    def first(scales, snr_db):
        scaled = Problem([scale * h for scale, h in zip(scales, problem.channels, strict=True)], snr_db)
        obs, _ = env.reset(options={"problem": scaled})
        assert env.problem is scaled
        assert all(each in env.observation_space for each in [obs, *(env.step(0)[0] for _ in range(6))])
        return obs

    near, far = first([1] * 6, 30), first([1e-3] * 6, 90)
    assert all(near[key] == pytest.approx(far[key], abs=1e-6) for key in near)
    extreme = first([0, 1e-30, 1, 1, 1, 1], 149)
    assert (extreme["users"][:2, 1] == env.observation_space["users"].low[:2, 1]).all()


@pytest.mark.parametrize(
    "keywords", [*({"scenario": name} for name in SCENARIOS), {"lookahead": False}], ids=str
)
@pytest.mark.slow
def test_gymnasium_checker(keywords):
    with warnings.catch_warnings(action="error"):
        check_env(make(**keywords))


@pytest.mark.parametrize("clone", [copy.deepcopy, lambda env: pickle.loads(pickle.dumps(env))])
def test_a_copy_goes_on_from_the_same_state_without_touching_the_original(clone):
    env = gymnasium.make(ID, scenario="medium", render_mode="ansi")
    env.reset(seed=0)
    env.step(0)
    twin = clone(env)
    ahead = [*(twin.step(action) for action in range(11)), twin.reset()]
    assert_same(ahead, [*(env.step(action) for action in range(11)), env.reset()])


def test_no_array_is_handed_out_twice():
    env = make()
    results = [env.reset(seed=0), *(env.step(0)[::4] for _ in range(6))]
    arrays = [
        value for pair in results for part in pair for value in part.values() if isinstance(value, np.ndarray)
    ]
    arrays.append(env.action_masks())
    assert not any(np.shares_memory(a, b) for index, a in enumerate(arrays) for b in arrays[:index])


def test_bad_steps_raise_and_lose_nothing():
    env = make(on_invalid="raise")
    with pytest.raises(gymnasium.error.ResetNeeded):
        env.step(0)
    env.reset(seed=0)
    for action in (-1, 36, 1.0, [0, 1], None):
        with pytest.raises(ValueError, match=r"outside the action space.*0 to 35"):
            env.step(action)
    with pytest.raises(ValueError, match="action 1 is masked"):
        env.step(1)
    with pytest.raises(ValueError, match="reset option 'problems'"):
        env.reset(options={"problems": 1})
    info = [env.step(np.array(7 * user)) for user in range(6)][-1][-1]
    assert info["groups"] == [[user] for user in range(6)]
    with pytest.raises(gymnasium.error.ResetNeeded):
        env.step(0)


@pytest.mark.parametrize(
    ("antennas", "tx", "keywords", "message"),
    [
        ([1] * 5, 6, {}, "num_users=5.*num_users=6"),
        ([1] * 6, 7, {}, "tx_antennas=7.*tx_antennas=6"),
        ([5] * 6, 6, {}, "5 antennas.*max_rx_antennas=4"),
        ([1] * 6, 6, {"task": "selection"}, "task='selection'.*task='grouping'"),
        ([1] * 6, 6, {"power_allocation": "equal"}, "power_allocation='equal'"),
    ],
)
def test_a_problem_must_match_the_environment(antennas, tx, keywords, message):
    problem = Problem([white(np.random.default_rng(0), rows, tx) for rows in antennas], **keywords)
    with pytest.raises(ValueError, match=message):
        make().reset(options={"problem": problem})


def test_keywords_override_the_scenario():
    assert next(problems(1, "medium", rx_antennas=[2, 1])).rx_antennas.tolist() == [2, 1]
    assert {int(m) for p in problems(9, num_users=6) for m in p.rx_antennas[:2]} == {1, 2, 3, 4}
    assert {int(m) for p in problems(9, max_rx_antennas=2) for m in p.rx_antennas} == {1, 2}
    assert next(problems(1, distance_m=400, path_loss_exponent=2)).path_gain.tolist() == [0.25] * 6
    assert "rate_gain" not in make(lookahead=False).reset()[0]


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"scenario": "huge"}, "scenario 'huge'; choose from paper-grouping"),
        ({"users": 3}, "unknown keyword users=3; choose from.*num_users"),
        ({"num_users": 0}, "num_users.*1 to 256, got 0"),
        ({"num_users": 10**9}, "num_users.*1 to 256"),
        ({"tx_antennas": 257}, "tx_antennas.*1 to 256"),
        ({"tx_antennas": 3}, "exceeds tx_antennas=3"),
        ({"rx_antennas": [1, 2], "num_users": 3}, "contradicts"),
        ({"rx_antennas": [1, 2], "max_rx_antennas": 2}, "contradicts"),
        ({"rx_antennas": 2}, "rx_antennas must list"),
        ({"snr_db": [30, 10]}, r"snr_db.*low <= high, got \[30, 10\]"),
        ({"snr_db": 140, "distance_m": 20}, "received SNR of 170"),
        ({"tx_correlation": 1.1}, "tx_correlation.*0 to 1, got 1.1"),
        ({"lookahead": "no"}, "lookahead must be True or False"),
        ({"reward": "final"}, "reward 'final'"),
        ({"axes": "user tx"}, "no `channels`"),
    ],
)
def test_bad_keywords_are_refused(keywords, message):
    with pytest.raises(ValueError, match=message):
        make(**keywords)


def test_an_unknown_keyword_is_also_pythons_own_error():
    with pytest.raises(TypeError, match="got an unexpected keyword argument 'frameskip'"):
        gymnasium.make(ID, frameskip=1)


def test_help_shows_every_keyword():
    for kind in (MuMimoSchedEnv, MuMimoSchedVectorEnv):
        assert {"snr_db", "lookahead", "info"} < set(inspect.signature(kind).parameters)
        assert (
            "distance_m: A user's distance. It takes a number or a range of at least 0.001." in kind.__doc__
        )


@pytest.mark.slow
def test_importing_and_stepping_load_no_heavy_library_and_change_no_setting():
    script = """
import os, sys, numba, numpy, gymnasium
state = lambda: (dict(os.environ), numba.config.CACHE_DIR, numpy.geterr(), str(numpy.random.get_state()))
before = state()
env = gymnasium.make("mumimo_env:MuMimoSched-v0")
env.reset(); env.step(0)
assert state() == before
assert not {"torch", "matplotlib", "h5py"} & set(sys.modules)
"""
    subprocess.run([sys.executable, "-c", script], check=True)
