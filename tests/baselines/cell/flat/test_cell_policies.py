import json
from functools import partial

import gymnasium
import numpy as np
import pytest

from cell_helpers import CELL, constant_track, make, played
from mumimo_baselines import cell_policy_names, evaluate, make_policy, policy_names, schedule
from mumimo_baselines.cell.flat.benchmark import FlatBenchmark
from mumimo_baselines.cell.flat.index import FIRST_GUESSES, index
from mumimo_baselines.cell.flat.policy import FlatPolicy, _tuned
from mumimo_baselines.studies import lone_trials, trials
from mumimo_env import CELL_COLUMNS, Problem, read_users


def groups(name, count, **keywords):
    """Yields what was known before each slot, and who was then served."""
    env = make(control="direct", **keywords)
    policy, obs = make_policy(name, env), env.reset(seed=0)[0]
    for _ in range(count):
        before = read_users(obs), env.estimates
        obs, _, _, _, info = env.step(policy(obs))
        yield *before, np.flatnonzero(info["served"]).tolist()


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", cell_policy_names())
@pytest.mark.slow
def test_every_policy_plays_alike_alone_in_a_batch_and_in_evaluate(name):
    keywords = {"slots": 30, "num_users": 7, "offered_mbps": 100, "file_kb": 30, "control": "direct"}
    csi = {"csi": "perfect"} if name == "genie" else {}
    envs, env = (
        gymnasium.make_vec(CELL, 3, scenario="cell-files", **keywords, **csi),
        make("cell-files", **keywords, **csi),
    )
    run = played(make_policy(name, envs), envs, seed=5)
    assert run["served"].any()
    assert not run["invalid_action"].any()
    policy = make_policy(name, env)
    for seed in (7, 6):  # one policy serves episode after episode
        obs, done = env.reset(seed=seed)[0], False
        while not done:
            action = policy.predict(obs)[0]
            assert action in env.action_space
            obs, _, done, _, info = env.step(action)
        assert info["value"] == run["value"][-1, seed - 5]
    scored = evaluate(name, "cell-files", episodes=3, seed=5, **keywords).policies[name]
    assert scored.values == pytest.approx(run["value"][-1])


@pytest.mark.parametrize("name", ["max-rate", "pf", "max-weight", "m-lwdf", "exp-pf", "edf", "srpt"])
def test_a_weight_rule_serves_the_same_users_under_both_controls(name):
    batches = (
        gymnasium.make_vec(CELL, 2, scenario="cell-xr", slots=50, control=control)
        for control in ("weights", "direct")
    )
    by_weights, directly = (played(make_policy(name, envs), envs) for envs in batches)
    for key in ("served", "sounded"):
        assert np.array_equal(by_weights[key], directly[key])


def four_users(scenario):
    """An environment, and an observation in which three users have round numbers and the last has no data."""
    env = make(scenario, num_users=4)
    obs = env.reset(seed=0)[0]
    columns = {
        "smoothed_throughput": [0.999, 1.999, 3.999, 1],
        "backlog": [30, 60, 15, 0],
        "first_bits": [10, 50, 20, 0],
        "first_wait": [1, 9, 4, 0],
        "first_slack": [4, 1, 2, 0],
    }
    for name, values in columns.items():
        obs["users"][:, CELL_COLUMNS.index(name)] = np.log1p(values) / 5
    obs["users"][:, CELL_COLUMNS.index("has_data")] = [1, 1, 1, 0]
    return env, obs


@pytest.mark.parametrize(
    ("name", "scenario", "weights"),
    [
        ("max-rate", "cell-xr", [1, 1, 1]),
        ("pf", "cell-xr", [1, 1 / 2, 1 / 4]),
        ("max-weight", "cell-xr", [1 / 2, 1, 1 / 4]),
        ("m-lwdf", "cell-xr", [2 / 5, 1, 1 / 4]),
        # a W is 0.2303, 2.0723 and 0.9210, with the mean 1.0745. So the exponents are these over 2.0366.
        ("exp-pf", "cell-xr", [0.80950, 1, 0.28409]),
        ("exp-pf", "cell-files", [0.80950, 1, 0.28409]),
        ("edf", "cell-xr", [1 / 256, 1, 1 / 16]),
        ("edf", "cell-files", [1 / 625, 1, 1 / 16]),
        ("srpt", "cell-files", [1, 1 / 5, 1 / 2]),
    ],
)
def test_the_weights_are_the_textbooks(name, scenario, weights):
    env, obs = four_users(scenario)
    action = make_policy(name, env)(obs)
    assert 10 ** (3 * (action[:3] - action[:3].max())) == pytest.approx(weights, rel=1e-3)
    assert action[4:].tolist() == [1, 1, 1, 0]


def test_turns():
    antennas = {"rx_antennas": [4, 3, 2, 1, 4]}
    assert [group for *_, group in groups("tdma", 6, **antennas)] == [[0], [1], [2], [3], [4], [0]]
    assert [group for *_, group in groups("round-robin", 4, **antennas)] == [
        [0, 1],
        [2, 3, 4],
        [0, 1],
        [2, 3, 4],
    ]
    antennas = {"rx_antennas": [2, 3, 2, 1, 4]}
    assert [group for *_, group in groups("round-robin", 3, **antennas)] == [[0, 1, 2, 3], [0, 4], [1, 2, 3]]


@pytest.mark.parametrize("name", ["algorithm1", "algorithm2"])
def test_the_papers_groups_are_served_in_turn_and_rebuilt(name):
    left, rounds = [], 0
    for users, estimates, group in groups(name, 15):
        if not left:
            left, rounds = (
                schedule(name, Problem(estimates, 30, path_gain=users.path_gain / 1000)).groups,
                rounds + 1,
            )
        left.remove(group)
    assert rounds > 2


@pytest.mark.parametrize(
    ("rates", "served"),
    [
        ([3, 7, 9, 99], 1),  # it has neither the best rate nor the least throughput
        ([4, 7, 9, 99], 0),
        ([3, 5, 13, 99], 2),
        ([3, 8, 40, 99], 1),  # the third user has only 15 to send
    ],
)
def test_su_pf_serves_the_best_ratio(rates, served):
    obs = four_users("cell-files")[1]
    obs["users"][:, CELL_COLUMNS.index("rate_alone")] = np.log1p(rates) / 5
    action = make_policy("su-pf", make("cell-files", num_users=4, control="direct"))(obs)
    assert np.flatnonzero(action[:4]).tolist() == [served]


def test_sus_never_pairs_correlated_users_and_pf_trusting_ignores_age():
    close = constant_track(np.array([[1, 0, 0, 0], [1, 0.1, 0, 0], [0, 0, 1, 0]])[:, None] @ np.eye(4, 8), 20)
    assert {tuple(group) for *_, group in groups("sus", 20, pilot_gain_db=40, **close)} == {(0, 2), (1, 2)}
    sizes = {
        name: np.mean([len(group) for *_, group in groups(name, 60, speed_kmh=100)])
        for name in ("pf", "pf-trusting")
    }
    assert sizes["pf-trusting"] > sizes["pf"] + 0.5


@pytest.mark.long
def test_index_meets_its_targets():
    fair, xr, files = (
        evaluate(["pf", "index"], f"cell-{name}", episodes=30, split="validation").policies
        for name in ("fair", "xr", "files")
    )
    assert fair["index"].mean > 1.08 * fair["pf"].mean
    assert xr["index"].mean > 0.9
    assert files["index"].mean < 0.6 * files["pf"].mean
    assert {traffic: list(constants) for traffic, constants in _tuned("index").items()} == {
        traffic: list(guesses) for traffic, guesses in FIRST_GUESSES.items()
    }


@pytest.mark.parametrize("traffic", FIRST_GUESSES)
def test_every_constant_of_index_has_an_effect(traffic):
    names, guesses = list(FIRST_GUESSES[traffic]), np.array(list(FIRST_GUESSES[traffic].values()))
    changed = np.vstack([guesses, guesses + 6 * np.eye(len(names))])  # an episode each, all on one seed
    keywords = {
        "full-buffer": {},
        "files": {"traffic": "files", "offered_mbps": 90},
        "xr": {"traffic": "xr", "offered_mbps": 45, "deadline_ms": 22},
    }
    envs = gymnasium.make_vec(CELL, len(changed), control="direct", slots=130, **keywords[traffic])
    rule = partial(index, dict(zip(names, changed.T[:, :, None], strict=True)))
    served = played(FlatPolicy("index", rule, envs.get_attr("mumimo_settings")[0]), envs, [0] * len(changed))[
        "served"
    ]
    assert [name for row, name in enumerate(names, 1) if np.array_equal(served[:, row], served[:, 0])] == []


def test_index_also_plays_through_weights():
    envs = gymnasium.make_vec(CELL, 8, scenario="cell-xr", slots=150)
    ours, edf = (played(make_policy(name, envs), envs)["value"][-1].mean() for name in ("index", "edf"))
    assert ours > edf + 0.05


@pytest.mark.slow
def test_tuning_improves_a_poor_start_and_uses_only_training_seeds(mumimo, monkeypatch):
    make, first_key, seeds = FlatBenchmark.make, trials.first_key, []
    monkeypatch.setattr(
        FlatBenchmark,
        "make",
        lambda *given, **more: make(*given, slots=160, num_users=6, offered_mbps=50, **more),
    )
    monkeypatch.setattr(trials, "first_key", lambda seed: seeds.append(seed) or first_key(seed))
    monkeypatch.setitem(lone_trials._EPISODES, "cell-files", 4)
    monkeypatch.setitem(FIRST_GUESSES, "files", {**FIRST_GUESSES["files"], "first_bits": 0.3})
    status, out, _ = mumimo("tune", "--traffic", "files", "--generations", 8, "--jobs", 1)
    assert (status, max(seeds) < 2**32) == (0, True)
    assert json.loads(out)["index"]["first_bits"] < 0  # short files first


def test_policies_that_do_not_suit_are_refused():
    for name, message in (
        ("tdma", 'control="direct"'),
        ("genie", 'csi="perfect"'),
        ("optimal", "unknown policy"),
    ):
        with pytest.raises(ValueError, match=message):
            make_policy(name, make())
    with pytest.raises(ValueError, match=r"obs\[.estimates.\] has the shape"):
        make_policy("pf", make())(make(num_users=5).reset()[0])
    assert "pf" not in policy_names()
