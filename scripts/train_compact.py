"""Train a stock learner on the compact interface, with its settings from the folder hyperparams."""

from pathlib import Path
from typing import Any

import torch
import typer
import yaml
from sb3_contrib import MaskablePPO
from stable_baselines3 import DQN, PPO, SAC
from stable_baselines3.common.base_class import BaseAlgorithm
from stable_baselines3.common.vec_env import VecEnv, VecNormalize

from mumimo_agents import MuMimoVecEnv
from mumimo_env import CELL_SCENARIOS, NETWORK_SCENARIOS, NR_SCENARIOS, SCENARIOS
from zoo_format import read_zoo_format

HYPERPARAMS = Path(__file__).parent.parent / "hyperparams"
ALGORITHMS = {"maskable_ppo": MaskablePPO, "ppo": PPO, "dqn": DQN, "sac": SAC}
_ENV_IDS = {
    **dict.fromkeys(SCENARIOS, "MuMimoSchedCompact-v0"),
    **dict.fromkeys(CELL_SCENARIOS, "MuMimoCellCompact-v0"),
    **dict.fromkeys(NR_SCENARIOS, "MuMimoNRCompact-v0"),
    **dict.fromkeys(NETWORK_SCENARIOS, "the cells of MuMimoNetworkCompact-v0"),
}


def read_settings(algo: str, scenario: str) -> dict[str, Any]:
    if algo not in ALGORITHMS:
        raise typer.BadParameter(f"there is no algorithm {algo!r}; use one of {', '.join(ALGORITHMS)}")
    if scenario not in _ENV_IDS:
        raise typer.BadParameter(f"there is no scenario {scenario!r}; use one of {', '.join(_ENV_IDS)}")
    env_id = _ENV_IDS[scenario]
    by_env_id = yaml.safe_load((HYPERPARAMS / f"{algo}.yml").read_text(encoding="utf-8"))
    if env_id not in by_env_id:
        raise typer.BadParameter(
            f"{algo} cannot take the actions of {env_id}, or has no settings for it; use ppo"
        )
    return by_env_id.get(scenario, by_env_id[env_id])


def make_model(algo: str, scenario: str, settings: dict[str, Any], seed: int) -> BaseAlgorithm:
    """`settings` are in the Zoo's format. Those that the Zoo would read itself are taken out here."""
    torch.set_num_threads(1)  # more threads only slow so small a network down
    options = {name: value for name, value in read_zoo_format(settings).items() if name != "n_timesteps"}
    envs: VecEnv = MuMimoVecEnv(
        options.pop("n_envs", 1), scenario=scenario, interface="compact", num_threads=1
    )
    if (normalize := options.pop("normalize")) is not None:
        envs = VecNormalize(envs, **{"gamma": options.get("gamma", 0.99), **normalize})
    return ALGORITHMS[algo](env=envs, seed=seed, device="cpu", **options)


def main(algo: str, scenario: str, out: Path, seed: int = 0, steps: int | None = None) -> None:
    """ALGO is maskable_ppo, ppo, dqn or sac, and OUT is the .zip to write. --steps replaces n_timesteps."""
    settings = read_settings(algo, scenario)
    try:
        read = read_zoo_format(settings)
    except ValueError as error:
        raise typer.BadParameter(f"in {HYPERPARAMS / algo}.yml, {error}") from None
    model = make_model(algo, scenario, settings, seed)
    try:
        model.learn(steps or read["n_timesteps"])
    finally:  # Ctrl-C keeps what has been learned
        model.save(out)
        print(f"Wrote {out} after {model.num_timesteps:,} steps.")
        if (statistics := model.get_vec_normalize_env()) and statistics.norm_obs:
            statistics.save(str(path := out.with_suffix(".vecnormalize.pkl")))
            print(f"It needs the statistics of its observations, so score it as {out}+{path}")


if __name__ == "__main__":
    typer.run(main)
