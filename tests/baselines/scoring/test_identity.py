"""A run knows exactly what it played, and never mixes two versions of a user's code or channels."""

import errno
import importlib
import json
import os
import subprocess
import sys
import threading
from functools import partial
from pathlib import Path

import numpy as np
import pytest
import torch
from stable_baselines3 import PPO

import mumimo_agents
from mumimo_baselines import Results, evaluate
from mumimo_baselines.reports.locking import sole_writer
from mumimo_baselines.scoring.models import load_model
from mumimo_env import load_channels
from mumimo_env.channels.digest import digest_of_drops
from mumimo_env.user_code.digest import content_digest
from mumimo_env.user_code.importing import import_named
from nr_helpers import fading_track, make, newest

TINY = {"num_users": 3, "tx_antennas": 4, "subbands": 1, "slots": 10}
OPTIONS = ["--scenario", "nr-fair", "--num-users", 3, "--tx-antennas", 4, "--subbands", 1, "--slots", 10]
WAYS_TO_HOLD_A_NUMBER = {
    "constant": "def f(x):\n    return {} * x",
    "global": "A = {}\ndef f(x):\n    return A * x",
    "default": "def f(x, a={}):\n    return a * x",
    "closure": "def make(a):\n    return lambda x: a * x\nf = make({})",
    "partial": "import functools, operator\nf = functools.partial(operator.mul, {})",
    "decorated": "import torch\n@torch.no_grad()\ndef f(x):\n    return {} * x",
    "cached helper": "import functools\n@functools.cache\ndef a():\n    return {}\nf = lambda x: a() * x",
    "attribute": "class F:\n    def __call__(self, x):\n        return self.a * x\nf = F()\nf.a = {}",
    "method": "import dataclasses\n@dataclasses.dataclass(slots=True)\nclass F:\n    a: int\n"
    "    def f(self, x):\n        return self.a * x\nf = F({}).f",
    "base class": "class B:\n    @property\n    def a(self):\n        return {}\n"
    "class F(B):\n    def __call__(self, x):\n        return self.a * x\nf = F()",
    "long array": "import numpy\nA = numpy.ones(5000)\nA[2500] = {}\nf = lambda x: A[2500] * x",
    "weights": "import torch\nN = torch.nn.Linear(1, 1, False)\nN.weight.data[:] = {}\nf = lambda x: N(x)",
    "seed": "import numpy\nR = numpy.random.default_rng({})\nf = lambda x: R.random() * x",
    "looked up": "A = {}\nf = lambda x: globals()['A'] * x",
    "renamed partial": "import functools\ng = lambda a, x: a * x\n"
    "f = functools.update_wrapper(functools.partial(g, {}), g)",
    "generic": "import typing\nclass F(typing.Generic[typing.TypeVar('T')]):\n    a = {}\nf = F()",
    "compiled": "import numba\n@numba.njit\ndef f(x):\n    return {} * x",
}


@pytest.mark.parametrize("way", WAYS_TO_HOLD_A_NUMBER)
def test_a_digest_follows_the_content_and_not_the_place(way, folder):
    def digest(number, file):
        Path(file).write_text(WAYS_TO_HOLD_A_NUMBER[way].format(number))
        return content_digest(import_named("policy", f"{file}:f"))

    Path("moved").mkdir()
    assert digest(1, "mine.py") == digest(1, "moved/mine.py") != digest(2, "mine.py")
    assert "?" not in digest(1, "mine.py")


def test_what_differs_in_every_run_of_the_same_code_is_left_out_of_a_digest():
    def digest():
        np.random.rand()
        return content_digest(
            partial(max, np.random.default_rng(), np.random.normal, os.environ, threading.Lock())
        )

    assert digest() == digest()
    assert content_digest(partial(max, (x for x in "what cannot be pickled"))).endswith("?")
    assert content_digest(lambda name: importlib.import_module(name)).endswith("?")


@pytest.mark.parametrize("statement", ["from helper import A", "import helper\n    A = helper.A"])
def test_a_digest_covers_what_a_function_imports_and_namesakes_stay_apart(statement, folder):
    found = []
    for number in (1, 2):
        Path(f"v{number}").mkdir()
        Path(f"v{number}/helper.py").write_text(f"A = {number}")
        Path(f"v{number}/mine.py").write_text(f"def f():\n    {statement}\n    return A")
        function = import_named("policy", f"v{number}/mine.py:f")
        found.append((content_digest(function), function()))
    assert found[0][0] != found[1][0]
    assert [value for _, value in found] == [1, 2]


MARGIN_POLICY = """
import functools, os, pathlib, time
import numpy as np
from numpy.random import uniform

{holder}

def policy(obs):
    pathlib.Path(f"pid-{{os.getpid()}}").touch()
    for _ in range(300 * (os.environ["WAITS"] == str(os.getpid()))):
        if len(list(pathlib.Path().glob("pid-*"))) > 1:
            break
        time.sleep(0.1)
    return np.r_[uniform(size=6), np.full(3, margin())]
"""


def values(policy, jobs, monkeypatch, **keywords):
    """With two jobs, this one waits until the other has played."""
    for file in Path().glob("pid-*"):
        file.unlink()
    monkeypatch.setenv("WAITS", str(os.getpid() * (jobs > 1)))
    score = evaluate({"mine": policy}, "nr-fair", jobs=jobs, **TINY | {"episodes": 12} | keywords).policies[
        "mine"
    ]
    assert (score.error, len(list(Path().glob("pid-*")))) == (None, jobs)
    return score.values


@pytest.mark.slow
@pytest.mark.filterwarnings("error")
def test_workers_play_what_is_in_memory_whatever_is_on_the_disk(folder, monkeypatch):
    def write(margin):
        Path("mine.py").write_text(
            MARGIN_POLICY.format(holder=f"@functools.cache\ndef margin():\n    return {margin}")
        )

    write(1.0)
    mine = importlib.import_module("mine")
    old = values(mine.policy, 2, monkeypatch)
    write(-1)
    assert values(mine.policy, 2, monkeypatch) == old == values(mine.policy, 1, monkeypatch)
    importlib.reload(mine)
    assert values(mine.policy, 2, monkeypatch) == values(mine.policy, 1, monkeypatch) != old


WAITING_PREDICTOR = """
import os, pathlib, time

def predict(past):
    pathlib.Path(f"pid-{{os.getpid()}}").touch()
    for _ in range(300 * (os.environ["WAITS"] == str(os.getpid()))):
        if len(list(pathlib.Path().glob("pid-*"))) > 1:
            break
        time.sleep(0.1)
    return {} * past.soundings[:, :, 0]
"""


@pytest.mark.slow
@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("by_name", [False, True])
def test_workers_play_the_predictor_that_is_in_memory(by_name, folder, monkeypatch):
    found = []
    for factor in (1.0, 0.001):
        Path("guess.py").write_text(WAITING_PREDICTOR.format(factor))
        predictor = (
            "guess.py:predict" if by_name else importlib.reload(importlib.import_module("guess")).predict
        )
        found += [values("pf", jobs, monkeypatch, predictor=predictor, episodes=96) for jobs in (2, 1)]
    assert found[0] == found[1] != found[2] == found[3]


@pytest.mark.slow
@pytest.mark.filterwarnings("error")
def test_a_worker_gets_a_global_that_is_only_looked_up(folder, monkeypatch):
    holder = "A = {}\ndef margin():\n    return globals()['A']"
    Path("cached.py").write_text(MARGIN_POLICY.format(holder=holder.format(1.0)))
    policy = importlib.import_module("cached").policy
    alone = values(policy, 1, monkeypatch)
    Path("cached.py").write_text(MARGIN_POLICY.format(holder=holder.format(-1)))
    assert values(policy, 2, monkeypatch) == alone


@pytest.mark.slow
def test_networks_have_the_same_digest_in_another_process(tmp_path):
    PPO("MlpPolicy", make(**TINY, interface="compact"), n_steps=64, seed=0).save(tmp_path / "m.zip")
    script = """
import sys
from mumimo_baselines.scoring.models import load_model
from mumimo_env.user_code.digest import content_digest
print(content_digest(load_model(sys.argv[1])))
"""
    theirs = subprocess.check_output([sys.executable, "-c", script, tmp_path / "m.zip"], text=True)
    assert theirs.strip() == content_digest(load_model(str(tmp_path / "m.zip")))


@pytest.mark.filterwarnings("error")
def test_each_row_and_each_run_gets_a_fresh_copy_of_a_predictor():
    def noisy(rng, past):
        return newest(past) * rng.normal(1, 0.5, newest(past).shape)

    keywords = {"episodes": 3, "predictor": partial(noisy, np.random.default_rng(0)), **TINY}
    first, second = evaluate({"a": "pf", "b": "pf"}, "nr-fair", **keywords).policies.values()
    assert first.values == second.values == evaluate("pf", "nr-fair", **keywords).policies["pf"].values


def test_results_of_two_predictors_from_one_file_are_not_merged(mumimo):
    def scaled(factor):
        return lambda past: factor * newest(past)

    for name, predictor in (("pf", scaled(0.01)), ("index", scaled(1)), ("edf", scaled(1))):
        evaluate(name, "nr-fair", episodes=2, predictor=predictor, **TINY).save(f"{name}.json")
    assert "not merged with pf.json: the predictor is" in mumimo("report", "pf.json", "index.json")[2]
    assert mumimo("report", "index.json", "edf.json", "--out", "both.json")[::2] == (0, "")


def test_two_versions_of_a_policy_are_not_joined_into_one_curve(mumimo):
    for snr, margin in ((10, 1), (20, 1), (30, -1)):
        Path("mine.py").write_text(f"import numpy\nf = lambda obs: numpy.full(9, {margin})")
        mumimo("evaluate", *OPTIONS, "--policies", "m=mine.py:f", "--snr-db", snr, "--json", f"{snr}.json")
    mumimo("report", "10.json", "20.json", "30.json", "--out", "all.json")
    assert [list(rows) for rows in Results.load("all.json").sweep.values()] == [["m"], ["m"], ["m (30.json)"]]


def test_resuming_notices_a_change_in_a_file_that_a_policy_loads(mumimo):
    Path("mine.py").write_text("import numpy\nA = numpy.load('a.npy')\nf = lambda obs: A")
    means = []
    for margin in (1, 1, -1):
        np.save("a.npy", np.full(9, margin))
        *_, errors = mumimo("evaluate", *OPTIONS, "--policies", "mine.py:f", "--json", "r.json", "--resume")
        means.append((Results.load("r.json").policies["mine.py:f"].mean, "nothing is played" in errors))
    assert means[1] == (means[0][0], True)
    assert means[2][0] != means[0][0]


TRACKS = np.stack([fading_track(3, 1, 4, 12, 2, seed=seed) for seed in range(10)])
AXES = "drop user rx tx time subband"


def test_channels_are_known_by_every_number_and_not_by_their_layout():
    def digest(array, axes=AXES):
        return digest_of_drops(load_channels(array, axes))

    later, parts = TRACKS.copy(), np.stack([TRACKS.real, TRACKS.imag])
    later[7, 2, 0, 3, 11, 1] *= 1.001
    assert digest(TRACKS) == digest(TRACKS.T, AXES.split()[::-1]) == digest(parts, f"reim {AXES}")
    assert digest(TRACKS) != digest(later)


def test_channels_that_are_too_large_to_read_whole_merge_only_with_a_row_in_common(mumimo, monkeypatch):
    monkeypatch.setattr("mumimo_env.channels.digest._PIECE_NUMBERS", 4)
    for name in ("pf", "edf"):
        evaluate(name, "nr-fair", channels=TRACKS, axes=AXES, split="all").save(f"{name}.json")
    assert "cannot rule out a change to the channels" in mumimo("report", "pf.json", "edf.json")[2]
    evaluate(["pf", "edf"], "nr-fair", channels=TRACKS, axes=AXES, split="all").save("both.json")
    assert mumimo("report", "pf.json", "both.json", "--out", "all.json")[::2] == (0, "")


def test_a_file_that_is_read_in_pieces_must_not_change(tmp_path, monkeypatch):
    monkeypatch.setattr("mumimo_env.channels.load._MAX_CHECKED_NUMBERS", 1)
    np.save(path := tmp_path / "h.npy", TRACKS)
    os.utime(path, (0, 0))
    drops = load_channels(path, AXES)
    np.save(path, 2 * TRACKS)
    with pytest.raises(ValueError, match=r"h\.npy has changed since it was loaded"):
        drops[0]


def test_a_sweep_loads_its_predictor_once(folder):
    Path("mine.py").write_text(
        "print('.', end='', file=open('loads', 'a'))\nf = lambda p: p.soundings[:, :, 0]"
    )
    evaluate("pf", "nr-fair", episodes=1, predictor=["wiener", "mine.py:f"], pilot_gain_db=[0, 5], **TINY)
    assert Path("loads").read_text() == "."


@pytest.mark.slow
def test_training_keeps_what_it_loaded_and_resumes_where_the_same_has_moved(mumimo):
    def write(folder, factor):
        Path(folder).mkdir(exist_ok=True)
        np.save(f"{folder}/h.npy", np.where(np.arange(12)[:, None] > 5, factor, 1) * TRACKS)
        Path(f"{folder}/mine.py").write_text(f"f = lambda past: past.soundings[:, :, 0] / {factor}")

    def trained(folder, out, steps, **options):
        env = {"channels": f"{folder}/h.npy", "axes": AXES, "predictor": f"{folder}/mine.py:f"}
        settings = mumimo_agents.TrainingSettings(scenario="nr-fair", steps=steps, env=env, init="default")
        mumimo_agents.train(settings, out, **options)
        return mumimo_agents.agent.read_agent(f"{out}/last.safetensors")[0].weights

    write("a", 1)
    calm = trained("a", "calm", 500)
    edited = trained("a", "edited", 500, report=lambda *_: write("a", 2))
    assert all(torch.equal(calm[name], edited[name]) for name in calm)
    write("b", 1)
    trained("b", "calm", 800, resume=True)
    np.save("b/h.npy", np.load("a/h.npy"))
    with pytest.raises(ValueError, match="the channels differ"):
        trained("b", "calm", 1100, resume=True)


def test_a_file_and_a_folder_have_one_writer(mumimo):
    score = ["evaluate", *OPTIONS, "--policies", "pf", "--episodes", 1, "--json", "link.json"]
    Path("link.json").symlink_to("r.json")
    with sole_writer(Path("r.json")):
        assert "another run is writing link.json" in mumimo(*score)[2]
    assert mumimo(*score)[0] == 0
    results = Results.load("r.json")
    results.save("other.json")
    with sole_writer(Path("r.json")):
        assert "another run is writing" in mumimo("report", "other.json", "--out", "r.json")[2]
        with pytest.raises(FileExistsError):
            results.save("r.json")
    Path("other.json").unlink()
    assert sorted(os.listdir()) == ["link.json", "r.json"]

    Path("run").mkdir()
    for leftover in (".lock", ".0123abcd.tmp"):  # of a run that was killed before its first checkpoint
        Path("run", leftover).touch()
    assert mumimo("train", *OPTIONS, "--init", "default", "--steps", 1, "--out", "run")[0] == 0
    with sole_writer(Path("run")):
        assert "another run is writing run" in mumimo("train", "--resume", "--out", "run")[2]


def test_ended_work_that_cannot_be_checked_by_a_replay_is_played_again(mumimo):
    Path("mine.py").write_text("f = lambda past: past.soundings[:, :, 0]")
    command = ["evaluate", *OPTIONS, "--policies", "pf", "--predictor", "mine.py:f", "--json", "r.json"]
    mumimo(*command)
    assert "nothing is played" in mumimo(*command, "--resume")[2]
    saved = json.loads(Path("r.json").read_text())
    del saved["settings"]["fingerprints"]
    Path("r.json").write_text(json.dumps(saved))
    assert "starts anew" in mumimo(*command, "--resume")[2]


@pytest.mark.skipif(sys.platform == "win32", reason="needs flock")
@pytest.mark.parametrize("code", [errno.ENOSYS, errno.ENOLCK])
def test_a_second_writer_is_refused_where_the_system_has_no_locks(code, tmp_path, monkeypatch):
    def no_flock(*_):
        raise OSError(code, os.strerror(code))

    monkeypatch.setattr("fcntl.flock", no_flock)
    for _ in range(2):
        with (
            sole_writer(tmp_path / "r.json"),
            pytest.raises(FileExistsError),
            sole_writer(tmp_path / "r.json"),
        ):
            pass
    assert not list(tmp_path.iterdir())


def test_a_channel_model_that_reads_another_file_is_not_merged(mumimo):
    def model(_):
        return list(np.load("h.npy"))

    for name, factor in (("sus", 1), ("random", 1), ("tdma", 2)):
        np.save("h.npy", factor * TRACKS[0, ..., 0, 0])
        evaluate(name, channels=model, episodes=2).save(f"{name}.json")
    assert mumimo("report", "sus.json", "random.json", "--out", "both.json")[::2] == (0, "")
    assert "the channels differ" in mumimo("report", "sus.json", "tdma.json")[2]


def test_an_installed_predictor_is_merged_only_with_a_row_in_common(mumimo, folder):
    Path("site-packages").mkdir()
    Path("site-packages/theirs.py").write_text("def f(past):\n    return past.soundings[:, :, 0]")
    sys.path.append(str(folder / "site-packages"))
    for names in (["pf"], ["edf"], ["pf", "edf"]):
        evaluate(names, "nr-fair", episodes=2, predictor="theirs:f", **TINY).save(f"{'-'.join(names)}.json")
    assert "cannot rule out a change to the predictor" in mumimo("report", "pf.json", "edf.json")[2]
    assert mumimo("report", "pf.json", "pf-edf.json", "--out", "all.json")[::2] == (0, "")
