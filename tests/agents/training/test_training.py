import json
import shlex
import shutil
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest
import torch
from tensorboard.backend.event_processing.event_accumulator import EventAccumulator

import mumimo_agents
from helpers import STORED, coloured, white
from mumimo_agents import TrainingSettings, load, train
from mumimo_agents.period.mixtures import MIXTURES
from mumimo_agents.period.net import PeriodNet
from mumimo_agents.training.checkpoint import read_checkpoint
from mumimo_env.period.settings import make_settings
from training_helpers import validate_twice

pytestmark = pytest.mark.slow


@pytest.fixture(autouse=True)
def small_runs(monkeypatch):
    monkeypatch.setattr(PeriodNet.__init__, "__defaults__", (32, 2))
    validate_twice(monkeypatch)


def last(folder):
    return read_checkpoint(Path(folder, "last.safetensors"))


def weights(folder):
    return torch.cat([tensor.ravel() for _, tensor in sorted(last(folder).weights.items())])


@pytest.mark.parametrize(
    "method",
    [{"algo": "reinforce"}, {"algo": "ppo"}, {"warm_start": True, "env": {"task": "selection"}}],
    ids=str,
)
@pytest.mark.long
def test_training_learns(method, tmp_path):
    train(TrainingSettings(steps=60_000, **method), tmp_path)
    shares = [entry["share"] for entry in last(tmp_path).run["progress"]["history"]]
    assert shares[-1] > max(0.94, shares[0] + 0.05)  # Algorithm 1 has 0.91
    assert read_checkpoint(tmp_path / "best.safetensors").run["progress"]["history"][-1]["share"] == max(
        shares
    )
    logged = EventAccumulator(str(tmp_path / "tensorboard")).Reload().Scalars("validation/paper-grouping")
    assert [event.value for event in logged] == pytest.approx(shares)
    assert coloured(tmp_path / "learning-curve.png", 0) > 50 > coloured(tmp_path / "learning-curve.png", 1)


@pytest.mark.parametrize("algo", ["reinforce", "ppo"])
def test_a_seed_repeats_a_run_even_across_an_interruption(algo, tmp_path):
    def interrupt(fraction, _):
        if fraction > 0.4:
            raise KeyboardInterrupt

    settings = TrainingSettings(algo=algo, steps=4000, warm_start=True, seed=3)
    train(settings, tmp_path / "whole")
    with pytest.raises(KeyboardInterrupt):
        train(settings, tmp_path / "broken", report=interrupt)
    assert not torch.equal(weights(tmp_path / "whole"), weights(tmp_path / "broken"))
    train(settings, tmp_path / "broken", resume=True)
    assert torch.equal(weights(tmp_path / "whole"), weights(tmp_path / "broken"))


def test_a_killed_run_resumes_and_is_never_overwritten(mumimo):
    process = subprocess.Popen(
        [sys.executable, "-m", "mumimo_cli", "train", "--steps", "30000", "--out", "run"]
    )
    while process.poll() is None and not (
        Path("run/last.safetensors").exists() and last("run").run["progress"]["steps"]
    ):
        time.sleep(0.1)
    process.kill()
    process.wait()
    steps, content = last("run").run["progress"]["steps"], Path("run/last.safetensors").read_bytes()
    assert 0 < steps < 30_000
    assert "already in use" in mumimo("train", "--out", "run")[2]
    assert "cannot resume with seed=5" in mumimo("train", "--out", "run", "--resume", "--seed", 5)[2]
    assert Path("run/last.safetensors").read_bytes() == content
    assert mumimo("train", "--out", "run", "--resume", "--steps", steps + 1)[0] == 0
    assert steps < last("run").run["progress"]["steps"] < steps + 2000


def test_training_on_a_file_never_reads_its_test_drops(mumimo, monkeypatch):
    monkeypatch.setattr("mumimo_env.channels.load._MAX_CHECKED_NUMBERS", 0)
    h = white(np.random.default_rng(0), 10, 4, 3)
    np.save("h.npy", np.where(np.arange(10)[:, None, None] < 8, h, np.nan))
    channels = ["--channels", "h.npy", "--axes", "drop user tx"]
    suggested = mumimo("train", *channels, "--steps", 1000, "--out", "run")[1].split("with: mumimo")[1]
    assert "drop 8, user 0 holds NaN" in mumimo(*shlex.split(suggested))[2]
    np.save("h.npy", h)
    assert mumimo("evaluate", *channels, "--policies", "run,run-best32", "--json", "r.json")[0] == 0
    assert json.loads(Path("r.json").read_text())["settings"]["drops"] == [8, 9]


@pytest.mark.parametrize("algo", ["reinforce", "ppo"])
@pytest.mark.long
def test_one_network_rotates_over_a_mixture(algo, tmp_path, monkeypatch):
    mixture = MIXTURES["selection-mix"]
    monkeypatch.setitem(MIXTURES, "selection-mix", mixture._replace(parts=mixture.parts[2:4]))
    monkeypatch.setattr("mumimo_baselines.scoring.instances.Instances.spread", lambda *_: range(5))
    train(TrainingSettings(scenario="selection-mix", algo=algo, steps=12_000), tmp_path)
    history = load(tmp_path).runs["selection"]["progress"]["history"]
    assert history[-1]["share"] > history[0]["share"]


@pytest.mark.long
def test_fine_tuning_starts_from_the_given_weights_and_improves_them(tmp_path):
    first = train(TrainingSettings(steps=1), tmp_path / "first").runs["grouping"]["progress"]["history"]
    train(TrainingSettings(init=str(tmp_path / "first"), steps=30_000), tmp_path / "tuned")
    shares = [entry["share"] for entry in last(tmp_path / "tuned").run["progress"]["history"]]
    assert shares[0] == first[-1]["share"]
    assert shares[-1] > shares[0] + 0.02


@pytest.mark.long
def test_fine_tuning_moves_the_shipped_weights_and_keeps_them_good(tmp_path):
    train(TrainingSettings(init="default", steps=5000), tmp_path)
    shipped = read_checkpoint(Path(mumimo_agents.__file__).with_name("weights") / "grouping.safetensors")
    assert not any(
        torch.equal(tensor, last(tmp_path).weights[name])
        for name, tensor in shipped.weights.items()
        if "blocks" in name
    )
    assert min(entry["share"] for entry in last(tmp_path).run["progress"]["history"]) > 0.99


def test_the_learning_curve_is_each_sets_share_and_cannot_stop_a_run(tmp_path, monkeypatch):
    drawn = []

    def held_by_a_viewer(path, figure):
        drawn.append(figure)
        raise PermissionError(f"cannot replace {path}")

    monkeypatch.setattr("mumimo_agents.training.record.save_figure", held_by_a_viewer)
    with pytest.warns(UserWarning, match="training goes on"):
        train(TrainingSettings(steps=3000), tmp_path)
    history = last(tmp_path).run["progress"]["history"]
    [line] = drawn[-1].axes[0].lines
    assert line.get_xydata() == pytest.approx(
        np.array([[each["seconds"] / 60, 100 * each["share"]] for each in history])
    )


def test_a_run_of_format_1_resumes(mumimo):
    Path("run").mkdir()
    shutil.copy(STORED / "checkpoint-v1.safetensors", "run/last.safetensors")
    before = last("run").run["progress"]
    assert mumimo("train", "--resume", "--out", "run", "--steps", 30_000)[0] == 0
    after = last("run").run["progress"]
    assert after["steps"] >= 30_000
    assert after["history"][: len(before["history"])] == before["history"]


def test_the_mixtures_are_varied():
    for name in MIXTURES:
        kinds = [make_settings(**keywords) for _, keywords in TrainingSettings(scenario=name).environments()]
        assert {1, 2, 4} <= {kind.max_rx_antennas for kind in kinds}
        assert max(kind.num_users for kind in kinds) >= 6 * min(kind.num_users for kind in kinds)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--algo", "dqn"], "unknown algo 'dqn'"),
        (["--minutes", 1, "--steps", 5], "give only one"),
        (["--device", "abacus"], "device 'abacus'"),
        (["--scenario", "massive", "--warm-start"], "too large"),
        (["--scenario", "grouping-mix", "--snr-db", 10], "sets its own environments"),
        (["--resume"], "no run to resume"),
    ],
)
def test_bad_training_input_is_one_line_and_leaves_no_folder(mumimo, arguments, message):
    status, _, err = mumimo("train", *arguments)
    assert (status, err.count("\n"), list(Path().iterdir())) == (1, 1, [])
    assert message in err
