"""What `mumimo evaluate` prints and writes, and how any command reports an error."""

import csv
import json
import re
import sys
from pathlib import Path

import numpy as np
import pytest

import mumimo_env
from helpers import coloured
from mumimo_baselines import Results


def test_a_narrow_terminal_gets_every_column(mumimo, monkeypatch):
    monkeypatch.setenv("COLUMNS", "80")
    monkeypatch.setattr(sys.stdout, "isatty", lambda: True)
    out = mumimo("evaluate", "--policies", "algorithm2+selection-corrected", "--episodes", 3)[1]
    rows = [re.sub(r"\x1b.*?m", "", line) for line in out.splitlines() if line.startswith("algorithm2")]
    assert len(rows) > 1
    assert max(map(len, rows)) <= 80
    assert rows[-1].endswith(" ms")


def test_the_command_writes_every_format(mumimo, tmp_path):
    (tmp_path / "my-policy.py").write_text("def last(obs):\n    return obs['action_mask'].nonzero()[0][-1]\n")
    outputs = ["--json", "r.json", "--csv", "r.csv", "--markdown", "r.md", "--plot", "r.png"]
    status, out, err = mumimo("evaluate", "--policies", "tdma,my-policy:last", "--episodes", 5, *outputs)
    saved = json.loads(Path("r.json").read_text())
    assert (status, err, saved["format_version"], saved["package_version"]) == (
        0,
        "",
        8,
        mumimo_env.__version__,
    )
    assert saved["settings"]["seed"] == mumimo_env.SCENARIOS["paper-grouping"].test_seed
    rates = saved["policies"]["tdma"]["rates"]
    assert saved["policies"]["my-policy:last"]["rates"] == pytest.approx(rates)  # it always opens a group
    assert Results.load("r.json").policies["tdma"].rates == rates
    assert f"{np.mean(rates):.2f} ±" in out
    assert f"| tdma | {np.mean(rates):.2f} ±" in Path("r.md").read_text(encoding="utf-8")
    assert float(next(csv.DictReader(Path("r.csv").read_text().splitlines()))["mean"]) == np.mean(rates)
    assert [coloured("r.png", series) > 0 for series in range(3)] == [True, True, False]  # one per policy

    assert mumimo("evaluate", "--policies", "tdma", "--episodes", 5, "--snr-db", "0,30", *outputs)[0] == 0
    sweep = Results.load("r.json").sweep
    assert sweep[30]["tdma"].rates == rates
    assert sweep[0]["tdma"].mean < 2


def test_without_an_optimum_the_reference_is_labelled(mumimo):
    status, out, _ = mumimo("evaluate", "--num-users", 21, "--policies", "algorithm1", "--episodes", 1)
    assert status == 0
    assert "annealing-long" in out
    assert "optimum" not in out


def test_without_torch_the_baselines_are_printed(mumimo, monkeypatch):
    monkeypatch.setitem(sys.modules, "torch", None)
    status, out, err = mumimo("evaluate", "--episodes", 2)
    assert (status, "algorithm2" in out, "agent" in out, err.count("\n")) == (0, True, False, 1)
    assert ".[agents]" in err


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--scenario", "huge"], "unknown scenario 'huge'"),
        (["--scenario", "meduim"], "Did you mean 'medium'?"),
        (["--policies", "local_search"], "Did you mean 'local-search'?"),
        (["--policies", "sus", "--baseline", "suss"], "Did you mean 'sus'?"),
        (["--policies", "ours=runs/seed-*"], "matches no run"),
        (["--policies", "sus", "--policies", "sus"], "'sus' twice"),
        (["--policies", "mine.py"], "as in mine.py:my_policy"),
        (["--snr-db", "0:40:5"], "as in MATLAB"),
        (["--snr-db", "20dBm"], "numbers in dB"),
        (["--episodes", "2.5"], "not a whole number"),
        (["--resume"], "with its --json"),
        (["--json", "-", "--csv", "-"], "another output"),
        (["--policies", "best"], "unknown policy 'best'"),
        (["--policies", "greedy-selection"], "does not do grouping"),
        (["--policies", "no_such_module:f"], "cannot import"),
        (["--policies", "missing.zip"], "no saved model"),
        (["--policies", "optimal", "--scenario", "massive"], "use annealing"),
        (["--policies", "tdma", "--scenario", "massive", "--reference", "optimal"], "use annealing"),
        (["--episodes", "0"], "episodes must be"),
        (["--episodes", "many"], "--episodes"),
        (["--snr-db", "high"], "snr_db must be numbers"),
        (["--tx-power-dbm", "40"], "--noise-dbm"),
        (["--jobs", "0"], "jobs"),
        (["--episodes", "10000000", "--json", "no/such/r.json"], "does not exist"),
        (["--episodes", "10000000", "--csv", "."], "is a folder"),
        (["--episodes", "10000000", "--plot", "r.txt"], "must end in .png"),
        (["--json", "r", "--csv", "r"], "another output"),
    ],
)
@pytest.mark.slow
def test_bad_input_is_one_line(mumimo, arguments, message):
    status, out, err = mumimo("evaluate", *arguments)
    assert (status > 0, out, err.count("\n")) == (True, "", 1)
    assert message in err


def test_an_empty_point_is_named_and_the_others_are_kept(mumimo):
    command = "evaluate --scenario cell-files --policies pf --offered-mbps 0.001,20 --slots 50 --episodes 2"
    _, out, err = mumimo(*command.split(), "--json", "load.json", "--plot", "load.png", "--csv", "load.csv")
    assert "nothing was scored at 0.001 Mbit/s each: no packet arrived" in err
    assert "20 Mbit/s each" in out
    assert list(Results.load("load.json").sweep) == [20]


def test_an_unforeseen_error_is_one_line(mumimo, monkeypatch):
    monkeypatch.setattr("mumimo_baselines.studies.tuning.tune", lambda *_: {}["slip"])
    status, _, err = mumimo("tune", "--traffic", "xr")
    assert (status, err.count("\n")) == (1, 1)
    assert "KeyError: 'slip'" in err


@pytest.mark.parametrize("scenario", ["medium", "cell-xr"])
@pytest.mark.parametrize("command", ["evaluate --episodes 1", "render --out x.png"])
def test_a_slip_in_a_policy_is_one_line_that_names_it(scenario, command, mumimo, tmp_path):
    (tmp_path / "mine.py").write_text("def policy(obs):\n    return obs['queue']\n")
    status, _, err = mumimo(*command.split(), "--scenario", scenario, "--policies", "mine.py:policy")
    assert (status, err.count("\n")) == (1, 1)
    assert "KeyError: 'queue' (mine.py, line 2)" in err
