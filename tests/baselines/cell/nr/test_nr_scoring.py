import json
from functools import partial

import gymnasium
import numpy as np
import pytest
from stable_baselines3 import PPO

import mumimo_agents
from mumimo_baselines import Results, evaluate, make_policy, nr_policy_names
from mumimo_baselines.cell.nr.index import FIRST_GUESSES, index
from mumimo_baselines.cell.nr.policy import NRPolicy, _index_constants
from mumimo_env import read_users
from nr_helpers import NR, SMALL, infos_of, make, matched, newest

SHORT = {**SMALL, "slots": 40, "subbands": 4}
OPTIONS = ["--num-users", 6, "--tx-antennas", 8, "--slots", 40, "--subbands", 4, "--episodes", 2]
CHOOSERS = ("round-robin", "algorithm1", "algorithm2", "su-pf", "su-pf-tuned")


@pytest.mark.parametrize("name", nr_policy_names())
@pytest.mark.slow
def test_a_scheduler_plays_from_observations_as_evaluate_scores_it(name):
    own = {"control": "direct", "observe_estimates": "algorithm" in name} if name in CHOOSERS else {}
    own |= {"control": "assignments"} if name in ("sus", "first-fit") else {}
    env = make("nr-files", **SHORT, max_group=3, **own, csi="perfect" if name == "genie" else None)
    infos = infos_of(env, make_policy(name, env), seed=11)
    score = evaluate(name, "nr-files", **SHORT, max_group=3, episodes=2, seed=10).policies[name]
    assert infos["value"][-1] == pytest.approx(score.values[1])
    assert infos["delivered_bits"].sum() > 0
    assert not infos["invalid_action"].any()


def test_a_scheduler_says_what_environment_it_needs():
    for name, keywords, cause in [
        ("pf", {"control": "direct"}, "control='weights'"),
        ("su-pf", {}, 'control="direct"'),
        ("algorithm1", {"control": "direct"}, "observe_estimates=True"),
        ("genie", {}, 'csi="perfect"'),
    ]:
        with pytest.raises(ValueError, match=cause):
            make_policy(name, make(**keywords))


def test_round_robin_skips_nobody_and_retransmissions_can_go_first():
    env = make(rx_antennas=[2] * 5, tx_antennas=2, control="direct", slots=25)
    assert infos_of(env, make_policy("round-robin", env))["served"].sum(axis=0).tolist() == [4] * 5
    env, waits = make(slots=150), {}
    for name in ("pf", "pf-retx-first"):
        waits[name] = np.count_nonzero(infos_of(env, make_policy(name, env))["harq"][..., 0])
    assert waits["pf-retx-first"] < 0.7 * waits["pf"]


def test_the_columns_are_what_the_infos_add_up_to():
    env, errors, streams = make(**SHORT), np.zeros((2, 6)), 0
    policy = make_policy("pf", env)

    def watching(obs):
        nonlocal streams
        if obs["progress"][0] < 20.5 / 40:  # the warm-up
            return policy(obs)
        streams += env.transmission.streams.sum()
        for k, (estimate, channel) in enumerate(zip(env.estimates, env.true_channels, strict=True)):
            errors[:, k] += [
                np.linalg.norm(each) ** 2 * (1 - obs["frame"][4]) for each in (estimate - channel, channel)
            ]
        return policy(obs)

    infos = {key: each[21:] for key, each in infos_of(env, watching, seed=3).items()}
    score = evaluate("pf", "nr-fair", **SHORT, episodes=1, seed=3).policies["pf"]
    first_tries = infos["served"] & ~infos["retransmitted"]
    assert score.prediction_error_db == pytest.approx(np.mean(10 * np.log10(errors[0] / errors[1])), abs=1e-3)
    assert score.spectral_efficiency == pytest.approx(infos["delivered_bits"].sum() / 0.01 / 40e6)
    assert score.streams_per_subband == pytest.approx(streams / 16 / 4)
    assert score.retransmissions == pytest.approx(infos["retransmitted"].sum() / infos["served"].sum())
    assert score.block_failures == pytest.approx((infos["failed"] & first_tries).sum() / first_tries.sum())


def test_a_list_of_functions_is_one_table_with_gains_over_the_first_row(tmp_path):
    results = evaluate(["index", "pf"], "nr-fair", **SHORT, episodes=3, predictor=["wiener", newest])
    rows = results.policies
    assert list(rows) == ["index (wiener)", "index (newest)", "pf (wiener)", "pf (newest)"]
    alone = evaluate("pf", "nr-fair", **SHORT, episodes=3, predictor=newest)
    assert rows["pf (newest)"].values == alone.policies["pf"].values
    assert rows["pf (newest)"].gain == pytest.approx(rows["pf (newest)"].mean - rows["index (wiener)"].mean)
    assert rows["pf (newest)"].prediction_error_db > rows["pf (wiener)"].prediction_error_db + 1
    assert "| prediction error dB |" in str(results)
    results.save(tmp_path / "r.json")
    assert Results.load(tmp_path / "r.json") == results
    saved = json.loads((tmp_path / "r.json").read_text())
    assert saved["format_version"] == 8
    assert saved["settings"]["keywords"]["predictor"][1].startswith("newest+")


def scaled(past, factor):
    return factor * newest(past)


def test_merged_results_name_every_function_and_its_version(mumimo):
    for factor in (1, 2):
        predictors = ["wiener", partial(scaled, factor=factor)]
        evaluate("pf", "nr-fair", **SHORT, episodes=2, predictor=predictors).save(f"{factor}.json")
    assert mumimo("report", "1.json", "2.json", "--out", "both.json")[0] == 0
    both = Results.load("both.json")
    assert list(both.policies) == ["pf (wiener)", "pf (scaled)", "pf (scaled) (2.json)"]
    assert [each[:6] for each in both.settings["keywords"]["predictor"]] == ["wiener", "scaled", "scaled"]


@pytest.mark.slow
def test_workers_play_a_users_functions_alike():
    keywords = {**SHORT, "episodes": 30, "precoder": ["rzf", lambda plan: matched(plan)], "predictor": newest}
    one, two = (evaluate("pf", "nr-xr", jobs=jobs, **keywords).policies for jobs in (1, 2))
    assert [each.values for each in one.values()] == [each.values for each in two.values()]
    assert one["pf (<lambda>)"].gain < 0


def test_the_command_never_mixes_two_versions_of_a_function(mumimo, tmp_path):
    command = [
        "evaluate",
        "--scenario",
        "nr-fair",
        *OPTIONS,
        "--policies",
        "pf",
        "--json",
        "r.json",
        "--resume",
    ]
    command += ["--predictor", "hold,mine.py:guess"]
    (tmp_path / "mine.py").write_text("def guess(past):\n    return past.soundings\n")
    status, out, errors = mumimo(*command)
    assert (status, "pf (hold)" in out) == (1, True)
    assert "pf (guess) failed" in errors
    assert "the predictor guess must return estimates of the shape" in errors

    (tmp_path / "mine.py").write_text("def guess(past):\n    return past.soundings[:, :, 0]\n")
    assert mumimo(*command)[0] == 0
    first = Results.load("r.json").policies["pf (guess)"].values
    assert "nothing is played again" in mumimo(*command)[2]
    (tmp_path / "mine.py").write_text("def guess(past):\n    return past.soundings[:, :, 0] / 9\n")
    status, _, errors = mumimo(*command)
    assert (status, "cannot resume" in errors) == (1, True)
    assert Results.load("r.json").policies["pf (guess)"].values == first


@pytest.mark.slow
def test_a_sweep_over_the_users_gives_the_xr_capacity(tmp_path):
    keywords = {"num_users": [2, 4, 24], "episodes": 1, "subbands": 2, "distance_m": 300, "speed_kmh": 3}
    keywords |= {"baseline": "m-lwdf", "tx_antennas": 8}
    results = evaluate(["su-pf", "m-lwdf"], "nr-xr", slots=3500, **keywords)
    for name in ("su-pf", "m-lwdf"):
        served = [users for users, scores in results.sweep.items() if scores[name].satisfied >= 0.9]
        assert {scores[name].xr_capacity for scores in results.sweep.values()} == {max(served, default=0)}
    assert results.sweep[2]["m-lwdf"].xr_capacity == 4
    assert "| XR capacity |" in str(results)
    short = evaluate("m-lwdf", "nr-xr", slots=40, **keywords)
    assert [scores["m-lwdf"].xr_capacity for scores in short.sweep.values()] == 3 * [None]
    assert '"XR capacity" is left out' in str(short)
    for each in (results, short):
        each.save(tmp_path / "capacity.svg")


def test_stock_models_and_functions_are_scored_on_their_own_interface():
    envs = mumimo_agents.MuMimoVecEnv(2, scenario="nr-fair", interface="compact", **SHORT)
    full = gymnasium.make(NR, **SHORT)
    rows = {
        "compact": PPO("MlpPolicy", envs, n_steps=8, batch_size=16).learn(16),
        "full": PPO("MultiInputPolicy", full, n_steps=8, batch_size=8),
        "function": lambda obs: np.r_[
            -np.log10(read_users(obs).smoothed_throughput + 1e-3) / 3, np.zeros(12)
        ],
        "pf": "pf",
    }
    scores = evaluate(rows, "nr-fair", **SHORT, episodes=2).policies
    assert [each.error for each in scores.values()] == [None] * 4
    assert scores["function"].mean == pytest.approx(scores["pf"].mean, rel=0.05)
    with pytest.raises(ValueError, match='made for control="weights"'):
        evaluate({"full": rows["full"]}, "nr-fair", **SHORT, control="direct")


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["--scenario", "nr-xr", "--link", "ideal"], "choose from 3gpp"),
        (["--scenario", "cell-xr", "--subbands", 4], "--subbands is for the 5G cell"),
        (["--scenario", "nr-xr", "--policies", "tdma"], "unknown policy 'tdma'"),
        (["--scenario", "nr-xr", "--frame", "DDD"], "no S slot"),
    ],
)
def test_bad_options_are_one_line(mumimo, arguments, cause):
    status, _, errors = mumimo("evaluate", *arguments)
    assert (status, errors.count("\n"), cause in errors) == (1, 1, True)


@pytest.mark.parametrize(
    ("traffic", "scenario"), [("full-buffer", "nr-fair"), ("xr", "nr-xr"), ("files", "nr-files")]
)
@pytest.mark.slow
def test_every_constant_of_index_is_tuned_and_has_an_effect(traffic, scenario):
    first = FIRST_GUESSES[traffic]
    names, guesses = list(first), np.array(list(first.values()))
    assert [list(each[traffic]) for each in _index_constants().values()] == [names, names]
    steps = [-3 if name == "sound_tuned" else 3 for name in names]  # more of that alone keeps the order
    changed = np.vstack([guesses, guesses + np.diag(steps)])  # an episode each, all on one seed
    envs = gymnasium.make_vec(
        NR, len(changed), scenario=scenario, subbands=1, tx_antennas=4, sounding_ports=6
    )
    constants = dict(zip(names, changed.T[:, :, None], strict=True))
    policy = NRPolicy("index", lambda view: index(constants, view), envs.get_attr("mumimo_settings")[0])
    obs, differs = envs.reset(seed=[0] * len(changed))[0], False
    for _ in range(70):
        actions = policy(obs)
        differs |= (actions != actions[0]).any(axis=1)
        obs = envs.step(actions)[0]
    assert [name for name, found in zip(names, differs[1:], strict=True) if not found] == []
