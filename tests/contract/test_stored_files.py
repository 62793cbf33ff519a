"""What users stored with each release opens whole. Never edit a release's folder to pass these."""

import csv
import json
import shutil
from dataclasses import replace
from pathlib import Path

import gymnasium
import pytest
from sb3_contrib import MaskablePPO
from stable_baselines3 import PPO

import mumimo_agents
import mumimo_env.cell.nr.scenarios
from contract import record
from contract.readings import assert_holds
from mumimo_agents import CellSchedulerPolicy, MuMimoVecEnv, SchedulerPolicy
from mumimo_agents.training.checkpoint import read_checkpoint, write_checkpoint
from mumimo_baselines import Results, evaluate

HERE = Path(__file__).parent
NEWEST = HERE / "release-0.4.0"
RESULTS = sorted(path for path in HERE.glob("release-*/stored/*.json") if path.name != "drops.json")
CELL_RUNS = sorted(path.parent for path in HERE.glob("release-*/*-*/last.safetensors"))
SCENARIOS = {"cell": "cell-fair", "nr": "nr-fair", "uma": "uma-fair"}


def each(name, paths):
    return pytest.mark.parametrize(name, paths, ids=lambda path: str(path.relative_to(HERE)))


def without_intervals(fields):
    return {name: value for name, value in fields.items() if not name.endswith("_interval")}


@each("stored", RESULTS)
def test_results_open_whole_and_are_saved_in_the_newest_format(stored, tmp_path):
    results, saved = Results.load(stored), json.loads(stored.read_text())
    results.save(tmp_path / "again.json")
    again = json.loads((tmp_path / "again.json").read_text())
    if saved["package_version"] in ("0.1.0", "0.2.0"):  # some of their intervals are computed again
        saved = json.loads(stored.read_text(), object_hook=without_intervals)
    assert_holds(saved | {"format_version": 8}, again, tolerance=0)
    assert again["settings"]["model_revision"] == 1
    assert Results.load(tmp_path / "again.json") == results
    assert all(row in str(results) for scores in results.sweep.values() for row in scores)
    assert ("older model" in str(results)) == ("traffic" in saved["settings"]["env"])


def test_results_from_before_a_keyword_have_the_value_that_they_were_played_under():
    assert Results.load(HERE / "release-0.2.0/stored/cell.json").settings["env"]["fairness_ms"] is None
    env = Results.load(HERE / "release-0.3.0/stored/nr.json").settings["env"]
    assert (env["link"], env["olla_step_db"]) == ("simple", 1)


@pytest.mark.parametrize("name", ["one", "cell"])
def test_a_csv_file_keeps_its_columns_and_gains_the_models_revision(name, tmp_path):
    Results.load(NEWEST / f"stored/{name}.json").save(tmp_path / "new.csv")
    old, new = (
        list(csv.DictReader(path.read_text(encoding="utf-8").splitlines()))
        for path in (NEWEST / f"stored/{name}.csv", tmp_path / "new.csv")
    )
    assert list(new[0]) == [*old[0], "model_revision"]
    assert new == [row | {"format_version": "8", "model_revision": "1"} for row in old]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "merges"), [("antennas", True), ("cell", False), ("nr", False), ("uma-fair", False)]
)
def test_old_scores_merge_with_new_ones_only_if_the_model_is_the_same(name, merges, mumimo):
    stored = NEWEST / f"stored/{name}.json"
    assert mumimo("evaluate", *record.RESULTS[name].split(), "--json", "new.json")[0] == 0
    status, _, errors = mumimo("report", stored, "new.json")
    assert status == 0
    assert ("whose scores cannot be compared" in " ".join(errors.split())) != merges
    shutil.copy(stored, "old.json")
    status, _, errors = mumimo("evaluate", *record.RESULTS[name].split(), "--json", "old.json", "--resume")
    assert (status == 0) == merges
    assert Results.load("old.json") == Results.load(stored)


def test_a_journal_of_one_period_goes_on(mumimo):
    shutil.copytree(NEWEST / "stored", ".", dirs_exist_ok=True)
    before = Results.load("one-partial.json").policies
    options = record.INTERRUPTED["one-partial"].split()
    assert mumimo("evaluate", *options, "--json", "one-partial.json", "--resume")[::2] == (0, "")
    after = Results.load("one-partial.json")
    assert (after.partial, list(after.policies)) == (False, ["sus", "stopping.py:first_legal"])
    assert after.policies["sus"].rates[:1] == before["sus"].rates
    assert not Path("one-partial.json.partial").exists()


@pytest.mark.parametrize(
    ("release", "name", "options"),
    [
        ("0.2.0", "partial", "--scenario cell-files --slots 60 --episodes 3 --policies pf,mine.py:even"),
        ("0.3.0", "nr-partial", "--scenario nr-fair --slots 30 --subbands 2 --num-users 4 --episodes 2"),
        ("0.4.0", "uma-partial", record.INTERRUPTED["uma-partial"]),
    ],
)
def test_a_journal_of_an_older_model_is_kept_but_not_resumed(release, name, options, mumimo):
    stored = HERE / f"release-{release}/stored"
    shutil.copytree(stored, ".", dirs_exist_ok=True)
    status, _, errors = mumimo("evaluate", *options.split(), "--json", f"{name}.json", "--resume")
    assert status != 0
    assert "another revision of the model" in " ".join(errors.split())
    for file in (f"{name}.json", f"{name}.json.partial"):
        assert Path(file).read_bytes() == (stored / file).read_bytes()


@each("stored", [*CELL_RUNS, *sorted(HERE.glob("release-*/*-model.zip"))])
def test_stored_networks_play(stored):
    scenario = SCENARIOS[stored.name.partition("-")[0]]
    score = evaluate({"stored": stored}, scenario, episodes=1, slots=4).policies["stored"]
    assert score.error is None
    assert score.mean > 0


@each("stored", sorted(HERE.glob("release-*/cell-model.zip")))
def test_a_saved_model_trains_on(stored):
    model = PPO.load(stored, MuMimoVecEnv(2, scenario="cell-fair"))
    assert type(model.policy) is CellSchedulerPolicy
    before = model.policy.parameters_to_vector()
    assert (model.learn(64).policy.parameters_to_vector() != before).any()


@each("stored", sorted(HERE.glob("release-*/model.zip")))
def test_a_saved_model_of_one_period_trains_on(stored):
    model = MaskablePPO.load(stored, MuMimoVecEnv(2))
    assert type(model.policy) is SchedulerPolicy
    assert SchedulerPolicy.__module__ == "mumimo_agents.policy"  # which is what a new zip will name
    before = model.policy.parameters_to_vector()
    assert (model.learn(64).policy.parameters_to_vector() != before).any()


def test_the_oldest_saved_model_gives_the_moves_the_probabilities_that_it_did():
    env = gymnasium.make("MuMimoSched-v0")
    env.reset(seed=0)
    obs, policy = env.step(0)[0], MaskablePPO.load(HERE / "release-0.1.0/model.zip").policy
    moves = policy.get_distribution(policy.obs_to_tensor(obs)[0], obs["action_mask"].astype(bool))
    saved = json.loads((HERE / "release-0.1.0/model.json").read_text())
    assert_holds(saved["probabilities"], moves.distribution.probs[0].tolist(), tolerance=1e-4)


def resume(mumimo, steps):
    predictor = ["--predictor", "own.py:newest"] if Path("own.py").exists() else []
    status, _, errors = mumimo("train", "--resume", "--out", "run", "--steps", steps, *predictor)
    assert status == 0, errors
    return " ".join(errors.split())


@each("stored", [run for run in CELL_RUNS if run.parent == NEWEST or "predictor" in run.name])
@pytest.mark.slow
def test_an_older_run_goes_on_under_todays_model_and_says_so_once(stored, mumimo):
    shutil.copytree(stored, "run")
    if "predictor" in stored.name:
        shutil.copy(stored.parent / "stored/own.py", ".")
    last = read_checkpoint(Path("run/last.safetensors"))
    old = last.run["progress"]
    unbeatable = [entry | {"share": 99.0} for entry in old["history"]]
    record_of_run = last.run | {"progress": old | {"history": unbeatable}}
    write_checkpoint(Path("run/last.safetensors"), replace(last, run=record_of_run))

    assert resume(mumimo, old["steps"] + 1).count("older model") == 1
    new, best = (read_checkpoint(Path(f"run/{name}.safetensors")).run for name in ("last", "best"))
    assert new["progress"]["steps"] > old["steps"]
    assert new["progress"]["earlier_history"] == unbeatable
    assert best["progress"]["history"][-1]["share"] == max(
        each["share"] for each in new["progress"]["history"]
    )
    assert best["progress"]["history"][-1]["share"] < 2
    assert (new["model_revision"], best["model_revision"]) == (2, 2)
    assert new["environments"]["0"]["link"] in ("mcs-aware", "3gpp")
    assert "older model" not in resume(mumimo, new["progress"]["steps"] + 1)


@each("stored", sorted(HERE.glob("release-*/run")))
@pytest.mark.slow
def test_a_run_of_one_period_goes_on_in_silence(stored, mumimo):
    shutil.copytree(stored, "run")
    [before] = (run["progress"] for run in mumimo_agents.load("run/last.safetensors").runs.values())
    assert "older" not in resume(mumimo, before["steps"] + 1)
    [after] = (run["progress"] for run in mumimo_agents.load("run/last.safetensors").runs.values())
    assert after["history"][: len(before["history"])] == before["history"]


@pytest.mark.slow
def test_a_run_notices_a_default_that_has_moved(mumimo, monkeypatch):
    options = "--scenario nr-xr --num-users 2 --subbands 1 --slots 60 --init default --steps 1 --out run"
    assert mumimo("train", *options.split())[0] == 0
    monkeypatch.setitem(mumimo_env.cell.nr.scenarios.OFFERED_MBPS, "xr", 5.0)
    assert "older defaults" in resume(mumimo, 2)
