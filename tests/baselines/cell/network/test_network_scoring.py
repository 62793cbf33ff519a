"""Scoring a network: its KPIs against a loop of one's own, every kind of policy, and the files."""

import csv
import json
import random
from functools import partial
from pathlib import Path

import gymnasium
import numpy as np
import pytest
from stable_baselines3 import PPO

import mumimo_agents
from helpers import Shared
from mumimo_baselines import Results, evaluate, make_policy, nr_policy_names, trace
from mumimo_baselines.scoring.statistics import jackknife_intervals, mean_interval
from network_helpers import NETWORK, TINY, make, tiny
from network_report import PUBLISHED_EFFICIENCIES
from nr_helpers import infos_of, matched, newest

SHORT = {**TINY, "slots": 10, "episodes": 2, "seed": 0}
OPTIONS = ["--num-users", 2, "--panel", "1,2", "--subbands", 3, "--slots", 10]
slow = pytest.mark.slow


@slow
def test_the_kpis_of_full_buffers_are_those_of_a_loop_of_ones_own():
    score = evaluate("pf-tuned", "uma-fair", **SHORT | {"slots": 40}).policies["pf-tuned"]
    env, drops, streams = tiny(slots=40), [], []
    policy = make_policy("pf-tuned", env)

    def recording(obs):
        if obs["progress"][0] > 20.5 / 40:
            streams.append(env.transmission.streams.sum(axis=1))
        return policy(obs)

    for seed in range(2):
        drops.append(infos_of(env, recording, seed))
    late = {key: np.array([drop[key][21:] for drop in drops]) for key in drops[0]}
    mbps = late["delivered_bits"].mean(axis=1) / 500
    first = late["served"] & ~late["retransmitted"]
    cell_efficiencies = mbps.sum(axis=2).mean(axis=1) / (20 * 52 / 70)
    expected = {
        "mean": late["value"][:, -1].mean(),
        "geometric_mean_mbps": np.exp(np.log(mbps + 0.01).mean()) - 0.01,
        "median_mbps": np.median(mbps),
        "edge_mbps": np.percentile(mbps, 5),
        "downlink_spectral_efficiency": cell_efficiencies.mean(),
        "edge_spectral_efficiency": np.percentile(mbps, 5) / (20 * 52 / 70),
        "block_failures": late["failed"][first].mean(),
        "streams_per_subband": np.sum(streams) / (2 * 16 * 21 * 3),
        "resource_utilisation": np.count_nonzero(streams) / (2 * 16 * 21 * 3),
        "cell_mbps": mbps.sum(axis=2).mean(),
    }
    assert {name: getattr(score, name) for name in expected} == pytest.approx(expected)
    assert len(score.values) == 2
    assert score.downlink_spectral_efficiency_interval == pytest.approx(
        np.maximum(mean_interval(cell_efficiencies, np.arange(2)), 0)
    )


@slow
def test_the_user_perceived_throughput_counts_unfinished_files_so_far():
    keywords = SHORT | {"slots": 160, "episodes": 1, "file_kb": 60, "offered_mbps": 25}
    score = evaluate("pf-tuned", "uma-files", **keywords).policies["pf-tuned"]
    found = trace("pf-tuned", "uma-files", **keywords)
    packets, means = found.packets, []
    for cell, user in zip(found.users["cell"], found.users["user"], strict=True):
        blocks = (found.blocks["cell"] == cell) & (found.blocks["user"] == user) & found.blocks["decoded"]
        own = (packets["cell"] == cell) & (packets["user"] == user)
        spare_bits = found.blocks["bits"][blocks].sum() - 480e3 * np.sum(
            packets["outcome"][own] == "delivered"
        )
        rates = []
        for arrival_ms, delay_ms in zip(packets["arrival_ms"][own], packets["delay_ms"][own], strict=True):
            bits = 480e3
            if np.isnan(delay_ms):
                bits, delay_ms = min(spare_bits, bits), 80 - arrival_ms
                spare_bits -= bits
            rates += [bits / delay_ms / 1000] * bool(arrival_ms >= 30)
        means += [np.mean(rates)] if rates else []
    assert score.unfinished == pytest.approx(np.mean(packets["outcome"] == "unfinished"))
    assert score.unfinished > 0.1
    assert (score.mean_upt_mbps, score.edge_upt_mbps) == pytest.approx(
        (np.mean(means), np.percentile(means, 5)), abs=1e-6
    )
    assert score.mean_upt_mbps_interval is score.edge_spectral_efficiency is None


@slow
def test_the_trace_gives_back_the_frames_on_time_and_the_satisfied_users():
    keywords = SHORT | {"slots": 1740, "slot_ms": 1, "deadline_ms": 20, "offered_mbps": 8, "speed_kmh": 0}
    score = evaluate("sus", "uma-xr", baseline="sus", **keywords).policies["sus"]
    packets = trace("sus", "uma-xr", **keywords).packets
    on_time = packets["outcome"] == "delivered"
    assert score.values == pytest.approx([on_time[packets["episode"] == drop].mean() for drop in range(2)])
    users = (21 * packets["episode"] + packets["cell"]) * 2 + packets["user"]
    satisfied = [on_time[users == user].mean() > 0.99 for user in set(users)]
    assert 0 < score.satisfied == pytest.approx(np.mean(satisfied)) != 1


@slow
def test_pf_tuned_is_near_3gpps_spectral_efficiencies():
    score = evaluate("pf-tuned", "uma-fair", split="validation", episodes=1, slots=200).policies["pf-tuned"]
    found = (score.downlink_spectral_efficiency, score.edge_spectral_efficiency)
    assert found == pytest.approx(PUBLISHED_EFFICIENCIES["TR 37.910"], rel=0.25)


@slow
def test_three_interferers_score_as_all_of_them_do_and_white_noise_does_not():
    keywords = {"split": "validation", "episodes": 1, "slots": 40, "num_users": 5, "subbands": 16}
    sweep = evaluate("pf-tuned", "uma-fair", interferers=[0, 3, 20], panel=(2, 4), **keywords).sweep
    white, three, every = (scores["pf-tuned"].mean for scores in sweep.values())
    assert three == pytest.approx(every, rel=0.02)
    assert white < 0.95 * every


@slow
def test_every_built_in_policy_and_the_agent_play_a_short_episode():
    names = [*nr_policy_names(), "agent"]
    results = evaluate(names, "uma-fair", **SHORT | {"episodes": 1, "slots": 5})
    assert results.settings["baseline"] == "pf-tuned"
    for name, score in results.policies.items():
        assert score.error is None, name
        assert score.mean > 0
        assert score.downlink_spectral_efficiency > 0


class Counting:
    def __init__(self):
        self.slot = 99

    def reset(self):
        self.slot = 0

    def __call__(self, obs):
        assert obs["users"].shape == (2, 18)
        assert self.slot == round(10 * obs["progress"][0])
        self.slot += 1
        return np.zeros(6)


def counting_closure():
    slots = []

    def policy(obs):
        slots[:] = [*slots, None] if obs["progress"][0] else []
        assert len(slots) == round(10 * obs["progress"][0])
        return np.zeros(6)

    return policy


def all_at_once(obs):
    assert obs["users"].shape == (21, 2, 18)
    return np.zeros((21, 6))


all_at_once.batched = True


@slow
def test_a_plain_policy_is_copied_for_each_cell_and_a_batched_one_gets_them_all():
    policies = {"object": Counting(), "closure": partial(counting_closure()), "batched": all_at_once}
    scores = evaluate(policies, "uma-fair", **SHORT).policies
    assert [score.error for score in scores.values()] == 3 * [None]
    assert scores["object"].values == scores["closure"].values == scores["batched"].values
    assert scores["object"].values[1] == infos_of(tiny(slots=10), seed=1)["value"][-1].mean()


@slow
def test_each_cell_has_its_own_memory_and_its_own_random_numbers():
    seen = Shared()

    class Drawing:
        made_first = np.random.default_rng(0)
        made_later = None
        calls = 0

        def reset(self):
            self.seeded_again = random.Random(0)

        def __call__(self, obs):
            type(self).calls += 1
            self.made_later = self.made_later or np.random.RandomState(0)
            generators = self.made_first, self.seeded_again, self.made_later
            seen.append((self.calls, *(each.random() for each in generators)))
            return np.zeros(6)

    evaluate({"mine": Drawing()}, "uma-fair", baseline="mine", **SHORT | {"slots": 3})
    calls, *draws = np.array(seen).T
    assert calls.tolist() == 2 * np.repeat([1, 2, 3], 21).tolist()
    assert [len(set(each[calls == 2])) for each in draws] == [42, 42, 42]


@slow
def test_a_model_of_the_lone_cell_a_predictor_and_a_precoder_play_unchanged():
    lone = gymnasium.make("MuMimoNRCompact-v0", num_users=2)
    rows = {"model": PPO("MlpPolicy", lone, seed=0), "pf": "pf"}
    results = evaluate(rows, "uma-fair", predictor=["wiener", newest], precoder=matched, **SHORT)
    assert len({score.mean for score in results.policies.values() if score.mean > 0}) == 4


@slow
@pytest.mark.parametrize(("interface", "kind"), [("full", "MultiInputPolicy"), ("compact", "MlpPolicy")])
def test_a_model_of_the_whole_network_plays_as_in_its_environment(interface, kind):
    env = tiny(slots=10, interface=interface)
    model = PPO(kind, env, seed=0)
    score = evaluate({"model": model}, "uma-fair", baseline="model", **SHORT | {"episodes": 1}).policies[
        "model"
    ]
    obs, done = env.reset(seed=0)[0], False
    while not done:
        obs, _, done, _, info = env.step(model.predict(obs, deterministic=True)[0])
    assert score.mean == info["value"].mean()
    with pytest.raises(ValueError, match="network of 21 cells, not of 57"):
        evaluate(model, "uma-fair", sites=19, **SHORT)


@slow
def test_resuming_an_ended_run_notices_another_power(mumimo):
    command = ["evaluate", "--scenario", "uma-fair", *OPTIONS, "--episodes", 1, "--policies", "pf-tuned"]
    assert mumimo(*command, "--json", "a.json")[0] == 0
    assert "has ended already" in mumimo(*command, "--json", "a.json", "--resume", "--tx-power-dbm", 44)[2]
    status, _, errors = mumimo(*command, "--json", "a.json", "--resume", "--tx-power-dbm", 20)
    assert status
    assert "tx_power_dbm is [20.0] in one and [44.0] in the other" in errors


@slow
def test_our_policies_take_a_batch_of_networks():
    envs, env = gymnasium.make_vec(NETWORK, 2, **TINY), make(**TINY)
    together, alone = envs.reset(seed=0)[0], env.reset(seed=1)[0]
    for policy in (make_policy("index", envs), mumimo_agents.load().for_cell(envs)):
        np.testing.assert_allclose(policy(together)[1], policy(alone), atol=1e-5)


@slow
def test_pooled_runs_widen_the_interval_of_a_kpi():
    rows = {"a": "pf", "b": "su-pf", "both": ["pf", "su-pf"]}
    a, b, both = evaluate(rows, "uma-fair", baseline="a", **SHORT | {"slots": 105}).policies.values()
    assert both.median_mbps == pytest.approx((a.median_mbps + b.median_mbps) / 2)
    low, high = both.median_mbps_interval
    assert low < min(a.median_mbps, b.median_mbps) < max(a.median_mbps, b.median_mbps) < high


@slow
def test_the_command_saves_merges_and_plots_a_sweep_of_the_load(mumimo):
    common = ["evaluate", "--scenario", "uma-files", *OPTIONS[:-1], 110, "--episodes", 2, "--file-kb", 5]
    common += ["--baseline", "pf-tuned", "--offered-mbps", "2,8", "--interferers", 0, "--tx-power-dbm", 40]
    assert mumimo(*common, "--policies", "pf-tuned", "--json", "a.json", "--csv", "a.csv")[0] == 0
    assert mumimo(*common, "--policies", "su-pf", "--json", "b.json")[0] == 0
    status, table, errors = mumimo("report", "a.json", "b.json", "--kind", "utilisation", "--out", "upt.png")
    assert (status, errors) == (0, "")
    assert "tx_power_dbm=40" in table
    assert table.count("\nsu-pf ") == 2
    assert Path("upt.png").stat().st_size > 10_000
    saved = json.loads(Path("a.json").read_text())
    assert (saved["format_version"], saved["settings"]["env"]["tx_power_dbm"]) == (8, 40)
    light, heavy = (scores["pf-tuned"] for scores in Results.load("a.json").sweep.values())
    assert light.resource_utilisation < heavy.resource_utilisation
    first_line = next(csv.DictReader(Path("a.csv").read_text().splitlines()))
    assert float(first_line["mean_upt_mbps_high"]) == light.mean_upt_mbps_interval[1]


@slow
def test_jobs_and_the_other_commands_give_the_same_network(mumimo):
    common = ["--scenario", "uma-fair", *OPTIONS, "--interferers", "all", "--policies", "pf-tuned"]
    for name, jobs in (("one.json", 1), ("two.json", 2)):
        assert mumimo("evaluate", *common, "--episodes", 3, "--jobs", jobs, "--json", name)[0] == 0
    one, two = (Results.load(name).policies["pf-tuned"] for name in ("one.json", "two.json"))
    assert one.values == two.values
    assert mumimo("trace", *common, "--episodes", 3)[0] == 0
    users = list(csv.DictReader(Path("trace/users.csv").read_text().splitlines()))
    assert sum(float(user["throughput_mbps"]) for user in users) / 63 == pytest.approx(one.cell_mbps)
    assert (users[-1]["episode"], users[-1]["cell"], users[-1]["user"]) == ("2", "20", "1")
    assert mumimo("render", *common, "--out", "map.png")[0] == 0
    assert (
        "needs a network with files"
        in mumimo("report", "one.json", "--kind", "utilisation", "--out", "a.png")[2]
    )


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("evaluate --scenario uma-fair --snr-db 20", "takes no snr_db"),
        ("trace --scenario uma-fair --tx-antennas 64", "takes no tx_antennas"),
        ("evaluate --scenario uma-fair --tx-power-dbm 900", "from -30 to 70"),
        ("evaluate --scenario uma-fair --tx-power-dbm 40 --noise-dbm -90", "takes no --noise-dbm"),
        ("evaluate --scenario uma-fair --sites 7,8", "sites must be 1, 3, 7 or 19"),
        ("evaluate --scenario nr-fair --sites 7", "--sites is for the network"),
        ("train --scenario uma-xr --algo reinforce", 'learns by algo="ppo"'),
        ("train --scenario uma-xr --snr-db 20", "takes no snr_db"),
        ("tune --cell network --traffic full-buffer --fairness-ms 50", "has its own fairness_ms"),
    ],
)
def test_the_command_names_the_cause(mumimo, words, cause):
    status, _, errors = mumimo(*words.split())
    assert status
    assert cause in errors


def test_evaluate_refuses_an_snr_and_a_file():
    with pytest.raises(ValueError, match="takes no snr_db"):
        evaluate("pf", "uma-fair", snr_db=30)
    with pytest.raises(ValueError, match="takes no channels"):
        evaluate("pf", "uma-fair", channels="unread.npy")


@slow
def test_all_interferers_are_a_point_of_a_sweep(mumimo):
    options = "--scenario uma-fair --policies pf-tuned --num-users 2 --panel 1,2 --slots 5 --episodes 1"
    assert mumimo("evaluate", *options.split(), "--interferers", "0,all", "--json", "r.json")[0] == 0
    mumimo("evaluate", *options.split(), "--interferers", "all", "--json", "all.json")
    swept = Results.load("r.json").sweep
    assert list(swept) == [0, 20]
    assert swept[20]["pf-tuned"].values == Results.load("all.json").policies["pf-tuned"].values


def test_the_jackknife_covers_a_pooled_percentile_of_drops_that_differ():
    rng, covered = np.random.default_rng(0), []
    for _ in range(150):
        users = rng.normal(size=(5, 200)) + 0.3 * rng.normal(size=(5, 1))
        found = jackknife_intervals(lambda kept, users=users: {"edge": np.percentile(users[kept], 5)}, 5)
        covered.append(found["edge"][0] < -1.645 * 1.09**0.5 < found["edge"][1])
    assert 0.89 < np.mean(covered) < 1
