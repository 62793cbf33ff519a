"""The cell and the stored files of each release from 0.2.0 on. Never edit a release to pass these."""

import json
import shutil
from pathlib import Path

import pytest
from stable_baselines3 import PPO

from contract import cell_probes
from contract.readings import assert_holds, recorded
from mumimo_agents import CellSchedulerPolicy, MuMimoVecEnv
from mumimo_baselines import Results
from mumimo_env import CELL_SCENARIOS

RELEASES = sorted(path.parent for path in Path(__file__).parent.glob("release-*/stored"))


@pytest.fixture(params=RELEASES, ids=lambda folder: folder.name)
def release(request, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return request.param


def test_constants(release):
    assert_holds(recorded(release, "cell-constants"), cell_probes.constants())


@pytest.mark.parametrize("case", cell_probes.CASES)
def test_seeds_draw_and_earn_what_they_did(release, case):
    assert_holds(recorded(release, "cell-episodes")[case], cell_probes.episodes(case))


@pytest.mark.parametrize("scenario", CELL_SCENARIOS)
@pytest.mark.slow
def test_schedulers_score_what_they_did(release, scenario):
    assert_holds(recorded(release, "cell-scores")[scenario], cell_probes.scores(scenario))


def test_written_files(release):
    """A file may have a later format, with more columns at its end, and wider intervals for queues."""
    old, new = recorded(release, "cell-files"), cell_probes.files()
    columns = old["cell.csv"][0].pop("columns")
    assert list(new["cell.csv"][0]["columns"][: len(columns)]) == columns
    for entry in (old["cell.json"], old["loads.json"], *old["cell.csv"][1:]):
        del entry["format_version"]
    for before, now in zip(old["loads.json"]["sweep"], new["loads.json"]["sweep"], strict=True):
        for name in ("mean_interval", "gain_interval"):
            (low, high), ends = before["policies"]["edf"].pop(name), now["policies"]["edf"][name]
            assert ends[0] - 1e-6 <= low <= high <= ends[1] + 1e-6
    assert_holds(old, new)


@pytest.mark.parametrize("name", ["one", "sweep", "cell", "loads", "pooled", "partial"])
def test_stored_results_open_whole(release, name):
    stored = release / "stored" / f"{name}.json"
    results = Results.load(stored)
    results.save("again.json")
    assert_holds(json.loads(stored.read_text()), json.loads(Path("again.json").read_text()), tolerance=0)
    assert all(row in str(results) for scores in results.sweep.values() for row in scores)


def test_an_interrupted_evaluation_goes_on_from_its_journal(release, mumimo):
    shutil.copytree(release / "stored", ".", dirs_exist_ok=True)
    before = Results.load("partial.json").policies
    status, _, errors = mumimo(*cell_probes.INTERRUPTED_RUN.split(), "--resume")
    after = Results.load("partial.json")
    assert (status, errors, after.partial) == (0, "", False)
    assert (list(before), list(after.policies)) == (["pf"], ["pf", "mine.py:even"])
    assert after.policies["pf"].seconds == before["pf"].seconds  # so it was not played again


@pytest.mark.filterwarnings("ignore:loading .* can run any code")
def test_stored_networks_score_what_they_did(release):
    assert_holds(recorded(release, "cell-stored"), cell_probes.stored_scores(release))


@pytest.mark.parametrize("method", cell_probes.TRAINING_METHODS)
@pytest.mark.slow
def test_a_run_folder_resumes_as_it_would_have(release, method):
    assert_holds(recorded(release, "cell-resumed")[method], cell_probes.resumed(release, method), 2e-3)


def test_a_saved_model_trains_on(release):
    model = PPO.load(release / "cell-model.zip", MuMimoVecEnv(2, scenario="cell-fair"))
    assert type(model.policy) is CellSchedulerPolicy
    before = model.policy.parameters_to_vector()
    assert (model.learn(64).policy.parameters_to_vector() != before).any()
