import csv
import dataclasses
import json
from pathlib import Path

import gymnasium
import numpy as np
import pytest
import scipy.stats

from cell_helpers import CELL, make, played
from helpers import Clock, coloured
from helpers import make as make_period
from mumimo_baselines import CellScore, Results, evaluate, make_policy, trace
from mumimo_baselines.cell import metrics
from mumimo_baselines.cell.benchmark import CellBenchmark


def runs(scenario, names, **keywords):
    envs = gymnasium.make_vec(CELL, 6, scenario=scenario, slots=150, **keywords)
    return [played(make_policy(name, envs), envs, seed=9) for name in names]


def packet_delays(run, size=None):
    """For each episode and user, its packets' delays in ms, which are infinite unless they finished."""
    for arrived, delivered, dropped in zip(
        *(run[f"{kind}_bits"].reshape(151, -1).T for kind in ("arrived", "delivered", "dropped")), strict=True
    ):
        starts = np.repeat(np.arange(151), np.rint(arrived / size).astype(int) if size else arrived > 0)
        totals = size * np.arange(1, len(starts) + 1) if size else arrived.cumsum()[starts]
        ends = np.searchsorted((delivered + dropped).cumsum(), totals - 1e-3)
        yield np.where(np.append(dropped, 1)[ends] == 0, 0.5 * (ends - starts), np.inf)


@pytest.mark.parametrize("scenario", ["cell-fair", "cell-xr", "cell-files"])
@pytest.mark.slow
def test_every_column_can_be_recomputed(scenario):
    options = {"episodes": 6, "seed": 9, "slots": 150, "reference": "edf", "baseline": "pf"}
    score = evaluate("m-lwdf", scenario, **options).policies["m-lwdf"]
    run, pf, edf = runs(scenario, ["m-lwdf", "pf", "edf"])
    arrival_slots = {"cell-fair": 150, "cell-xr": 131, "cell-files": 112}[scenario]
    steady = {key: each[1 + arrival_slots // 2 : 1 + arrival_slots] for key, each in run.items()}
    sent = steady["expected_rate"] > 0
    values, bits = (
        run["value"][-1],
        (steady if scenario == "cell-fair" else run)["delivered_bits"].sum(axis=0),
    )
    assert score.values == values.tolist()
    for ends, sample in ((score.mean_interval, values), (score.gain_interval, values - pf["value"][-1])):
        students = scipy.stats.ttest_1samp(sample, 0).confidence_interval()
        widening = np.array([students.low - ends[0], ends[1] - students.high]) / np.ptp(students)
        assert -1e-9 < widening.min() <= widening.max() < (1e-9 if scenario == "cell-fair" else 0.4)
    expected = dict.fromkeys(("edge_mbps", "fairness", "median_delay_ms", "tail_delay_ms", "satisfied")) | {
        "gain": (values - pf["value"][-1]).mean(),
        "share": values.mean() / edf["value"][-1].mean(),
        "cell_mbps": steady["delivered_bits"].sum(axis=2).mean() / 500,
        "block_failures": steady["failed"].sum() / sent.sum(),
        "users_per_slot": sent.sum(axis=2).mean(),
    }
    if scenario == "cell-xr":
        busy = (run["queued_bits"][:-1] > 0).sum(axis=0)
        expected["edge_mbps"] = np.percentile(run["delivered_bits"].sum(axis=0) / busy / 500, 5)
    else:
        busy = (run["queued_bits"][:-1] > 0).sum(axis=0) if scenario == "cell-files" else np.full((6, 12), 75)
        mbps = [each[slots > 0] / slots[slots > 0] / 500 for each, slots in zip(bits, busy, strict=True)]
        expected["edge_mbps"] = np.percentile(np.concatenate(mbps), 5)
        expected["fairness"] = np.mean([each.mean() ** 2 / (each**2).mean() for each in mbps])
    if scenario != "cell-fair":
        delays = np.concatenate(list(packet_delays(run, 800_000 if scenario == "cell-files" else None)))
        ends = np.percentile(delays, [50, 95], method="inverted_cdf")
        expected["median_delay_ms"], expected["tail_delay_ms"] = np.where(ends < np.inf, ends, None)
    assert {name: getattr(score, name) for name in expected} == pytest.approx(expected)


@pytest.mark.slow
def test_long_delays_are_counted_to_half_a_percent():
    def at_the_end(obs):
        return np.full(2, obs["progress"][0] > 0.7, np.int8)

    keywords = {"slots": 3000, "num_users": 1, "offered_mbps": 20, "control": "direct", "episodes": 1}
    score = evaluate(at_the_end, "cell-files", **keywords).policies["at_the_end"]
    delays = trace(at_the_end, "cell-files", **keywords).packets["delay_ms"]
    assert score.median_delay_ms > 256
    assert [score.median_delay_ms, score.tail_delay_ms] == pytest.approx(
        np.percentile(delays, [50, 95], method="inverted_cdf"), rel=0.005
    )


class Remembering:
    """It would score otherwise if it met the slots of several episodes in turn."""

    def __call__(self, obs):
        self.slot = self.slot + 1 if obs["progress"] else 0
        return np.sin(np.arange(24) * self.slot) + np.random.normal(size=24) / 9


@pytest.mark.slow
def test_values_are_identical_however_the_work_is_split(monkeypatch):
    def values(**where):
        scores = evaluate(["round-robin", Remembering()], "cell-fair", episodes=45, slots=8, **where).policies
        return [score.values for score in scores.values()]

    expected = values()
    assert values(jobs=2) == expected
    monkeypatch.setattr("mumimo_baselines.cell.benchmark._EPISODES", 7)
    assert values() == expected


@pytest.mark.parametrize(
    ("name", "points", "label"),
    [
        ("speed_kmh", [3, 60], "60 km/h"),
        ("offered_mbps", [10, 90], "90 Mbit/s each"),
        ("num_users", [2, 20], "20 users"),
        ("snr_db", [30, 0], "0 dB"),
    ],
)
@pytest.mark.slow
def test_sweeps_and_their_files(mumimo, name, points, label):
    outputs = ["--json", "r.json", "--csv", "r.csv", "--markdown", "r.md", "--plot", "r.png"]
    common = ["--scenario", "cell-xr", "--slots", 60, "--episodes", 3, "--policies", "tdma,edf"]
    status, out, err = mumimo(
        "evaluate", *common, f"--{name.replace('_', '-')}", ",".join(map(str, points)), *outputs
    )
    assert (status, err, f", {label}, 3 episodes" in out) == (0, "", True)
    sweep = Results.load("r.json").sweep
    alone = evaluate("edf", "cell-xr", episodes=3, slots=60, **{name: points[1]}).policies["edf"]
    assert sweep[points[0]]["edf"].mean > sweep[points[1]]["edf"].mean == alone.mean
    rows = list(csv.DictReader(Path("r.csv").read_text().splitlines()))
    assert (float(rows[-1][name]), float(rows[-1]["mean"]), rows[-1]["format_version"]) == (
        points[1],
        alone.mean,
        "8",
    )
    assert f"| edf | {100 * alone.mean:.2f} [" in Path("r.md").read_text(encoding="utf-8")
    assert [coloured("r.png", series) > 0 for series in range(3)] == [True, True, False]


def test_a_range_of_speeds_is_no_sweep(mumimo):
    arguments = ["--scenario", "cell-fair", "--slots", 20, "--episodes", 2, "--json", "r.json"]
    assert mumimo("evaluate", *arguments, "--speed-kmh", "1..15")[0] == 0
    saved = json.loads(Path("r.json").read_text())["policies"]
    assert {"tdma", "pf", "index", "genie"} < set(saved)
    assert saved["pf"]["values"] == evaluate("pf", "cell-fair", episodes=2, slots=20).policies["pf"].values
    assert "only one keyword" in mumimo("evaluate", *arguments, "--speed-kmh", "1,15", "--snr-db", "0,10")[2]


def test_a_policy_for_the_other_control_or_problem_is_explained():
    def whole_numbers(obs):
        return np.arange(24) % 2

    with pytest.raises(ValueError, match='made for control="direct"'):
        evaluate({"a": make_policy("pf", make(control="direct"))}, "cell-fair")
    for policy, control, message in (
        (whole_numbers, "weights", 'made for control="direct"'),
        (lambda obs: np.full(24, 0.5), "direct", 'made for control="weights"'),
        (make_policy("tdma", make_period()), "weights", "lacks action_mask"),
    ):
        assert message in evaluate({"a": policy}, "cell-fair", control=control).policies["a"].error


def test_a_slow_first_call_is_not_in_the_time_per_decision(monkeypatch):
    clock = Clock()
    monkeypatch.setattr("mumimo_baselines.cell.play.time", clock)

    def compiling(obs):
        clock.now += 2 if obs["progress"][0] else 1000
        return np.zeros(24)

    assert evaluate(compiling, "cell-fair", episodes=1, slots=5).policies["compiling"].seconds == 2


def test_episodes_without_packets_do_not_count_as_perfect():
    score = evaluate("tdma", "cell-files", episodes=12, offered_mbps=2, slots=60).policies["tdma"]
    delays = [value for value in score.values if value is not None]
    assert 1 < len(delays) < 10
    assert score.mean == pytest.approx(np.mean(delays))
    assert min(delays) >= 0.5
    with pytest.raises(ValueError, match="no packet arrived"):
        evaluate("tdma", "cell-files", episodes=2, offered_mbps=0.001, slots=5)


def test_a_built_in_policy_is_scored_alike_whatever_it_was_made_for():
    made = make_policy("index", make("cell-fair", control="direct", num_users=3))
    scores = evaluate(
        {"made": made, "named": "index"}, "cell-xr", episodes=2, slots=50, control="direct"
    ).policies
    assert scores["made"].values == scores["named"].values


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--speed-kmh", "3"], "--speed-kmh is for the flat cell"),
        (["--scenario", "cell-xr", "--offered-mbps", "10..50"], "separated by commas"),
        (["--scenario", "cell-xr", "--snr-db", "10..50"], "snr_db must be a finite number"),
        (["--scenario", "cell-xr", "--policies", "agent-best32"], "made for MuMimoSched-v0"),
    ],
)
def test_bad_input_is_one_line(mumimo, arguments, message):
    status, out, err = mumimo("evaluate", *arguments)
    assert (status, out, err.count("\n")) == (1, "", 1)
    assert message in err


def test_one_new_field_is_a_metric_in_tables_files_and_plots(tmp_path, monkeypatch):
    @dataclasses.dataclass(frozen=True, kw_only=True)
    class WithBest(CellScore):
        best_mbps: float | None = metrics._row(
            "best user", lambda _, found: found["user_mbps"].max(), metrics._MBPS
        )

    monkeypatch.setattr(metrics, "CellScore", WithBest)
    monkeypatch.setattr(CellBenchmark, "score_type", WithBest)
    results = evaluate("pf", "cell-fair", episodes=2, slots=20)
    best = results.policies["pf"].best_mbps
    assert best > results.policies["pf"].cell_mbps / 12
    assert f"| {best:.1f} |" in str(results)
    for suffix in ("json", "csv"):
        results.save(tmp_path / f"r.{suffix}")
    results.save(tmp_path / "r.svg", columns="best user")
    assert Results.load(tmp_path / "r.json") == results
    assert repr(best) in (tmp_path / "r.csv").read_text()
    assert "Best user (Mbit/s)" in (tmp_path / "r.svg").read_text()
