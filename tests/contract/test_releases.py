"""Programs and files made for a release go on working. Never edit a recorded release to pass these."""

import json
import pickle
import re
from pathlib import Path

import numpy as np
import pytest
from sb3_contrib import MaskablePPO

import mumimo_baselines
from contract import probes
from contract.readings import assert_holds, recorded
from helpers import assert_same, make
from mumimo_agents import MuMimoVecEnv, SchedulerPolicy
from mumimo_baselines import evaluate
from mumimo_env import SCENARIOS

RELEASES = sorted(path.parent for path in Path(__file__).parent.glob("release-*/interface.json"))
BY_POSITION = ("POSITIONAL_ONLY", "POSITIONAL_OR_KEYWORD")


@pytest.fixture(params=RELEASES, ids=lambda folder: folder.name)
def release(request, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return request.param


def test_every_call_that_worked_still_binds(release):
    now = probes.interface()
    for name, before in recorded(release, "interface").items():
        assert name in now
        if before is None:
            continue
        before = [each for each in before if each[0] != "package_version"]  # its default moves on
        by_position = [each for each in before if each[1] in BY_POSITION]
        assert now[name][: len(by_position)] == by_position, name
        for parameter in before:
            # Which keywords `**keywords` took is held by the test below.
            assert parameter[1] == "VAR_KEYWORD" or parameter in now[name], (name, parameter)
        for parameter in now[name]:
            is_optional = parameter[2] is not None or parameter[1].startswith("VAR")
            assert parameter in before or is_optional, (name, parameter)


GRID = np.exp(2j * np.pi * np.random.default_rng(0).random((10, 10, 3, 4)))
ON_A_FILE = {"channels": "h.npz", "axes": "drop drop user tx", "variable": "a", "split": "train"}


def outcome(keywords):
    """What one episode with a masked action shows and earns, alone and in a batch."""
    env, envs = make(**keywords), MuMimoVecEnv(1, **keywords)
    envs.seed(0)
    seen = [env.reset(seed=0)[0]]
    assert_same(seen[0], {key: each[0] for key, each in envs.reset().items()})
    try:
        return repr([*seen, *(env.step(action)[1] for action in (0, 0))]) + str(seen[0]["channels"].sum())
    except ValueError as error:
        return str(error)


@pytest.mark.parametrize(
    ("keyword", "value", "others"),
    [
        ("task", "selection", {}),
        ("snr_db", 10, {}),
        ("power_allocation", "equal", {"snr_db": 0}),
        ("num_users", 5, {}),
        ("tx_antennas", 8, {}),
        ("rx_antennas", [1] * 6, {}),
        ("max_rx_antennas", 1, {}),
        ("distance_m", (100, 200), {}),
        ("path_loss_exponent", 2, {}),
        ("rx_correlation", 0.9, {}),
        ("tx_correlation", 0.9, {}),
        ("reward", "sparse", {}),
        ("lookahead", False, {}),
        ("invalid_action_penalty", 1, {}),
        ("on_invalid", "raise", {}),
        ("channels", "other.npz", ON_A_FILE),
        ("axes", "drop drop tx user", ON_A_FILE),
        ("variable", "b", ON_A_FILE),
        ("split", "test", ON_A_FILE),
        ("split_axis", 1, ON_A_FILE),
    ],
)
def test_the_first_releases_keywords_are_still_taken(keyword, value, others, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    np.savez("h.npz", a=GRID, b=2 * GRID)
    np.savez("other.npz", a=3 * GRID)
    keywords = {**others, keyword: value}
    assert outcome(keywords) != outcome(others)
    assert evaluate("sus", episodes=2, reference="none", **keywords).policies["sus"].mean > 0


@pytest.mark.parametrize("name", ["constants", "flags"])
def test_constants_and_flags(release, name):
    assert_holds(recorded(release, name), getattr(probes, name)())


def without_share_intervals(value):
    if isinstance(value, dict):
        dropped = ("share_interval", "share_low", "share_high")
        return {key: without_share_intervals(each) for key, each in value.items() if key not in dropped}
    if isinstance(value, list):
        return [without_share_intervals(each) for each in value]
    return re.sub(r" \[[\d., ]+\]", "", value) if isinstance(value, str) else value


@pytest.mark.slow
def test_written_files(release):
    """The first release's intervals of shares were too narrow, and a wrong result is not held to."""
    old, new = recorded(release, "files"), probes.files()
    for entry in (old["one.json"], old["sweep.json"], *old["one.csv"][1:]):
        entry["format_version"] = 8
    old["one.csv"][0]["columns"].append("model_revision")
    if release.name == "release-0.1.0":
        old, new = without_share_intervals(old), without_share_intervals(json.loads(json.dumps(new)))
    assert_holds(old, new)


@pytest.mark.parametrize("scenario", SCENARIOS)
@pytest.mark.slow
def test_seeds_draw_and_earn_what_they_did(release, scenario):
    assert_holds(recorded(release, "episodes")[scenario], probes.episodes(scenario))


@pytest.mark.slow
def test_a_run_folder_resumes_as_it_would_have(release):
    assert_holds(recorded(release, "resumed"), probes.resumed(release), tolerance=2e-3)


def test_a_saved_model_loads_acts_alike_and_trains_on(release):
    assert_holds(recorded(release, "model")["probabilities"], probes.model_outputs(release), tolerance=1e-4)
    model = MaskablePPO.load(release / "model.zip", MuMimoVecEnv(2))
    assert type(model.policy) is SchedulerPolicy
    assert SchedulerPolicy.__module__ == "mumimo_agents.policy"  # which is what a new zip will name
    before = model.policy.parameters_to_vector()
    assert (model.learn(64).policy.parameters_to_vector() != before).any()


@pytest.mark.parametrize(
    ("place", "name"),
    [
        ("plan", "Plan"),
        ("scoring.results", "Results"),
        ("scoring.results", "Score"),
        ("paper.theorems", "capacity_gain"),
    ],
)
def test_the_first_releases_pickles_find_their_classes(place, name):
    assert pickle.loads(f"cmumimo_baselines.{place}\n{name}\n.".encode()) is getattr(mumimo_baselines, name)
