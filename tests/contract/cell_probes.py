"""What releases from 0.2.0 on are also held to: the cell, and the files that users keep.

`probes.py` records these readings with its own.
"""

import contextlib
import json
import shutil
from pathlib import Path

import gymnasium
import numpy as np
from stable_baselines3 import PPO

import mumimo_agents
import mumimo_baselines
import mumimo_env
from contract.readings import command, fingerprint, read_csv, without_times

SLOTS = 60
TRAINING_METHODS = ("reinforce", "ppo")
INTERRUPTED_RUN = (
    "evaluate --scenario cell-files --slots 60 --episodes 3 --policies pf,mine.py:even --json partial.json"
)
_INTERRUPTIBLE_POLICY = """import os

import numpy as np


def even(obs):
    if os.path.exists("stop"):
        raise KeyboardInterrupt
    return np.zeros(24)
"""


def _tracks():
    grid = np.arange(10 * 5 * 2 * 4.0).reshape(10, 5, 2, 4, 1)
    phases = grid**2 + 0.05 * np.sin(grid) * np.arange(SLOTS + 1)
    return {"channels": np.cos(grid**3 % 97) * np.exp(1j * phases), "axes": "drop user rx tx time"}


CASES = {
    **{scenario: {"scenario": scenario} for scenario in mumimo_env.CELL_SCENARIOS},
    "direct": {"scenario": "cell-xr", "control": "direct", "offered_mbps": 50, "deadline_ms": 5},
    "ideal": {"csi": "perfect", "link": "ideal", "power_allocation": "water-filling"},
    "weak and fast": {"snr_db": 0, "speed_kmh": [30, 120], "pilot_gain_db": 10, "power_allocation": "equal"},
    "strong": {"scenario": "cell-files", "snr_db": 60, "file_kb": 20, "sounding_ports": 8, "slot_ms": 1},
    "tracks": {"scenario": "cell-files", "split": "all", **_tracks()},
}


def constants():
    return {
        "CELL_SCENARIOS": {name: each._asdict() for name, each in mumimo_env.CELL_SCENARIOS.items()},
        "CELL_COLUMNS": mumimo_env.CELL_COLUMNS,
        "policies": dict.fromkeys(mumimo_baselines.cell_policy_names(), True),
    }


def _episode(env, obs, info):
    """One episode under fixed actions that vary from slot to slot."""
    seen, infos, rewards, done = [obs], [info], [], False
    while not done:
        action = np.sin(np.arange(env.action_space.shape[0]) ** 2 + len(rewards) // 3) / 2
        is_direct = isinstance(env.action_space, gymnasium.spaces.MultiBinary)
        obs, reward, done, _, info = env.step((action > 0).astype(np.int8) if is_direct else action)
        seen, infos, rewards = [*seen, obs], [*infos, info], [*rewards, reward]
    return {
        "observations": {key: fingerprint([each[key] for each in seen]) for key in obs},
        "infos": {key: fingerprint([each[key] for each in infos]) for key in info},
        "rewards": fingerprint(rewards),
        "value": info["value"],
    }


def episodes(case):
    """Two seeds, then the episode that follows the last without a seed."""
    env = gymnasium.make("MuMimoCell-v0", slots=SLOTS, **CASES[case])
    fixed = mumimo_env.CELL_SCENARIOS[CASES[case].get("scenario", "cell-fair")]
    found = {"spaces": {key: [box.shape, box.dtype.name] for key, box in env.observation_space.items()}}
    for seed in (0, fixed.test_seed, None):
        found[f"seed {seed}"] = _episode(env, *env.reset(seed=seed))
    return found


def _values(policies, scenario):
    results = mumimo_baselines.evaluate(policies, scenario, episodes=2, slots=SLOTS)
    return {name: score.values for name, score in results.policies.items()}


def scores(scenario):
    """What the built-in schedulers and the shipped agent earn."""
    everyone = [*mumimo_baselines.cell_policy_names(), "agent"]
    return _values(["pf", "index", "agent"] if scenario == "cell-massive" else everyone, scenario)


def files():
    """What `evaluate` writes of the cell, made in the current folder."""
    short = f"--slots {SLOTS} --episodes 3"
    command(f"evaluate --scenario cell-fair {short} --policies tdma,index --json cell.json --csv cell.csv")
    command(f"evaluate --scenario cell-files {short} --policies edf --offered-mbps 10,30 --json loads.json")
    command("evaluate --episodes 4 --policies pool=sus,pool=greedy-rate --json pooled.json")
    found = {name: json.loads(Path(name).read_text()) for name in ("cell.json", "loads.json", "pooled.json")}
    for saved in found.values():
        del saved["settings"]["policy_digests"]  # the test of the journal holds them
    return without_times(found | {"cell.csv": read_csv("cell.csv")})


def stored_scores(folder):
    """What a release's checkpoints and its saved model earn."""
    names = [*(f"cell-{method}" for method in TRAINING_METHODS), "cell-model.zip"]
    return _values({name: folder / name for name in names}, "cell-fair")


def resumed(folder, method):
    """The validations of a release's run once it has been resumed, in the current folder."""
    shutil.copytree(folder / f"cell-{method}", method)
    steps = mumimo_agents.load(f"{method}/last.safetensors").cell_runs["full-buffer"]["progress"]["steps"]
    command(f"train --resume --out {method} --steps {steps + 1}")
    return without_times(mumimo_agents.load(f"{method}/last.safetensors").cell_runs)


def _store_small_runs(folder):
    """A run starts from small weights, to keep its folder small. Only the recording needs the internals."""
    from mumimo_agents.cell.flat.features import FlatNetwork
    from mumimo_agents.training.checkpoint import Checkpoint, write_checkpoint

    for method in TRAINING_METHODS:
        options = "--num-users 4 --slots 10 --steps 1"
        command(f"train --scenario cell-fair --algo {method} {options} --out full-size-{method}")
        outputs = mumimo_agents.agent.read_agent(f"full-size-{method}")[0].size["outputs"]
        network = FlatNetwork(outputs, width=4, depth=1)
        write_checkpoint(
            Path("tiny.safetensors"), Checkpoint("full-buffer", network.size, network.state_dict())
        )
        command(f"train --scenario cell-fair --algo {method} {options} --init tiny.safetensors --out cell")
        shutil.copytree(
            "cell", folder / f"cell-{method}", ignore=shutil.ignore_patterns("tensorboard", "*.png")
        )
        shutil.rmtree("cell")


def _store_interrupted_run():
    Path("mine.py").write_text(_INTERRUPTIBLE_POLICY)
    Path("stop").touch()
    command(INTERRUPTED_RUN, status=130)


def record(folder):
    """Store one of each file, and return the readings. `probes.files` has run in the current folder."""
    _store_small_runs(folder)
    _store_interrupted_run()
    envs, small = mumimo_agents.MuMimoVecEnv(2, scenario="cell-fair"), {"width": 4, "depth": 1}
    model = PPO(mumimo_agents.CellSchedulerPolicy, envs, n_steps=32, policy_kwargs=small, seed=0)
    model.learn(64).save(folder / "cell-model.zip")
    readings = {
        "cell-constants": constants(),
        "cell-episodes": {case: episodes(case) for case in CASES},
        "cell-scores": {scenario: scores(scenario) for scenario in mumimo_env.CELL_SCENARIOS},
        "cell-files": files(),
        "cell-stored": stored_scores(folder),
    }
    (folder / "stored").mkdir()
    for pattern in ("*.json", "*.partial", "*.csv", "drops.npz", "mine.py"):
        for path in Path().glob(pattern):
            shutil.copy(path, folder / "stored")
    Path("resuming").mkdir()
    with contextlib.chdir("resuming"):
        readings["cell-resumed"] = {method: resumed(folder, method) for method in TRAINING_METHODS}
    return readings
