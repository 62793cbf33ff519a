"""Traces, which must give back the figures of `evaluate`."""

import csv
import itertools
import os
from pathlib import Path

import numpy as np
import pytest

from mumimo_baselines import evaluate, trace
from mumimo_baselines.reports.trace_plot import trace_figure
from nr_helpers import SMALL, infos_of, make

SHORT = {**SMALL, "slots": 120, "episodes": 3}
FILES = {"file_kb": 20, "offered_mbps": 40}


def of(table, policy):
    return {name: column[table["policy"] == policy] for name, column in table.items()}


def noisy(obs):
    return np.random.uniform(-0.2, 0.2, (3 if "harq" in obs else 2) * len(obs["users"]))


@pytest.mark.parametrize(
    ("scenario", "keywords"),
    [
        ("cell-fair", {}),
        ("cell-xr", {"offered_mbps": 60}),
        ("cell-files", FILES),
        ("cell-files", {**FILES, "link": "ideal"}),
        ("nr-fair", {}),
        ("nr-xr", {}),
        ("nr-files", FILES),
    ],
)
@pytest.mark.slow
def test_the_tables_give_back_the_figures_of_evaluate(scenario, keywords):
    policies = ["pf", "sus", noisy]
    found = trace(policies, scenario, **SHORT, **keywords)
    for name, score in evaluate(policies, scenario, **SHORT, **keywords).policies.items():
        users, packets, blocks = (of(table, name) for table in (found.users, found.packets, found.blocks))
        assert (users["episode"].tolist(), users["user"].tolist()) == (sorted(6 * [0, 1, 2]), 3 * [*range(6)])
        assert users["throughput_mbps"].sum() / 3 == pytest.approx(score.cell_mbps)
        stop = {"fair": 120, "xr": 101, "files": 90}[scenario.partition("-")[2]]
        steady = range(stop // 2, stop)
        delivered_bits = np.bincount(
            6 * blocks["episode"] + blocks["user"], blocks["bits"] * blocks["decoded"], 18
        )
        blocks = {name: column[np.isin(blocks["slot"], steady)] for name, column in blocks.items()}
        delivered = np.bincount(
            6 * blocks["episode"] + blocks["user"], blocks["bits"] * blocks["decoded"], 18
        )
        assert delivered / (500 * len(steady)) == pytest.approx(users["throughput_mbps"])
        assert 1 - blocks["decoded"][~blocks["retransmission"]].mean() == pytest.approx(score.block_failures)
        if scenario.startswith("nr"):
            assert blocks["retransmission"].mean() == pytest.approx(score.retransmissions)
            assert blocks["rank"] @ blocks["subbands"] / (
                3 * sum(slot % 5 < 4 for slot in steady) * 16
            ) == pytest.approx(score.streams_per_subband)
        if not scenario.endswith("xr"):
            assert np.nanpercentile(users["busy_throughput_mbps"], 5) == pytest.approx(score.edge_mbps)
        if scenario.endswith("fair"):
            assert np.median(users["longest_gap_ms"]) == score.longest_gap_ms
            assert len(packets["bits"]) == 0
            continue

        is_delivered = packets["outcome"] == "delivered"
        assert np.array_equal(is_delivered, ~np.isnan(packets["delay_ms"]))
        if scenario.endswith("xr"):
            assert set(packets["outcome"]) <= {"delivered", "dropped"}
            assert np.nanmax(packets["delay_ms"]) <= 10
            assert np.bincount(packets["episode"], is_delivered) / np.bincount(
                packets["episode"]
            ) == pytest.approx(score.values)
        else:
            assert (packets["outcome"] == "unfinished").mean() == pytest.approx(score.unfinished)
            owners = 6 * packets["episode"] + packets["user"]
            queued_bits = np.bincount(owners, packets["bits"], 18) - delivered_bits
            to_come_ms = queued_bits / (1000 * users["busy_throughput_mbps"])
            charged_ms = 2 * 60 - packets["arrival_ms"] + (to_come_ms / (1 + to_come_ms / 1200))[owners]
            delays = np.where(is_delivered, packets["delay_ms"], charged_ms)
            assert [delays[packets["episode"] == each].mean() for each in range(3)] == pytest.approx(
                score.values
            )
        delays = np.where(is_delivered, packets["delay_ms"], np.inf)
        percentiles = np.percentile(delays, [50, 95], method="inverted_cdf")
        shown = [score.median_delay_ms or np.inf, score.tail_delay_ms or np.inf]
        assert percentiles == pytest.approx(shown, rel=0.004 if scenario.startswith("nr") else 1e-9)


def test_the_rows_are_what_the_environment_shows():
    found = trace({"zero": lambda _: np.zeros(18)}, "nr-files", **SHORT | {"episodes": 1}, seed=4)
    infos = infos_of(make("nr-files", **SMALL, slots=120), seed=4)
    slots, users = np.nonzero(infos["served"][1:])
    assert (found.blocks["slot"].tolist(), found.blocks["user"].tolist()) == (slots.tolist(), users.tolist())
    for name in ("mcs", "rank"):
        assert np.array_equal(found.blocks[name], infos[name][1:][slots, users])
    elements = (
        1272 / 20_000 * np.where(slots % 5 == 3, 6, 10) * found.blocks["rank"] * found.blocks["subbands"] / 16
    )
    mi = elements * np.log2(1 + 10 ** (found.blocks["sinr_db"] / 10 - 0.25))
    ratios = mi / infos["mutual_information"][1:][slots, users]  # only the modulation's cap lowers the latter
    assert ratios.min() == pytest.approx(1, rel=1e-3)
    assert np.bincount(found.packets["user"], found.packets["bits"], 6) == pytest.approx(
        infos["arrived_bits"].sum(axis=0)
    )
    is_starved = (infos["queued_bits"][:-1] > 0) & (infos["delivered_bits"][1:] == 0)
    runs = [
        max(map(len, "".join("x" if each else " " for each in user).split()), default=0)
        for user in is_starved.T
    ]
    assert found.users["longest_gap_ms"].tolist() == [0.5 * run for run in runs]


def test_busy_time_is_the_time_from_arrival_to_delivery_of_any_packet():
    found = trace("pf", "nr-files", **SHORT, file_kb=10, offered_mbps=15)
    users, packets, blocks = found.users, found.packets, found.blocks
    ends = np.nan_to_num(packets["arrival_ms"] + packets["delay_ms"], nan=60)
    for row, (episode, user) in enumerate(zip(users["episode"], users["user"], strict=True)):
        is_own = (packets["episode"] == episode) & (packets["user"] == user)
        busy_until = np.maximum.accumulate(np.r_[0, ends[is_own]])
        busy_ms = np.sum(busy_until[1:] - np.maximum(packets["arrival_ms"][is_own], busy_until[:-1]))
        is_decoded = (blocks["episode"] == episode) & (blocks["user"] == user) & blocks["decoded"]
        assert 1000 * users["busy_throughput_mbps"][row] * busy_ms == pytest.approx(
            blocks["bits"] @ is_decoded
        )


def test_episodes_are_counted_on_through_the_batches_and_runs_and_variants_are_told_apart():
    rows = {"two": ["pf", "max-rate"]}
    users = trace(rows, "nr-fair", num_users=1, slots=2, episodes=26, predictor=["wiener", "hold"]).users
    assert list(zip(users["policy"], users["run"], users["episode"], strict=True)) == [
        (f"two ({predictor})", run, episode)
        for predictor in ("wiener", "hold")
        for run in range(2)
        for episode in range(26)
    ]


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"scenario": "medium"}, "needs a scenario of a cell"),
        ({"snr_db": [10, 20]}, "not of the sweep"),
        ({"slots": 10**6}, "fit into memory"),
        ({"episodes": 10**8}, "fit into memory"),
        ({"scenario": "nr-files", "file_kb": 0.01, "episodes": 100}, "fit into memory"),
        ({"policies": {"broken": lambda obs: 1 / 0}}, "broken failed: ZeroDivisionError"),
    ],
)
def test_what_cannot_be_traced_is_refused(keywords, message):
    with pytest.raises(ValueError, match=message):
        trace(**{"policies": "pf"} | keywords)


def test_the_delay_cdf_counts_the_packets_that_were_lost():
    found = trace("pf", "nr-xr", **SHORT, offered_mbps=60)
    panel = trace_figure(found.users, found.packets, found.blocks).axes[1]
    on_time = np.mean(found.packets["outcome"] == "delivered")
    assert panel.lines[0].get_ydata()[-1] == pytest.approx(on_time)
    assert on_time < 0.9


@pytest.mark.slow
def test_the_command_writes_the_tables_and_the_figure(mumimo, tmp_path):
    out = tmp_path / "new" / "folder"
    command = ["trace", "--scenario", "nr-files", "--slots", 60, "--episodes", 1, "--speed-kmh", "3..10"]
    assert mumimo(*command, "--policies", "@mine $x$=pf,sus", "--out", out)[0] == 0
    found = trace({"mine": "pf", "sus": "sus"}, "nr-files", slots=60, episodes=1, speed_kmh=[[3, 10]])
    for name in ("users", "packets", "blocks"):
        table, rows = (
            getattr(found, name),
            list(csv.DictReader((out / f"{name}.csv").read_text().splitlines())),
        )
        assert list(rows[0]) == [*table, "format_version"]
        assert (rows[0]["policy"], len(rows)) == ("'@mine $x$", len(table["user"]))
        for column in (each for each in table if table[each].dtype == float):
            assert np.array_equal(
                [float(row[column] or "nan") for row in rows], table[column], equal_nan=True
            )
    assert (out / "trace.pdf").read_bytes().startswith(b"%PDF")
    status, _, errors = mumimo(*command, "--out", out / "users.csv")
    assert (status, "it is a file" in errors) == (1, True)


def late_fault(obs):
    return np.zeros(3 * len(obs["users"])) if obs["progress"][0] < 0.9 else 1 / 0


def test_a_policy_that_raises_spares_the_others_and_the_summary_names_it():
    found = trace([late_fault, "pf"], "nr-files", **SHORT | FILES)
    assert (set(found.users["policy"]), list(found.errors)) == ({"pf"}, ["late_fault"])
    _, _, row, _, error = str(found).splitlines()
    assert row.startswith(
        f"| pf | 3 | {found.users['throughput_mbps'].mean():.2f} | {len(found.packets['bits'])} |"
    )
    assert error.startswith("late_fault failed: ZeroDivisionError")


def test_an_interrupted_command_saves_its_part_beside_the_earlier_trace(mumimo):
    Path("mine.py").write_text("def f(obs):\n    raise KeyboardInterrupt")
    command = ["trace", "--num-users", 2, "--slots", 10, "--episodes", 1, "--policies"]
    assert "decoded" in mumimo(*command, "edf")[1]
    assert mumimo(*command, "pf,mine.py:f")[0] == 130
    for folder, name in (("trace", "edf"), ("trace/partial", "pf")):
        assert Path(folder, "users.csv").read_text().splitlines()[1].startswith(f"{name},")


@pytest.mark.parametrize(("function", "failing_call"), [("fsync", 3), ("replace", 3), ("replace", 8)])
@pytest.mark.slow
def test_a_folders_files_are_replaced_all_together_or_not_at_all(
    function, failing_call, tmp_path, monkeypatch
):
    old, new = (trace(name, "nr-fair", **SMALL | {"slots": 10, "episodes": 1}) for name in ("pf", "edf"))
    old.save(tmp_path)
    before = {file: file.read_bytes() for file in tmp_path.iterdir()}
    real, calls = getattr(os, function), itertools.count(1)

    def failing(*arguments):
        if next(calls) == failing_call:
            raise OSError(28, "No space left on device")
        real(*arguments)

    monkeypatch.setattr(os, function, failing)
    with pytest.raises(OSError, match="cannot write"):
        new.save(tmp_path)
    assert {file: file.read_bytes() for file in tmp_path.iterdir()} == before
