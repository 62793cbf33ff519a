"""Interrupts, kills, full disks and logs lose nothing."""

import io
import json
import os
import subprocess
import sys
import tracemalloc
from dataclasses import replace
from pathlib import Path

import pytest

from mumimo_baselines import Results, evaluate
from mumimo_baselines.evaluation import Evaluation
from mumimo_baselines.resuming import journal_of
from mumimo_baselines.sweeps import make_sweep
from mumimo_cli import progress
from mumimo_cli.main import run

POLICY = """
import os, signal
import numpy as np

def f(obs):
    with open("calls.txt", "a") as file:
        file.write(".")
    if os.path.getsize("calls.txt") == int(os.environ.get("STOP_AT", 0)):
        signal.raise_signal(getattr(signal, os.environ["STOP_WITH"]))
    if "action_mask" in obs:
        return np.random.choice(np.flatnonzero(obs["action_mask"]))
    return np.random.uniform(-1, 1, 2 * len(obs["users"]))
"""
PERIOD = ["--policies", "sus,mine.py:f", "--snr-db", "0,30", "--episodes", "20"]  # 240 calls
CELL = ["--scenario", "cell-fair", "--policies", "index,mine.py:f", "--slots", "4", "--episodes", "60"]
REPLAYED = 2 * 8 * 6  # the calls with which resuming checks the first episodes of PERIOD, at both points


@pytest.fixture
def scored(mumimo, monkeypatch):
    """Run `evaluate`. Gives its status, output and errors, and how often the policy was called."""
    Path("mine.py").write_text(POLICY)

    def command(*arguments, stop_at=0):
        monkeypatch.setenv("STOP_AT", str(stop_at))
        monkeypatch.setenv("STOP_WITH", "SIGTERM")
        Path("calls.txt").write_text("")
        return *mumimo("evaluate", *arguments), len(Path("calls.txt").read_text())

    return command


def numbers(path):
    results = Results.load(path)
    scores = [replace(score, seconds=0) for scores in results.sweep.values() for score in scores.values()]
    return results.settings, scores


@pytest.mark.parametrize(
    ("options", "finished", "again", "replayed"),
    [(PERIOD, "13 of 20", 42, REPLAYED), (CELL, "48 of 60", 48, 12)],
)
@pytest.mark.slow
def test_an_interrupted_run_shows_its_part_and_resumes_to_the_same_numbers(
    scored, options, finished, again, replayed
):
    scored(*options, "--json", "whole.json")
    status, out, err, _ = scored(*options, "--json", "r.json", "--csv", "r.csv", stop_at=200)
    assert (status, "--resume" in err, Path("r.csv").exists()) == (130, True, False)
    assert f"PARTIAL results, {finished} episodes" in out
    part, whole = (Results.load(name) for name in ("r.json", "whole.json"))
    assert (part.partial, whole.partial) == (True, False)
    short, full = (vars(each.sweep[30]["mine.py:f"]) for each in (part, whole))
    field = "rates" if options is PERIOD else "values"
    assert short[field] == full[field][: int(finished[:2])]

    assert "seed is 1 in one" in scored(*options, "--seed", 1, "--json", "r.json", "--resume")[2]
    assert scored(*options, "--json", "r.json", "--resume")[::3] == (0, replayed + again)
    assert numbers("r.json") == numbers("whole.json")
    assert not Path("r.json.partial").exists()
    assert scored(*options, "--json", "r.json", "--resume")[::3] == (0, replayed)
    assert "holds another run" in scored(*options, "--seed", 1, "--json", "r.json", "--resume")[2]


@pytest.mark.skipif(sys.platform == "win32", reason="needs SIGKILL")
@pytest.mark.slow
def test_a_killed_run_resumes_even_from_half_a_line(scored):
    scored(*PERIOD, "--json", "whole.json")
    Path("calls.txt").write_text("")
    command = [sys.executable, "-m", "mumimo_cli", "evaluate", *PERIOD, "--json", "r.json"]
    assert (
        subprocess.run(command, env=os.environ | {"STOP_AT": "200", "STOP_WITH": "SIGKILL"}).returncode == -9
    )
    with Path("r.json.partial").open("a") as file:
        file.write('\n{"point": 1, "entr')
    assert scored(*PERIOD, "--json", "r.json", "--resume", stop_at=REPLAYED + 15)[0] == 130
    assert scored(*PERIOD, "--json", "r.json", "--resume")[::3] == (0, REPLAYED + 30)
    assert numbers("r.json") == numbers("whole.json")


@pytest.mark.skipif(sys.platform == "win32", reason="needs SIGKILL")
@pytest.mark.slow
def test_workers_end_with_a_killed_run(tmp_path):
    (tmp_path / "mine.py").write_text("import os\n\ndef f(obs):\n    os.kill(int(os.environ['RUN']), 9)\n")
    command = 'RUN=$$ exec "$0" -m mumimo_cli evaluate --policies mine.py:f --jobs 2'
    # The output ends only when every process that shares it has.
    ended = subprocess.run(
        ["sh", "-c", command, sys.executable], cwd=tmp_path, capture_output=True, timeout=120
    )
    assert ended.returncode == -9


@pytest.mark.slow
def test_a_changed_policy_is_played_again_and_finished_results_are_not_replaced_by_a_part(scored):
    scored(*PERIOD, "--json", "r.json")
    whole = Path("r.json").read_text()
    scored(*PERIOD, "--json", "r.json", stop_at=200)
    assert Path("r.json").read_text() == whole
    Path("mine.py").write_text(POLICY + "# changed")
    _, _, err, calls = scored(*PERIOD, "--json", "r.json", "--resume")
    assert (calls, err) == (
        240,
        "warning: mine.py:f has changed since the run began, so it is played from the start\n",
    )


def test_a_finished_run_is_not_resumed_with_another_policy_of_the_same_name(scored):
    def mean(policy):
        assert scored("--policies", f"ours={policy}", "--episodes", 3, "--json", "r.json", "--resume")[0] == 0
        return Results.load("r.json").policies["ours"].mean

    expected = evaluate(["sus", "tdma", "mine.py:f"], episodes=3).policies
    assert [mean(policy) for policy in expected] == [score.mean for score in expected.values()]
    Path("mine.py").write_text(POLICY.replace("np.random.choice", "min"))
    assert mean("mine.py:f") == evaluate("mine.py:f", episodes=3).policies["mine.py:f"].mean
    assert mean("mine.py:f") != expected["mine.py:f"].mean


def test_a_policy_that_failed_is_played_again_alone(scored):
    Path("other.py").write_text("def f(obs):\n    return 1 / 0\n")
    options = ["--policies", "mine.py:f,other.py:f", "--episodes", 3, "--json", "r.json", "--resume"]
    assert scored(*options)[::3] == (1, 18)
    Path("other.py").write_text("def f(obs):\n    return obs['action_mask'].argmax()\n")
    assert scored(*options)[::3] == (0, 18)  # which only check that it plays as before
    assert len(Results.load("r.json").policies["other.py:f"].rates) == 3


def test_a_fault_in_drawing_and_a_closed_output_spare_the_files(mumimo, monkeypatch):
    monkeypatch.setattr("matplotlib.figure.Figure.savefig", lambda *_, **__: 1 / 0)
    monkeypatch.setattr(sys, "stdout", None)
    status, _, err = mumimo(
        "evaluate", "--policies", "tdma", "--episodes", 2, "--out", "r.png", "--out", "r.md"
    )
    assert (status, err) == (1, "error: cannot write r.png: ZeroDivisionError: division by zero\n")
    assert "tdma" in Path("r.md").read_text(encoding="utf-8")


def test_runs_without_resume_keep_all_earlier_work_aside(scored):
    journals = []
    for calls in (200, 30):
        scored(*PERIOD, "--json", "r.json", stop_at=calls)
        journals.append(Path("r.json.partial").read_text())
    assert scored(*PERIOD, "--json", "r.json")[::3] == (0, 240)
    assert [Path(f"r.json.partial.{end}").read_text() for end in ("old", "old2")] == journals


@pytest.mark.parametrize("stop_at", [0, 200], ids=["ended", "unfinished"])
@pytest.mark.slow
def test_resuming_notices_a_change_that_no_digest_shows(scored, stop_at, monkeypatch):
    choice = "(min if os.environ['RULE'] == 'min' else max)"
    Path("mine.py").write_text(POLICY.replace("np.random.choice", choice))
    monkeypatch.setenv("RULE", "min")
    scored(*PERIOD, "--json", "r.json", stop_at=stop_at)
    monkeypatch.setenv("RULE", "max")
    scored(*PERIOD, "--json", "fresh.json")
    assert "mine.py:f" in scored(*PERIOD, "--json", "r.json", "--resume", stop_at=170)[2]
    calls = scored(*PERIOD, "--json", "r.json", "--resume")[3]
    assert calls < 240  # what the changed policy had played is kept
    assert numbers("r.json") == numbers("fresh.json")


def test_python_keeps_the_rows_that_finished():
    def interrupted(obs):
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt) as stop:
        evaluate(["pf", "index", interrupted], "cell-fair", slots=4, episodes=3)
    assert (stop.value.results.partial, list(stop.value.results.policies)) == (True, ["pf", "index"])
    assert stop.value.results.policies["index"].gain is not None
    assert "PARTIAL" in stop.value.__notes__[0]


def test_one_failed_write_spares_the_table_and_the_other_files(scored, monkeypatch):
    replace_file = os.replace

    def full_disk(draft, path):
        if path.name == "r.json":
            raise OSError(28, "No space left on device")
        replace_file(draft, path)

    with monkeypatch.context() as patch:
        patch.setattr("os.replace", full_disk)
        status, out, err, _ = scored(*PERIOD, "--json", "r.json", "--csv", "r.csv", "--out", "r.tex")
    assert (status, "mean rate" in out, "cannot write r.json: No space left" in err) == (1, True, True)
    assert all("sus" in Path(name).read_text() for name in ("r.csv", "r.tex"))
    assert scored(*PERIOD, "--json", "r.json", "--resume")[::3] == (0, REPLAYED)
    assert len(Results.load("r.json").sweep[30]["sus"].rates) == 20


def test_a_dash_gets_its_format_alone_on_standard_output(mumimo):
    status, out, err = mumimo("evaluate", "--policies", "tdma", "--episodes", 2, "--json", "-")
    assert (status, len(json.loads(out)["policies"]["tdma"]["rates"]), "mean rate" in err) == (0, 2, True)
    assert not list(Path().iterdir())


@pytest.mark.skipif(sys.platform == "win32", reason="needs /dev/stdout")
@pytest.mark.slow
def test_a_log_is_added_to_and_its_encoding_fails_nothing(tmp_path):
    (log := tmp_path / "log").write_text("earlier\n")
    options = ["--policies", "kana\u0142=tdma", "--episodes", "2", "--csv", "/dev/stdout"]
    with log.open("a") as out:
        command = [sys.executable, "-m", "mumimo_cli", "evaluate", *options]
        subprocess.run(command, stdout=out, env=os.environ | {"PYTHONIOENCODING": "ascii"}, check=True)
    text = log.read_text(encoding="utf-8")
    assert text.startswith("earlier\npolicy,snr_db,")
    assert all(each in text for each in ("kana\u0142,30", "kana\\u0142 ", " \\xb1 "))


@pytest.mark.parametrize("encoding", ["ascii", "cp1252", "cp874", "shift_jis"])
def test_help_and_tables_print_in_any_encoding(encoding, monkeypatch):
    monkeypatch.setattr(sys, "stdout", out := io.TextIOWrapper(io.BytesIO(), encoding))
    monkeypatch.setenv("COLUMNS", "60")
    assert run(["evaluate", "-h"]) == 0
    assert (
        run(["evaluate", "--scenario", "cell-fair", "--policies", "pf", "--slots", "2", "--episodes", "2"])
        == 0
    )
    out.seek(0)
    assert "geometric" in out.read()


def test_a_log_gets_plain_lines_with_the_time_left(capsys, monkeypatch):
    now = [0.0]
    monkeypatch.setattr(progress.time, "monotonic", lambda: now[0])
    with progress.progress("Scoring") as update:
        for now[0] in range(1, 11):
            update(0.5 + now[0] / 100)  # half was resumed
    assert capsys.readouterr().err.splitlines() == [
        "Scoring: 53% done after 0:00:03, about 0:00:47 left",
        "Scoring: 57% done after 0:00:07, about 0:00:43 left",
    ]


def test_episodes_take_no_memory_before_they_are_played(tmp_path):
    evaluate("tdma", episodes=1)
    tracemalloc.start()
    evaluation = Evaluation(
        make_sweep("paper-grouping", 10**8, None, None, {"snr_db": 30}), "tdma", "auto", "auto"
    )
    journal_of(evaluation, tmp_path / "journal")
    for _ in zip(range(4), evaluation.play(1, None), strict=False):
        pass
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert evaluation.results().partial
    assert peak < 2e7
