"""The cell as an environment: its interface, its errors and its pictures."""

import copy
import pickle
import warnings

import gymnasium
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env
from matplotlib.colors import to_rgb
from PIL import Image

from cell_helpers import CELL, equal_weights, make, random_slots
from helpers import assert_same
from mumimo_env import CELL_SCENARIOS, SCENARIOS


@pytest.mark.parametrize("control", ["weights", "direct"])
@pytest.mark.parametrize("scenario", CELL_SCENARIOS)
@pytest.mark.slow
def test_gymnasium_checker(scenario, control):
    with warnings.catch_warnings(action="error"):
        check_env(make(scenario, control=control), skip_render_check=scenario != "cell-xr")


@pytest.mark.parametrize(
    "keywords",
    [
        {"snr_db": -400},
        {"snr_db": 150, "pilot_gain_db": -100},
        {"speed_kmh": 1000},
        {"num_users": 1, "tx_antennas": 1, "max_rx_antennas": 1},
        {"distance_m": 1e300, "csi": "perfect"},
        {"tx_correlation": 1, "rx_correlation": 1, "csi": "perfect", "snr_db": 150},
    ],
    ids=str,
)
def test_extremes_stay_in_bounds_with_the_same_infos(keywords):
    env = make(slots=30, **keywords)
    kinds = {key: np.shape(value) for key, value in env.reset()[1].items()}
    for *_, (obs, reward, _, truncated, info) in random_slots(env):
        assert obs in env.observation_space
        assert {key: np.shape(value) for key, value in info.items()} == kinds
        assert all(np.isfinite(value).all() for value in (reward, *info.values()))
        assert not truncated
    assert obs["progress"] == 1


@pytest.mark.parametrize("clone", [copy.deepcopy, lambda env: pickle.loads(pickle.dumps(env))])
def test_a_copy_goes_on_from_the_same_state_without_touching_the_original(clone):
    env = gymnasium.make(CELL, scenario="cell-xr", slots=60, render_mode="ansi")
    action = equal_weights(env.reset(seed=0)[0])
    for _ in range(20):
        env.step(action)
    ahead, later = (
        [*(each.step(action) for _ in range(40)), each.render(), each.reset()] for each in (clone(env), env)
    )
    assert_same(ahead, later)


def test_a_seed_gives_the_same_episode_whatever_was_played_before():
    env = make("cell-files", slots=40)
    first, _, again = ([step for *_, step in random_slots(env, seed)] for seed in (3, 4, 3))
    assert_same(first, again)


def test_direct_control_ignores_idle_users_and_repairs_an_overfull_group():
    env = make(control="direct", rx_antennas=[4, 3, 2, 1])
    env.reset(seed=0)
    for asked, served in (([0, 1, 1, 1], [0, 1, 1, 1]), ([1, 1, 1, 1], [1, 1, 0, 1])):
        info = env.step(asked + [0] * 4)[4]
        assert (info["served"].tolist(), info["invalid_action"]) == (served, asked != served)
    idle = make("cell-files", control="direct", offered_mbps=0.001)
    idle.reset(seed=0)
    info = idle.step(np.ones(24))[4]
    assert (info["served"].any(), info["invalid_action"]) == (False, False)


def test_bad_actions_are_refused_and_lose_nothing():
    env, twin, direct = make(), make(), make(control="direct")
    with pytest.raises(gymnasium.error.ResetNeeded):
        env.step(np.zeros(24))
    for each in (env, twin, direct):
        each.reset(seed=0)
    for target, action, message in (
        (env, np.where(np.arange(24) == 5, np.nan, 0), r"NaN, first at \[5\]"),
        (env, np.zeros(12), r"shape \(24,\)"),
        (env, None, "must be numbers"),
        (env, np.ones(24, bool), 'made for control="direct"'),
        (direct, np.full(24, 0.3), 'made for control="weights"'),
    ):
        with pytest.raises(ValueError, match=message):
            target.step(action)
    with pytest.raises(ValueError, match="takes none"):
        env.reset(options={"problem": None})
    action = np.linspace(-3, 3, 24)
    assert_same(env.step(np.r_[-np.inf, action[1:]]), twin.step(action.clip(-1, 1)))


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"scenario": "medium"}, "unknown scenario 'medium'; choose from cell-fair"),
        ({"task": "selection"}, "unexpected keyword argument 'task'"),
        ({"sounding_ports": 3}, "sounding_ports=3 could never sound a user with 4"),
        ({"scenario": "cell-xr", "deadline_ms": 0.4}, "at least one slot"),
        ({"scenario": "cell-xr", "slots": 10}, "at most the episode"),
        ({"offered_mbps": 10}, "offered_mbps=10 is for the traffic 'xr' or 'files'"),
        ({"scenario": "cell-xr", "file_kb": 5}, "file_kb=5 is for the traffic 'files'"),
        ({"scenario": "cell-files", "deadline_ms": 5}, "is for the traffic 'xr'"),
        ({"scenario": "cell-files", "file_kb": 0.001}, "files per slot"),
        ({"scenario": "cell-files", "file_kb": 0.1, "slots": 10**6}, "1e\\+08 are accepted"),
        ({"scenario": "cell-xr", "offered_mbps": 1e9}, "offered_mbps.*to 100000"),
        ({"slots": 10**7}, "slots must be"),
        ({"speed_kmh": np.nan}, "speed_kmh must be"),
        ({"channels": lambda rng: np.eye(2)}, "not a callable"),
    ],
)
def test_bad_settings_are_refused(keywords, message):
    with pytest.raises(ValueError, match=message):
        make(**keywords)


def test_every_scenario_has_seeds_of_its_own():
    scenarios = [*SCENARIOS.values(), *CELL_SCENARIOS.values()]
    seeds = sorted([2**32, *(seed for each in scenarios for seed in (each.validation_seed, each.test_seed))])
    assert (seeds[0], np.diff(seeds).min() >= 10**9) == (2**32, True)


def test_text_and_picture_show_each_slot():
    envs = [make("cell-xr", render_mode=mode, slots=100, offered_mbps=60) for mode in ("ansi", "rgb_array")]
    infos, _ = ([step[4] for *_, step in random_slots(env)] for env in envs)
    served, failed, sounded, late = (
        np.array([info[key] for info in infos]).T > 0
        for key in ("served", "failed", "sounded", "dropped_bits")
    )
    rows = np.array([list(line.split("[")[1][:60]) for line in envs[0].render().splitlines()[1:13]])
    for symbol, marked in (
        ("!", late),
        ("x", failed & ~late),
        ("#", served & ~failed & ~late),
        ("o", sounded & ~served & ~late),
    ):
        assert marked[:, 40:].any()
        assert np.array_equal(rows == symbol, marked[:, 40:])

    frame = envs[1].render()  # the timeline's 12 by 100 cells fill this part of it
    ys, xs = 81.6 + 19.2 * (np.arange(12) + 0.5), 76.8 + 8.64 * (np.arange(100) + 0.5)

    def coloured(colour, below):
        pixels = frame[np.ix_((ys + below).astype(int), xs.astype(int))]
        return np.abs(pixels - 255 * np.array(to_rgb(colour))).max(axis=2) < 30

    assert np.array_equal(coloured("#6baed6", 8), served & ~failed)
    assert np.array_equal(coloured("#ffa640", 8), failed)
    assert np.array_equal(coloured("#d62728", 0), late)
    assert (coloured("#222222", 0) == (sounded & ~late)).mean() > 0.99


@pytest.mark.slow
def test_the_render_command_shows_schedulers_side_by_side(mumimo):
    assert (
        mumimo("render", "--scenario", "cell-fair", "--slots", 30, "--policies", "tdma,round-robin")[0] == 0
    )
    panels = np.split(np.asarray(Image.open("schedule.png")), 2)
    alone, together = ((panel[82:312] == (0x6B, 0xAE, 0xD6)).all(axis=2).sum() for panel in panels)
    assert 0 < 1.5 * alone < together
    assert (
        mumimo("render", "--scenario", "cell-files", "--slots", 3, "--policies", "pf", "--out", "c.gif")[0]
        == 0
    )
    assert Image.open("c.gif").n_frames == 3
