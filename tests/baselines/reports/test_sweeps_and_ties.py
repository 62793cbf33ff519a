import json
import re
from pathlib import Path

import numpy as np
import pytest

from mumimo_baselines import Results, evaluate
from mumimo_baselines.reports.plot import plot
from mumimo_baselines.results import report_of
from nr_helpers import fading_track

TINY = {"num_users": 4, "tx_antennas": 4, "subbands": 1, "slots": 20, "episodes": 3}


@pytest.mark.parametrize(
    ("scenario", "name", "points", "label"),
    [
        ("nr-fair", "sounding_ports", [4, 8], "Sounding ports"),
        ("nr-fair", "pilot_gain_db", [-10, 0], "Pilot gain (dB)"),
        ("nr-fair", "fairness_ms", [5, 50], "Fairness (ms)"),
        ("nr-fair", "distance_m", [200, 400, 600], "Distance (m)"),
        ("medium", "tx_antennas", [4, 6], "Transmit antennas"),
        ("medium", "num_users", [3, 5], "Number of users"),
    ],
)
def test_any_numeric_keyword_is_swept_saved_and_plotted(scenario, name, points, label, tmp_path):
    policy, keywords = ("sus", {"num_users": 4, "episodes": 3}) if scenario == "medium" else ("pf", TINY)
    results = evaluate(policy, scenario, **keywords | {name: points})
    alone = [evaluate(policy, scenario, **keywords | {name: point}).policies[policy].mean for point in points]
    assert [results.sweep[point][policy].mean for point in points] == alone
    assert len(set(alone)) == len(points)
    results.save(tmp_path / "r.json")
    assert json.loads((tmp_path / "r.json").read_text())["format_version"] == 8
    assert Results.load(tmp_path / "r.json") == results
    [axes] = plot(report_of(results, ["Jain"])).axes
    assert (axes.get_xlabel(), axes.get_ylabel()) == (label, "Jain")
    assert axes.lines[0].get_ydata().tolist() == [results.sweep[point][policy].fairness for point in points]


def test_the_command_sweeps_any_number_and_two_distances_stay_a_range(mumimo):
    command = "evaluate --scenario nr-fair --policies pf --slots 10 --subbands 1 --episodes 1"
    assert (
        mumimo(*command.split(), "--sounding-ports", "4,8", "--distance-m", "200,300", "--json", "r.json")[0]
        == 0
    )
    settings = Results.load("r.json").settings
    assert (settings["swept"], settings["env"]["distance_m"]) == ("sounding_ports", [200, 300])


def test_a_repeated_option_is_a_sweep_or_an_error(mumimo):
    command = ["evaluate", "--scenario", "cell-fair", "--policies", "pf", "--slots", 5, "--episodes", 1]
    assert mumimo(*command, "--sounding-ports", 4, "--sounding-ports", "6,8", "--json", "r.json")[0] == 0
    assert list(Results.load("r.json").sweep) == [4, 6, 8]
    for option, *values in (("--seed", 1, 2), ("--csi", "perfect", "sounded"), ("--distance-m", 200, 300)):
        status, _, err = mumimo(*command, option, values[0], option, values[1])
        assert (status, f"{option} is given 2 times" in err) == (1, True)


def test_the_users_drawn_from_a_pool_can_be_swept():
    pool = {"channels": fading_track(30, 1, 4, 12, 1), "axes": "user rx tx time subband", "split": "all"}
    swept = evaluate("pf", "nr-fair", num_users=[2, 4], episodes=4, **pool).sweep[2]["pf"]
    assert (
        swept.mean_interval
        == evaluate("pf", "nr-fair", num_users=2, episodes=4, **pool).policies["pf"].mean_interval
    )


def test_chosen_columns_are_shown_or_their_neglect_is_warned_of(tmp_path):
    results = evaluate("pf", "nr-fair", **TINY)
    results.save(tmp_path / "t.md", columns=["edge_mbps", "Jain"])
    assert "| policy | 5% user Mbit/s | Jain |\n" in (tmp_path / "t.md").read_text(encoding="utf-8")
    with pytest.raises(ValueError, match="unknown column 'edge'"):
        results.save(tmp_path / "t.png", columns="edge")
    for name, kind in (("t.csv", "summary"), ("t.png", "time")):
        with pytest.warns(UserWarning, match="column"):
            results.save(tmp_path / name, kind=kind, columns="edge_mbps")


def test_rows_that_agree_in_every_episode_say_so():
    rows = {"mine": "pf", "max-rate": "max-rate", "max-weight": "max-weight"}
    text = str(evaluate(rows, "nr-fair", baseline="max-rate", reference="pf", **TINY))
    assert re.search(r"max-weight \|[^|]*\| \+0.00 \(same\) \|", text)
    assert "These rows have the same score in every episode: max-rate and max-weight." in text
    assert text.count("(same)") == 1
    assert "+0.00 (same)" in str(evaluate("pf", "nr-fair", baseline="m-lwdf", **TINY | {"num_users": 1}))


def test_a_caption_speaks_of_its_own_point(tmp_path):
    results = evaluate("pf", "nr-files", offered_mbps=[1, 300], file_kb=2, **TINY | {"slots": 200})
    results.save(tmp_path / "t.tex")
    captions = re.findall(r"\\caption.*", (tmp_path / "t.tex").read_text())
    assert ["never finished" in each for each in captions] == [False, True]
    assert "never finished under pf at 300 Mbit/s each" in str(results)


@pytest.mark.slow
def test_a_damaged_field_is_harmless_or_the_file_is_called_damaged(mumimo):
    evaluate(["pf", "edf"], "nr-xr", **TINY | {"slots": 60}).save("r.json")
    saved, refused = json.loads(Path("r.json").read_text()), 0
    for fields in (saved, saved["settings"], saved["settings"]["env"], saved["policies"]["edf"]):
        for name, value in list(fields.items()):
            for damage in ({}, {name: "1.5"}, {name: [1.5]}):
                del fields[name]
                fields |= damage
                Path("bad.json").write_text(json.dumps(saved))
                fields[name] = value
                status, _, errors = mumimo("report", "bad.json", "--baseline", "edf", "--out", "t.csv")
                assert status == 0 or "bad.json is damaged" in errors, (name, damage, errors)
                refused += status
    assert refused > 60


def test_a_damaged_line_of_a_journal_is_named(mumimo):
    Path("mine.py").write_text("f = lambda obs: 1 / 0")
    command = ["evaluate", "--policies", "tdma,mine.py:f", "--episodes", 2, "--json", "r.json", "--resume"]
    mumimo(*command)
    Path("r.json.partial").write_text(Path("r.json.partial").read_text().replace('"start"', '"stat"', 1))
    assert "line 2 of r.json.partial is damaged" in mumimo(*command)[2]


def test_a_cell_too_large_for_one_batch_is_played_in_several(monkeypatch):
    whole = evaluate("round-robin", "nr-fair", **TINY).policies["round-robin"].values
    monkeypatch.setattr("mumimo_env.cell.nr.buffers._MOST_GIB", 2e5 / 2**30)
    monkeypatch.setattr("mumimo_baselines.cell.play._BATCH_BYTES", 2 * 10**5)
    assert evaluate("round-robin", "nr-fair", **TINY).policies["round-robin"].values == whole
    with pytest.raises(ValueError, match="one episode would need"):
        evaluate("pf", "nr-fair", episodes=5)


def test_the_agent_is_scored_beside_a_policy_of_direct_control():
    rows = {"mine": lambda obs: np.ones(16), "agent": "agent"}
    beside = evaluate(rows, "nr-fair", control="direct", **TINY).policies["agent"]
    assert beside.values == evaluate("agent", "nr-fair", **TINY).policies["agent"].values
