"""Store one of each file that users keep, as the installed release writes it.

In `tests`, `python -m contract.record contract/release-VERSION` makes a new folder of them.
"""

import contextlib
import shutil
import sys
import tempfile
from pathlib import Path

import numpy as np
from sb3_contrib import MaskablePPO
from stable_baselines3 import PPO

import mumimo_agents
from contract.readings import command
from mumimo_agents.cell.flat.features import FlatNet
from mumimo_agents.cell.flat.policy import OUTPUTS
from mumimo_agents.cell.flat.sounding import COEFFICIENTS
from mumimo_agents.cell.nr.features import NRNet
from mumimo_agents.training.checkpoint import Checkpoint, write_checkpoint

SMALL_WEIGHTS = Path(__file__).parent / "checkpoint-v1.safetensors"
_NETWORK = "--num-users 2 --subbands 1 --panel 1,2 --interferers 1"
RESULTS = {
    "one": "--policies sus,agent --episodes 6 --csv one.csv",
    "antennas": "--policies sus --episodes 3 --tx-antennas 6,8",
    "cell": "--scenario cell-fair --slots 60 --episodes 3 --policies tdma,index --csv cell.csv",
    "nr": "--scenario nr-xr --link 3gpp --slots 60 --episodes 3 --policies edf --pilot-gain-db -10,0",
    "uma-fair": f"--scenario uma-fair {_NETWORK} --slots 120 --episodes 2 --policies pf-tuned,index",
    "uma-files": f"--scenario uma-files {_NETWORK} --slots 120 --file-kb 20 --episodes 2 --policies sus",
}
INTERRUPTED = {
    "one-partial": "--episodes 2 --policies sus,stopping.py:first_legal",
    "uma-partial": f"--scenario uma-fair {_NETWORK} --slots 10 --episodes 2 --policies pf,stopping.py:even",
}
_STOPPING = """import os

import numpy as np


def even(obs):
    if os.path.exists("stop"):
        raise KeyboardInterrupt
    return np.zeros(6)


def first_legal(obs):
    even(obs)
    return int(obs["action_mask"].argmax())
"""


def _store_results():
    for name, options in RESULTS.items():
        command(f"evaluate {options} --json {name}.json")
    Path("stopping.py").write_text(_STOPPING)
    Path("stop").touch()
    for name, options in INTERRUPTED.items():
        command(f"evaluate {options} --json {name}.json", status=130)
    Path("stop").unlink()
    command(f"trace --scenario uma-xr {_NETWORK} --slots 22 --episodes 1 --policies su-pf --out trace")
    for picture in Path("trace").glob("trace.*"):
        picture.unlink()
    grid = np.arange(10 * 5 * 2 * 4.0).reshape(10, 5, 2, 4)
    np.save("h.npy", np.sin(grid**2) + 1j * np.cos(grid**3 % 97))
    command("schedule h.npy --axes drop,user,rx,tx --num-users 4 --json drops.json --precoders drops.npz")
    Path("h.npy").unlink()


def _store_runs(folder):
    """Each run starts from small weights, to keep its folder small."""
    tiny = {"width": 4, "depth": 1}
    flat = "--scenario cell-fair --num-users 4 --slots 10"
    runs = {
        "cell-reinforce": ("full-buffer", FlatNet(COEFFICIENTS, **tiny), flat),
        "cell-ppo": ("full-buffer", FlatNet(OUTPUTS, **tiny), f"{flat} --algo ppo"),
        "nr-run": ("nr-full-buffer", NRNet(**tiny), "--scenario nr-fair --slots 10"),
        "uma-run": ("uma-full-buffer", NRNet(**tiny), f"--scenario uma-fair --slots 10 {_NETWORK}"),
    }
    for name, (task, network, options) in runs.items():
        write_checkpoint(Path("tiny.safetensors"), Checkpoint(task, network.size, network.state_dict()))
        command(f"train {options} --init tiny.safetensors --steps 1 --out {name}")
    shutil.copy(SMALL_WEIGHTS, "small.safetensors")
    command("train --init small.safetensors --steps 1000 --out run")
    for name in (*runs, "run"):
        shutil.copytree(name, folder / name, ignore=shutil.ignore_patterns("tensorboard", "*.png"))


def _store_models(folder):
    options = {"n_steps": 32, "seed": 0}
    envs, small = mumimo_agents.MuMimoVecEnv(2), {"width": 8, "depth": 1}
    model = MaskablePPO(mumimo_agents.SchedulerPolicy, envs, policy_kwargs=small, **options)
    model.learn(64).save(folder / "model.zip")
    envs = mumimo_agents.MuMimoVecEnv(2, scenario="cell-fair")
    model = PPO(mumimo_agents.CellSchedulerPolicy, envs, policy_kwargs=small, **options)
    model.learn(64).save(folder / "cell-model.zip")
    envs = mumimo_agents.MuMimoVecEnv(21, scenario="uma-fair", interface="compact")
    model = PPO("MlpPolicy", envs, batch_size=336, policy_kwargs={"net_arch": [2]}, **options)
    model.learn(64).save(folder / "uma-model.zip")


def record(folder):
    (folder / "stored").mkdir(parents=True)
    with contextlib.chdir(folder / "stored"):
        _store_results()
    with tempfile.TemporaryDirectory() as scratch, contextlib.chdir(scratch):
        _store_runs(folder)
        _store_models(folder)


if __name__ == "__main__":
    record(Path(sys.argv[1]).resolve())
