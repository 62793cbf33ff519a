"""What the first releases recorded of the public interface and of `MuMimoSched-v0`.

The tests take the same readings of the present code, and compare them with each recorded release.
"""

import importlib
import inspect
import json
import shutil
from pathlib import Path

import gymnasium
import numpy as np
import typer.main
from sb3_contrib import MaskablePPO

import mumimo_agents
import mumimo_baselines
import mumimo_env
from contract.readings import command, fingerprint, read_csv, without_times
from mumimo_cli.main import app

RESUMED_STEPS = 6000
_MODULES = ("mumimo_env", "mumimo_baselines", "mumimo_agents")


def _parameters(function):
    return [
        [each.name, each.kind.name, None if each.default is each.empty else str(each.default)]
        for each in inspect.signature(function).parameters.values()
    ]


def _members(name, kind):
    """A class's public members, without those that only a library's base class gives it."""
    ours = [base for base in kind.__mro__ if base.__module__.startswith("mumimo_")]
    names = {each for base in ours for each in [*vars(base), *getattr(base, "__dataclass_fields__", ())]}
    for member in sorted(each for each in names if not each.startswith("_")):
        value = getattr(kind, member, None)
        yield f"{name}.{member}", _parameters(value) if inspect.isroutine(value) else None


def interface():
    """Every exported name, with its parameters if it can be called."""
    found = {}
    modules = {name: importlib.import_module(name) for name in _MODULES}
    for prefix, module in {**modules, "mumimo_baselines.criteria": mumimo_baselines.criteria}.items():
        for name in module.__all__:
            value = getattr(module, name)
            found[f"{prefix}.{name}"] = _parameters(value) if callable(value) else None
            if inspect.isclass(value):
                found.update(_members(f"{prefix}.{name}", value))
    return found


def constants():
    return {
        "SCENARIOS": {name: scenario._asdict() for name, scenario in mumimo_env.SCENARIOS.items()},
        "USER_COLUMNS": mumimo_env.USER_COLUMNS,
        "GROUP_COLUMNS": mumimo_env.GROUP_COLUMNS,
        **{f"{task} policies": mumimo_baselines.policy_names(task) for task in ("grouping", "selection")},
    }


def flags():
    """For each command's options and arguments: whether it is a switch, is required, and its default."""
    program = typer.main.get_command(app)
    return {
        f"{name} {spelling}": [bool(getattr(each, "is_flag", False)), each.required, str(each.default)]
        for name, subcommand in {"mumimo": program, **program.commands}.items()
        for each in subcommand.params
        for spelling in each.opts
    }


def _episode(env, obs):
    """One episode under fixed actions, many of them masked."""
    seen, rewards, repaired, done = [obs], [], [], False
    while not done:
        obs, reward, done, _, info = env.step((7 + 31 * len(rewards)) % int(env.action_space.n))
        seen, rewards, repaired = [*seen, obs], [*rewards, reward], [*repaired, info["invalid_action"]]
    return {
        "observations": {key: fingerprint([each[key] for each in seen]) for key in obs},
        "rewards": rewards,
        "repaired": sum(repaired),
        "last info": {key: info[key] for key in ("groups", "rate")} | {"keys": sorted(info)},
    }


def episodes(scenario):
    """Three seeds, then the episode that follows the last without a seed, each with its schedules."""
    env, fixed = gymnasium.make("MuMimoSched-v0", scenario=scenario), mumimo_env.SCENARIOS[scenario]
    paper = ["algorithm1", "algorithm2"] if fixed.task == "grouping" else ["greedy-selection"]
    names = [*paper, "sus", "random", "greedy-rate", "local-search"]
    names += ["conventional"] * (scenario == "paper-grouping") + ["annealing"] * (fixed.num_users < 20)
    found = {"spaces": {key: [box.shape, box.dtype.name] for key, box in env.observation_space.items()}}
    for seed in (0, fixed.validation_seed, fixed.test_seed, None):
        found[f"seed {seed}"] = played = _episode(env, env.reset(seed=seed)[0])
        for name in names:
            plan = mumimo_baselines.schedule(name, env.unwrapped.problem)
            played[name] = [plan.groups, plan.rate]
    return found


def files():
    """What the commands write, made in the current folder."""
    grid = np.arange(10 * 5 * 2 * 4.0).reshape(10, 5, 2, 4)
    np.save("h.npy", np.sin(grid**2) + 1j * np.cos(grid**3 % 97))
    command("evaluate --policies sus,agent --episodes 6 --json one.json --csv one.csv --markdown one.md")
    command(
        "evaluate --policies tdma --channels h.npy --axes drop,user,rx,tx --snr-db 0,20 --json sweep.json"
    )
    command("schedule h.npy --axes drop,user,rx,tx --num-users 4 --json drops.json --precoders drops.npz")
    command("reproduce --figures 7 --draws 3 --jobs 1 --out .")
    found = {name: json.loads(Path(name).read_text()) for name in ("one.json", "sweep.json", "drops.json")}
    found |= {name: read_csv(name) for name in ("one.csv", "fig7.csv")}
    lines = Path("one.md").read_text(encoding="utf-8").splitlines()
    found["one.md"] = [line.rsplit("|", 2)[0] for line in lines[:-1]]  # the last column is the time
    with np.load("drops.npz") as saved:
        found["drops.npz"] = {name: [saved[name].shape, fingerprint(abs(saved[name]))] for name in saved}
    return without_times(found)


def resumed(folder):
    """The validations of a release's run once it has been resumed, in the current folder."""
    shutil.copytree(folder / "run", "run")
    command(f"train --resume --out run --steps {RESUMED_STEPS}")
    return without_times(mumimo_agents.load("run/last.safetensors").runs)


def model_outputs(folder):
    """The probabilities that a release's saved model gives to the moves of a state."""
    env = gymnasium.make("MuMimoSched-v0")
    env.reset(seed=0)
    obs, policy = env.step(0)[0], MaskablePPO.load(folder / "model.zip").policy
    distribution = policy.get_distribution(policy.obs_to_tensor(obs)[0], obs["action_mask"].astype(bool))
    return distribution.distribution.probs[0].tolist()
