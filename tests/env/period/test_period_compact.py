"""The compact interface of one period, against a plain reading of docs/compact.md on the full interface."""

import copy
import pickle
import warnings

import gymnasium
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env

from helpers import ID, assert_same, make, problems, white
from mumimo_baselines import schedule
from mumimo_env import Problem

SIZES = [
    {"scenario": "paper-grouping"},
    {"scenario": "large", "snr_db": [-10, 60]},
    {"scenario": "paper-selection", "reward": "sparse"},
    {"num_users": 14, "max_rx_antennas": 1, "tx_antennas": 3, "power_allocation": "equal"},
    {"num_users": 1},
    {"num_users": 1, "task": "selection"},
]
each_size = pytest.mark.parametrize("keywords", SIZES, ids=str)


def plain_units(obs):
    tx_antennas = obs["channels"].shape[2]
    antennas, _, _, alone, placed = obs["users"].astype(float).T
    unit = alone.mean()
    gains = obs["rate_gain"] / unit
    return tx_antennas, np.rint(antennas * tx_antennas), alone / unit, placed > 0, gains, unit


def grouping_view(obs):
    """The compact observation, and the full action behind each legal compact one."""
    tx_antennas, antennas, alone, placed, gains, unit = plain_units(obs)
    user = np.where(placed, -1, alone * antennas).argmax()
    waiting = ~placed & (np.arange(len(placed)) != user)
    legal, opened = obs["action_mask"].reshape(gains.shape) > 0, int(obs["groups"][:, 2].sum())
    ranked = sorted(np.flatnonzero(legal[user, :opened]), key=lambda group: -gains[user, group])
    rates, fewest = obs["groups"][:, 1] / unit, np.ceil(antennas.sum() / tx_antennas)
    final = max(fewest, opened)
    entries = [
        5 * unit - 2,
        antennas[user] / 2 - 1,
        2 * alone[user] - 2,
        2 * waiting.mean() - 1,
        3 * antennas[waiting].sum() / (final * tx_antennas) - 1,
        alone[waiting].sum() / final - 1,
        (fewest - opened) / 2,
        2 * (final - antennas.sum() / tx_antennas) - 1,
        rates.sum() / final - 1,
    ]
    for group in ranked[:5]:
        members, others = obs["assignment"][:, group] > 0, gains[waiting & legal[:, group], group]
        free, gain = tx_antennas - antennas[members].sum() - antennas[user], gains[user, group]
        entries += [1, 2 * gain, 4 * (gains[user, ranked[0]] - gain), rates[group] - 1.5]
        entries += [members.sum() / 2 - 1, 3 * free / tx_antennas - 1, free == 0]
        entries += [3 * others.mean(), 2 * others.max()] if len(others) else [0, 0]
    moves = {action: user * len(placed) + group for action, group in enumerate([opened, *ranked])}
    return np.pad(entries, (0, 54 - len(entries))), moves


def selection_view(obs):
    tx_antennas, antennas, alone, placed, gains, unit = plain_units(obs)
    fits, gains = obs["action_mask"][:-1] > 0, gains[:, 0]
    per_antenna = gains / antennas
    ranked, helpful = sorted(np.flatnonzero(fits), key=lambda user: -per_antenna[user]), fits & (gains > 0)
    entries = [
        5 * unit - 2,
        4 * (1 - antennas[placed].sum() / tx_antennas) - 2,
        4 * obs["groups"][0, 1] / unit / tx_antennas - 1,
        4 * placed.sum() / tx_antennas - 1,
        2 * helpful.mean() - 1,
        2 * gains[helpful].sum() / len(gains),
        not helpful.any(),
    ]
    for user in ranked[:5]:
        entries += [1, 2 * gains[user], 4 * (per_antenna[ranked[0]] - per_antenna[user])]
        entries += [2 * np.log2(antennas[user]) - 1, 2 * alone[user] - 2, 2 * (alone[user] - gains[user])]
    moves = dict(enumerate(ranked, 1)) | ({0: len(placed)} if placed.any() else {})
    return np.pad(entries, (0, 37 - len(entries))), moves


@each_size
def test_only_the_view_changes(keywords):
    """The full environment takes the moves that the page gives, and both earn and end alike."""
    full, compact, rng = make(**keywords), make(**keywords, interface="compact"), np.random.default_rng(0)
    view = selection_view if full.mumimo_settings.task == "selection" else grouping_view
    for seed in range(25):
        obs, (flat, _), done = full.reset(seed=seed)[0], compact.reset(seed=seed), False
        assert_same(compact.problem.channels, full.problem.channels)
        while not done:
            entries, moves = view(obs)
            assert flat == pytest.approx(entries.clip(-5, 5), abs=1e-4)
            assert flat in compact.observation_space
            assert np.flatnonzero(compact.action_masks()).tolist() == sorted(moves)
            action = rng.choice(list(moves))
            obs, reward, done, _, info = full.step(moves[action])
            flat, *step, compact_info = compact.step(action)
            assert step == [reward, done, False]
            assert_same(compact_info.pop("action_mask") > 0, compact.action_masks())
            assert_same(compact_info, {key: info[key] for key in info if key != "action_mask"})
        assert not flat.any()
        assert np.flatnonzero(compact.action_masks()).tolist() == [0]


def reachable(env, actions):
    """The value of every schedule that some sequence of the given legal actions leads to."""
    found = {}
    for action in actions(env):
        ahead = copy.deepcopy(env)
        *_, done, _, info = ahead.step(action)
        if done:
            found[frozenset(map(frozenset, info["groups"]))] = info["rate"]
        else:
            found |= reachable(ahead, actions)
    return found


@pytest.mark.parametrize(("task", "count"), [("grouping", 12), ("selection", 12)])
def test_every_schedule_is_still_reachable(task, count):
    keywords, found = {"rx_antennas": [1, 2, 1, 2], "tx_antennas": 4, "task": task}, []
    for interface in ("full", "compact"):
        env = make(**keywords, interface=interface)
        env.reset(seed=0)
        found.append(reachable(env, lambda env: np.flatnonzero(env.action_masks())))
    assert len(found[0]) == count
    assert found[1] == pytest.approx(found[0])
    assert max(found[1].values()) == pytest.approx(schedule("optimal", env.problem).rate)


@pytest.mark.parametrize(("task", "repaired_to"), [("grouping", [0, 0]), ("selection", [1, 0])])
def test_a_masked_action_becomes_the_next_legal_one_and_pays_the_penalty(task, repaired_to):
    keywords = {"rx_antennas": [2, 2, 1, 1], "tx_antennas": 3, "task": task, "interface": "compact"}
    careless, careful = make(**keywords, invalid_action_penalty=2), make(**keywords)
    for env in (careless, careful):
        env.reset(seed=1)
    for legal in repaired_to:
        masked = np.flatnonzero(~careless.action_masks())[0]
        (obs, reward, *_, info), expected = careless.step(masked), careful.step(legal)
        assert_same(obs, expected[0])
        assert reward == pytest.approx(expected[1] - 2)
        assert (info["invalid_action"], expected[-1]["invalid_action"]) == (True, False)


@each_size
def test_gymnasiums_checker_passes(keywords):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        check_env(gymnasium.make("MuMimoSchedCompact-v0", **keywords).unwrapped, skip_render_check=True)


@pytest.mark.parametrize("scenario", ["medium", "paper-selection", "massive"])
@pytest.mark.parametrize("snr_db", [10, 30, 50])
def test_the_entries_have_about_unit_size(scenario, snr_db):
    envs = gymnasium.make_vec("MuMimoSchedCompact-v0", 8, scenario=scenario, snr_db=snr_db)
    envs.reset(seed=0)
    observed = np.array([envs.step(np.ones(8, int))[0] for _ in range(50)])
    assert 0.3 < np.sqrt(np.mean(observed**2)) < 1.5


@pytest.mark.parametrize("task", ["grouping", "selection"])
@pytest.mark.parametrize("gains", [[0, 0, 0], [1, 0, 1], [1e-12, 1, 1e5]])
def test_blocked_and_extreme_users_stay_within_the_bounds(task, gains):
    env = make(rx_antennas=[1, 1, 1], tx_antennas=2, task=task, interface="compact")
    channels = white(np.random.default_rng(0), 3, 1, 2) * np.reshape(gains, (3, 1, 1))
    obs, done = env.reset(options={"problem": Problem(channels, 30, task)})[0], False
    while not done:
        assert obs in env.observation_space
        obs, _, done, _, _ = env.step(1)


def test_a_copy_goes_on_alike_by_itself():
    env = make("medium", interface="compact")
    env.reset(options={"problem": next(problems(1, "medium"))})
    env.step(0)
    twins = [copy.deepcopy(env), pickle.loads(pickle.dumps(env)), env]
    first, *others = ([twin.step(1) for _ in range(11)] for twin in twins)
    assert_same(others, [first, first])


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"interface": "small"}, "interface.*small.*compact"),
        ({"interface": "compact", "lookahead": False}, "rate_gain.*lookahead=False"),
    ],
)
def test_bad_settings_are_refused(keywords, message):
    with pytest.raises(ValueError, match=message):
        gymnasium.make(ID, **keywords)


def test_a_refused_action_loses_nothing():
    env, twin = (make(interface="compact", on_invalid="raise") for _ in "ab")
    assert_same(env.reset(seed=0), twin.reset(seed=0))
    for action, message in ((6, "from 0 to 5"), (1, r"masked.*\[0\]"), (0.5, "whole numbers")):
        with pytest.raises(ValueError, match=message):
            env.step(action)
    assert_same(env.step(0), twin.step(0))
