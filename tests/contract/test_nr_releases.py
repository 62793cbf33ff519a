"""The 5G cell and the compact interfaces of each release from 0.3.0 on. Never edit a release to pass."""

import json
import shutil
from pathlib import Path

import pytest

from contract import nr_probes
from contract.readings import assert_holds, recorded
from mumimo_baselines import Results
from mumimo_env import NR_SCENARIOS

RELEASES = sorted(path.parent for path in Path(__file__).parent.glob("release-*/nr-run"))
SINGLE_PRECISION = 1e-4


@pytest.fixture(params=RELEASES, ids=lambda folder: folder.name)
def release(request, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return request.param


def test_constants(release):
    assert_holds(recorded(release, "nr-constants"), nr_probes.constants())


@pytest.mark.parametrize("case", nr_probes.CASES)
def test_seeds_draw_and_earn_what_they_did(release, case):
    assert_holds(recorded(release, "nr-episodes")[case], nr_probes.episodes(case), SINGLE_PRECISION)


@pytest.mark.parametrize("scenario", nr_probes.COMPACT_CASES)
def test_compact_interfaces_show_and_earn_what_they_did(release, scenario):
    old = recorded(release, "compact-episodes")[scenario]
    assert_holds(old, nr_probes.compact_episodes(scenario), SINGLE_PRECISION)


@pytest.mark.parametrize("scenario", NR_SCENARIOS)
@pytest.mark.slow
def test_schedulers_score_what_they_did(release, scenario):
    assert_holds(recorded(release, "nr-scores")[scenario], nr_probes.scores(scenario), SINGLE_PRECISION)


def test_written_files(release):
    assert_holds(recorded(release, "nr-files"), nr_probes.files(), SINGLE_PRECISION)


@pytest.mark.parametrize(
    ("name", "version"), [("short-term", 4), ("nr", 5), ("nr-users", 5), ("nr-tracks", 5), ("nr-partial", 5)]
)
def test_stored_results_open_whole(release, name, version):
    stored = release / "stored" / f"{name}.json"
    results, saved = Results.load(stored), json.loads(stored.read_text())
    results.save("again.json")
    assert saved["format_version"] == version
    assert_holds(saved, json.loads(Path("again.json").read_text()), tolerance=0)
    assert all(row in str(results) for scores in results.sweep.values() for row in scores)


def test_an_evaluation_with_a_users_functions_goes_on_from_its_journal(release, mumimo):
    shutil.copytree(release / "stored", ".", dirs_exist_ok=True)
    before = Results.load("nr-partial.json").policies
    status, _, _ = mumimo(*nr_probes.INTERRUPTED_RUN.split(), "--resume")
    after = Results.load("nr-partial.json")
    assert (status, after.partial, list(before)) == (0, False, ["pf", "own.py:even"])
    assert list(after.policies) == [*before, "own.py:stopping"]
    assert all(after.policies[name].seconds == before[name].seconds for name in before)  # not played again


@pytest.mark.filterwarnings("ignore:loading .* can run any code")
@pytest.mark.slow
def test_stored_networks_score_what_they_did(release):
    assert_holds(recorded(release, "nr-stored"), nr_probes.stored_scores(release), SINGLE_PRECISION)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["nr-run", "nr-predictor-run"])
def test_a_run_folder_resumes_as_it_would_have(release, name):
    assert_holds(recorded(release, "nr-resumed")[name], nr_probes.resumed(release, name), 2e-3)
