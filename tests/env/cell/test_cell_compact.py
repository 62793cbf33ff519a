"""The compact interface of the cell, against a plain reading of docs/compact.md on the full interface."""

import copy
import pickle
import warnings

import gymnasium
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env

from cell_helpers import CELL, make, played
from helpers import assert_same
from mumimo_baselines import make_policy
from mumimo_env import read_users

COMPACT = "MuMimoCellCompact-v0"
CELLS = [
    {"scenario": "cell-fair"},
    {"scenario": "cell-xr"},
    {"scenario": "cell-files", "offered_mbps": 60},
    {"scenario": "cell-xr", "deadline_ms": 0.5, "csi": "perfect", "num_users": 1},
    {"scenario": "cell-files", "snr_db": -40, "speed_kmh": 0},
    {"scenario": "cell-fair", "snr_db": 120, "speed_kmh": 300, "link": "ideal"},
]
each_cell = pytest.mark.parametrize("keywords", CELLS, ids=str)


def ranked_view(obs, settings):
    """The compact observation, and the users in its order."""
    users, queued, xr = read_users(obs), settings.traffic != "full-buffer", settings.traffic == "xr"
    busy, rate, zeros = users.has_data, users.rate_alone + 0.1, np.zeros(len(users.age))
    now, later, sounded = (
        np.log(1 + (1 - trust) * users.path_gain / 2)
        for trust in (users.trust, users.next_trust, users.sounded_trust)
    )
    needed, slack = users.first_bits / rate, np.maximum(users.first_slack, 1)
    total, smoothed = np.log(users.throughput + 0.1), np.log(users.smoothed_throughput + 0.1)
    summary = [2 * obs["progress"][0] - 1, 1.5 * np.log(rate).mean() - 3]
    columns = [busy, 1.5 * np.log(rate) - 3, np.log2(users.antennas), np.log1p(users.path_gain) / 2 - 2]
    columns += [now - sounded - 0.5, later - sounded - 0.7, users.link_offset / 2 - 0.5]
    if queued:
        summary += [0, 0, 4 * busy.mean() - 1.5, np.log1p((users.backlog / rate).sum()) - 2.5]
        summary += [np.log1p(users.packets.sum()) - 1.5]
        columns += [zeros, zeros, np.log(needed + 0.3) - 0.7, np.log(np.maximum(users.packets, 1))]
        columns += [np.log1p(users.first_wait) - 1.5]
        order = np.lexsort([np.where(busy, needed * slack, -users.since_arrival), ~busy])
    else:
        summary += [total.mean(), smoothed.mean(), 0, 0, 0]
        columns += [2 * (total - total.mean()), smoothed - smoothed.mean(), zeros, zeros, zeros]
        order = np.argsort(now - sounded, kind="stable")
    columns += [xr * (1.5 * np.log(slack) - 3.5), xr * 2 * np.minimum(needed / slack, 1.5)]
    next_frame = xr * ~busy * 2 * users.since_arrival * settings.slot_ms * 60 / 1000
    table = np.column_stack([*(busy * column for column in columns), next_frame])
    return np.concatenate([summary, table[order].ravel()]).clip(-5, 5), order


def full_action(obs, settings, order, action):
    users, (service, sounding) = read_users(obs), action.reshape(2, -1)[:, np.argsort(order)].astype(float)
    if settings.traffic == "xr":
        textbook = 1 / np.where(users.has_data, users.first_slack, settings.deadline_slots)
    elif settings.traffic == "files":
        textbook = 1 + users.first_wait
    else:
        textbook = 1 / (users.smoothed_throughput + 0.001)
    weights = textbook * 10**service
    priorities = np.maximum(users.age, 1) * np.sqrt(weights) * 20**users.has_data * 100**sounding
    return np.concatenate([1 + np.log10(weights / weights.max()) / 3, priorities / priorities.max()])


@each_cell
@pytest.mark.slow
def test_only_the_view_changes(keywords):
    """The full environment takes the weights that the page gives, and both play the same slots."""
    full, compact = (make(**keywords, slots=120, interface=each) for each in ("full", "compact"))
    (obs, info), (flat, compact_info) = full.reset(seed=3), compact.reset(seed=3)
    compact.action_space.seed(0)
    surplus = 0.0
    for _ in range(120):
        entries, order = ranked_view(obs, full.mumimo_settings)
        assert flat == pytest.approx(entries, abs=1e-5)
        assert flat in compact.observation_space
        assert_same(compact_info, info)
        action = compact.action_space.sample()
        obs, *step, info = full.step(full_action(obs, full.mumimo_settings, order, action))
        flat, *compact_step, compact_info = compact.step(action)
        surplus += compact_step[0] - step[0]  # with full buffers, it pays sooner
        assert compact_step == step or ("fair" in keywords["scenario"] and compact_step[1:] == step[1:])
    assert step[1]
    assert surplus == pytest.approx(0, abs=1e-9)
    assert flat in compact.observation_space
    assert_same(compact.true_channels, full.true_channels)


def test_with_perfect_knowledge_zero_is_proportional_fairness():
    """Nobody is sounded then, and only the sounding differs from that of `pf`."""
    compact, full = (gymnasium.make_vec(each, 4, csi="perfect", slots=60) for each in (COMPACT, CELL))
    zero, pf = played(lambda _: np.zeros((4, 24)), compact), played(make_policy("pf", full), full)
    assert_same(zero["served"], pf["served"])


@pytest.mark.parametrize(("scenario", "sign"), [("cell-fair", 1), ("cell-xr", 1), ("cell-files", -1)])
@pytest.mark.slow
def test_zero_is_no_worse_than_proportional_fairness(scenario, sign):
    compact, full = (gymnasium.make_vec(each, 16, scenario=scenario) for each in (COMPACT, CELL))
    zero, pf = played(lambda _: np.zeros((16, 24)), compact), played(make_policy("pf", full), full)
    assert sign * (zero["value"][-1].mean() / pf["value"][-1].mean() - 1) > -0.02


@pytest.mark.parametrize("scenario", ["cell-fair", "cell-xr", "cell-files", "cell-massive"])
def test_gymnasiums_checker_passes_and_the_entries_have_about_unit_size(scenario):
    env = gymnasium.make(COMPACT, scenario=scenario).unwrapped
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        check_env(env, skip_render_check=True)
    env.reset(seed=0)
    observed = np.array([env.step(np.zeros(env.action_space.shape))[0] for _ in range(100)])
    assert 0.5 < np.sqrt(np.mean(observed[observed != 0] ** 2)) < 1.5


def test_a_copy_goes_on_alike_by_itself():
    env, action = make("cell-xr", interface="compact"), np.linspace(-1, 1, 24)
    env.reset(seed=0)
    env.step(action)
    twins = [copy.deepcopy(env), pickle.loads(pickle.dumps(env)), env]
    first, *others = ([twin.step(action) for _ in range(30)] for twin in twins)
    assert_same(others, [first, first])


def test_an_action_is_clipped_and_a_refused_one_loses_nothing():
    env, twin = (make(interface="compact") for _ in "ab")
    assert_same(env.reset(seed=0), twin.reset(seed=0))
    for action, message in ((np.zeros(12), r"shape \(24,\)"), (np.full(24, np.nan), "NaN")):
        with pytest.raises(ValueError, match=message):
            env.step(action)
    signs = np.resize([1.0, -1.0, -1.0], 24)
    assert_same([env.step(np.inf * signs) for _ in range(9)], [twin.step(signs) for _ in range(9)])


@pytest.mark.parametrize(
    ("keywords", "message"),
    [({"interface": "flat"}, "interface.*flat.*compact"), ({"control": "direct"}, "cannot serve.*direct")],
)
def test_bad_settings_are_refused(keywords, message):
    with pytest.raises(ValueError, match=message):
        gymnasium.make(COMPACT, **keywords)
