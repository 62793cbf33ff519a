"""What releases from 0.3.0 on are also held to: the 5G cell, and the three compact interfaces.

`probes.py` records these readings with its own.
"""

import contextlib
import csv
import json
import shutil
from pathlib import Path

import gymnasium
import numpy as np
from stable_baselines3 import PPO

import mumimo_agents
import mumimo_baselines
import mumimo_env
from contract.readings import command, fingerprint, without_times

SLOTS = 30
RELEASED_POLICIES = [
    "round-robin",
    "algorithm1",
    "algorithm2",
    "su-pf",
    "max-rate",
    "pf",
    "max-weight",
    "m-lwdf",
    "exp-pf",
    "edf",
    "pf-retx-first",
    "index",
    "genie",
    "agent",
]
_SMALL = f"--slots {SLOTS} --subbands 2 --num-users 4"
INTERRUPTED_RUN = (
    f"evaluate --scenario nr-fair {_SMALL} --episodes 2 --policies pf,own.py:even,own.py:stopping "
    "--predictor own.py:newest --json nr-partial.json"
)
_OWN_CODE = """import os

import numpy as np


def newest(past):
    return past.soundings[:, :, 0]


def even(obs):
    return np.zeros(12)


def stopping(obs):
    if os.path.exists("stop"):
        raise KeyboardInterrupt
    return np.zeros(12)
"""


def _tracks():
    grid = np.arange(3 * 5 * 2 * 4.0).reshape(3, 5, 2, 4, 1, 1)
    phases = grid**2 + 0.05 * np.sin(grid) * np.arange(SLOTS + 2)[:, None] + np.cos(grid) * np.arange(6)
    return np.cos(grid**3 % 97) * np.exp(1j * phases)


def _shrinking_predictor(past):
    return 0.9 * past.soundings[:, :, 0], np.full(past.count.shape, 0.8)


def _antenna_precoder(plan):
    """Each stream is matched to one of the user's antennas."""
    return plan.estimates[..., :2, :].conj().swapaxes(-1, -2)


_ON_TRACKS = {"channels": _tracks(), "split": "all", "snr_db": 20}
CASES = {
    **{scenario: {"scenario": scenario} for scenario in mumimo_env.NR_SCENARIOS},
    "direct": {"scenario": "nr-xr", "control": "direct", "subbands": 5, "deadline_ms": 5},
    "perfect": {"csi": "perfect", "precoder": "zf", "max_streams": 1, "max_group": 3, "subbands": 20},
    "weak and fast": {"snr_db": 10, "speed_kmh": [30, 120], "pilot_gain_db": -10, "predictor": "hold"},
    "another frame": {"scenario": "nr-files", "frame": "DDSUU", "file_kb": 10, "observe_estimates": True},
    "own predictor": {"predictor": _shrinking_predictor, "subbands": 3, "delay_spread_ns": 300},
    "own precoder": {"precoder": _antenna_precoder, "control": "direct", "subbands": 3},
    "subbands of a track": {**_ON_TRACKS, "axes": "drop user rx tx time subband"},
    "subcarriers of a track": {**_ON_TRACKS, "axes": "drop user rx tx time subcarrier", "subbands": 2},
}
COMPACT_CASES = {
    **dict.fromkeys(("paper-selection", "medium"), "MuMimoSchedCompact-v0"),
    **dict.fromkeys(("cell-fair", "cell-xr", "cell-files"), "MuMimoCellCompact-v0"),
    **dict.fromkeys(("nr-fair", "nr-xr", "nr-files"), "MuMimoNRCompact-v0"),
}


def constants():
    return {
        "NR_SCENARIOS": {name: each._asdict() for name, each in mumimo_env.NR_SCENARIOS.items()},
        "policies": dict.fromkeys(mumimo_baselines.nr_policy_names(), True),
    }


def _action(space, step):
    if isinstance(space, gymnasium.spaces.Discrete):
        return (7 + 31 * step) % int(space.n)
    return np.sin(np.arange(space.shape[0]) ** 2 + step // 3) / 2


def _episode(env, obs, info):
    """One episode under fixed actions that vary from step to step."""
    seen, infos, rewards, done = [obs], [info], [], False
    while not done:
        obs, reward, done, _, info = env.step(_action(env.action_space, len(rewards)))
        seen, infos, rewards = [*seen, obs], [*infos, info], [*rewards, reward]
    seen = [each if isinstance(each, dict) else {"flat": each} for each in seen]
    return {
        "observations": {key: fingerprint([each[key] for each in seen]) for key in seen[0]},
        "infos": {key: fingerprint([each[key] for each in infos]) for key in infos[0]},
        "rewards": fingerprint(rewards),
    }


def _episodes(env):
    """A seed, then the episode that follows it without one."""
    spaces = (env.observation_space, env.action_space)
    found = {"sizes": [int(gymnasium.spaces.flatdim(space)) for space in spaces]}
    return found | {f"seed {seed}": _episode(env, *env.reset(seed=seed)) for seed in (0, None)}


def episodes(case):
    env = gymnasium.make("MuMimoNR-v0", slots=SLOTS, **CASES[case])
    found, inner = _episodes(env), env.unwrapped
    inside = {"estimates": inner.estimates[0], "true_channels": inner.true_channels[0]}
    return found | {name: fingerprint(abs(array)) for name, array in inside.items()}


def compact_episodes(scenario):
    slots = {} if scenario in mumimo_env.SCENARIOS else {"slots": SLOTS}
    return _episodes(gymnasium.make(COMPACT_CASES[scenario], scenario=scenario, **slots))


def _values(policies, scenario):
    results = mumimo_baselines.evaluate(policies, scenario, episodes=2, slots=SLOTS)
    return {name: score.values for name, score in results.policies.items()}


def scores(scenario):
    """What the built-in schedulers and the shipped agent earn."""
    return _values(["pf", "index", "agent"] if scenario == "nr-massive" else RELEASED_POLICIES, scenario)


def files():
    """Results of the format versions 4 and 5, made in the current folder."""
    np.save("tracks.npy", _tracks())
    runs = {
        "short-term": "cell-fair --slots 60 --fairness-ms 25 --policies pf,index",
        "nr": f"nr-files {_SMALL} --file-kb 5 --policies pf,index --predictor wiener,hold",
        "nr-users": f"nr-xr --slots {SLOTS} --num-users 6,12 --policies edf --csv nr.csv",
        "nr-tracks": "nr-fair --policies pf --channels tracks.npy --axes drop,user,rx,tx,time,subband "
        "--split all",
    }
    for name, options in runs.items():
        command(f"evaluate --episodes 3 --json {name}.json --scenario {options}")
    found = {name: json.loads(Path(f"{name}.json").read_text()) for name in runs}
    with open("nr.csv", encoding="utf-8") as table:
        return without_times(found | {"nr.csv": {"columns": next(csv.reader(table))}})


def stored_scores(folder):
    """What a release's checkpoint and its model of the compact interface earn."""
    return _values({name: folder / name for name in ("nr-run", "nr-model.zip")}, "nr-fair")


def resumed(folder, name):
    """The validations of a release's run once it has been resumed, in the current folder."""
    shutil.copytree(folder / name, name)
    Path("own.py").write_text(_OWN_CODE)
    last = f"{name}/last.safetensors"
    saved = mumimo_agents.load(last).nr_runs["nr-full-buffer"]
    settings = saved["settings"] | {"steps": saved["progress"]["steps"] + 1}
    mumimo_agents.train(mumimo_agents.TrainingSettings(**settings), name, resume=True)
    return without_times(mumimo_agents.load(last).nr_runs["nr-full-buffer"]["progress"])


def _store_small_runs(folder):
    """A run starts from small weights, to keep its folder small. Only the recording needs the internals."""
    from mumimo_agents.cell.nr.features import NRNetwork
    from mumimo_agents.training.checkpoint import Checkpoint, write_checkpoint

    network = NRNetwork(width=4, depth=1)
    write_checkpoint(
        Path("tiny.safetensors"), Checkpoint("nr-full-buffer", network.size, network.state_dict())
    )
    small = {"slots": 10, "subbands": 1, "num_users": 3}
    for name, env in (("nr-run", small), ("nr-predictor-run", small | {"predictor": "own.py:newest"})):
        settings = mumimo_agents.TrainingSettings(
            scenario="nr-fair", init="tiny.safetensors", steps=1, env=env
        )
        mumimo_agents.train(settings, name)
        shutil.copytree(name, folder / name, ignore=shutil.ignore_patterns("tensorboard", "*.png"))


def record(folder):
    """Store one of each file, and return the readings. The current folder is empty."""
    Path("own.py").write_text(_OWN_CODE)
    _store_small_runs(folder)
    Path("stop").touch()
    command(INTERRUPTED_RUN, status=130)
    envs = mumimo_agents.MuMimoVecEnv(2, scenario="nr-fair", interface="compact")
    model = PPO("MlpPolicy", envs, n_steps=32, policy_kwargs={"net_arch": [2]}, seed=0)
    model.learn(64).save(folder / "nr-model.zip")
    readings = {
        "nr-constants": constants(),
        "nr-episodes": {case: episodes(case) for case in CASES},
        "compact-episodes": {scenario: compact_episodes(scenario) for scenario in COMPACT_CASES},
        "nr-scores": {scenario: scores(scenario) for scenario in mumimo_env.NR_SCENARIOS},
        "nr-files": files(),
        "nr-stored": stored_scores(folder),
    }
    for pattern in ("*.json", "*.partial", "own.py"):
        for path in Path().glob(pattern):
            shutil.copy(path, folder / "stored")
    Path("resuming").mkdir()
    with contextlib.chdir("resuming"):
        readings["nr-resumed"] = {name: resumed(folder, name) for name in ("nr-run", "nr-predictor-run")}
    return readings
