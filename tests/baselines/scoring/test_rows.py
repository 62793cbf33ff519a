"""Naming, pooling and comparing rows, and what people type."""

import shutil
from pathlib import Path

import numpy as np
import pytest

from helpers import STORED
from mumimo_baselines import Results, evaluate
from mumimo_cli import typed

FIRST = "def f(obs):\n    return obs['action_mask'].argmax()\n"
LAST = "def f(obs):\n    return obs['action_mask'].nonzero()[0][-1]\n"


@pytest.mark.parametrize(
    ("names", "options", "field"),
    [
        (["sus", "tdma", "random"], {}, "rates"),
        (["sus", "tdma", "edf"], {"scenario": "cell-files", "slots": 40}, "values"),
    ],
)
def test_a_pooled_row_is_the_mean_of_its_runs_and_can_be_the_baseline(names, options, field, tmp_path):
    results = evaluate(
        {"all": names} | dict(zip(names, names, strict=True)), episodes=6, baseline="all", **options
    )
    together, *alone = results.policies.values()
    assert getattr(together, field) == pytest.approx(
        np.mean([getattr(each, field) for each in alone], axis=0)
    )
    assert together.run_means == [each.mean for each in alone]
    assert np.ptp(together.mean_interval) > 2 * 4.3 * np.std(together.run_means, ddof=1) / np.sqrt(3)
    assert (together.gain, together.gain_interval) == (0, [0, 0])
    assert alone[0].gain == pytest.approx(alone[0].mean - together.mean)
    assert "gain over all" in str(results)
    assert "all is the mean of 3 training runs" in str(results)
    results.save(tmp_path / "r.json")
    assert Results.load(tmp_path / "r.json") == results


def test_a_glob_pools_the_runs_that_it_matches(mumimo):
    for folder in ("seed-10", "seed-2", "lr=0.1"):
        shutil.copytree(STORED / "release-0.1.0/run", Path("runs", folder))
    Path("runs/seed-2.log").touch()
    rows = "ours=runs/seed-*,runs/lr=0.1,two=sus,two=tdma"
    assert mumimo("evaluate", "--policies", rows, "--episodes", 2, "--json", "r.json")[0] == 0
    results = Results.load("r.json")
    assert results.settings["runs"] == {"ours": ["runs/seed-2", "runs/seed-10"], "two": ["sus", "tdma"]}
    assert results.policies["ours"].rates == results.policies["runs/lr=0.1"].rates


def test_a_run_that_fails_is_not_pooled_away():
    score = evaluate({"ours": ["sus", lambda obs: 1 / 0]}, episodes=2).policies["ours"]
    assert (score.mean, score.error[:33]) == (None, "in run 2 of 2, ZeroDivisionError:")


def test_what_people_type_is_understood(mumimo):
    for folder, code in (("a", FIRST), ("b", LAST)):
        Path(folder).mkdir()
        Path(folder, "random.py").write_text(code)
    rows = ["--policies", "SUS,a/random.py:f", "--policies", "last=b/random.py:f", "--baseline", "last"]
    snrs = ["--snr-db", "0:10:10", "--snr-db", "20 dB"]
    status, _, err = mumimo(
        "evaluate", "--scenario", "Medium", *rows, *snrs, "--episodes", "3e0", "--json", "r.json"
    )
    assert (status, err) == (0, "")
    expected = evaluate(
        ["sus", "first-fit", "tdma"], "medium", episodes=3, snr_db=[0, 10, 20], baseline="tdma"
    )
    for snr_db, scores in Results.load("r.json").sweep.items():
        assert list(scores) == ["SUS", "a/random.py:f", "last"]
        for found, known in zip(scores.values(), expected.sweep[snr_db].values(), strict=True):
            assert [*found.rates, found.gain] == pytest.approx([*known.rates, known.gain])
    assert "--resume" in mumimo("evaluate", "-h")[1]


@pytest.mark.parametrize(
    ("name", "text", "expected"),
    [
        ("snr_db", "0:5:20dB", [0, 5, 10, 15, 20]),
        ("snr_db", "[\u221210dB, 0 db]", [-10, 0]),
        ("snr_db", "0:0.1:0.3", [0, 0.1, 0.2, 0.3]),
        ("snr_db", "20:-10:0 40", [20, 10, 0, 40]),
        ("speed_kmh", "1:3 km/h", [1, 2, 3]),
        ("offered_mbps", "5Mbps,1e1 Mbit/s", [5, 10]),
        ("distance_m", "200m,1000 m", [200, 1000]),
    ],
)
def test_numbers(name, text, expected):
    assert typed.numbers(name, text) == expected


def test_a_large_seed_keeps_its_last_digit():
    assert typed.one_number("seed", "9007199254740993", int) == 2**53 + 1


def test_python_takes_the_agents_names():
    import mumimo_agents

    for options in ({}, {"scenario": "cell-xr", "slots": 30}):
        named, given = evaluate(
            {"a": "agent", "b": mumimo_agents.load()}, episodes=2, **options
        ).policies.values()
        assert named.mean == given.mean > 0


def test_names_may_hold_what_separates_them(mumimo):
    shutil.copytree(STORED / "release-0.1.0/run", "lr=0.1")
    rows = "Ours (lr=0.1, tuned)=sus,g=0.9=tdma,w/o x=lr=0.1,\udcc3\udcbc=first-fit"
    assert mumimo("evaluate", "--policies", rows, "--episodes", 2, "--json", "r.json")[0] == 0
    assert list(Results.load("r.json").policies) == ["Ours (lr=0.1, tuned)", "g=0.9", "w/o x", "ü"]
    assert "'runs/lr=3'" in mumimo("evaluate", "--policies", "ours=runs/lr=3")[2]


def test_a_row_is_not_taken_for_the_built_in_baseline_of_its_name(mumimo):
    with pytest.warns(UserWarning, match="the baseline is the built-in algorithm1, and not your row"):
        evaluate({"algorithm1": "tdma"}, episodes=3).save("a.json")
    evaluate(["sus"], episodes=3, baseline="sus").save("b.json")
    assert mumimo("report", "a.json", "b.json", "--out", "all.json")[0] == 0
    assert Results.load("all.json").policies["sus"].gain is None
