"""Train Stable-Baselines3's PPO or SAC, with its default network, on the cell."""

import time
from pathlib import Path

import stable_baselines3
import typer

from mumimo_agents import MuMimoVecEnv


def main(
    algo: str, out: Path, scenario: str = "cell-fair", minutes: float = 5.0, steps: int | None = None
) -> None:
    """ALGO is PPO or SAC, and OUT is the .zip to write. A budget in steps replaces the one in minutes."""
    # SAC's default buffer would take 8 GB, and some minutes fill only a small part of it.
    options = {"buffer_size": 200_000} if algo == "SAC" else {}
    envs = MuMimoVecEnv(8, scenario=scenario)
    model = getattr(stable_baselines3, algo)("MultiInputPolicy", envs, seed=0, **options)
    if steps is None:
        end = time.monotonic() + 60 * minutes
        model.learn(10**12, callback=lambda *_: time.monotonic() < end)
    else:
        model.learn(steps)
    model.save(out)
    print(f"Wrote {out} after {model.num_timesteps:,} steps.")


if __name__ == "__main__":
    typer.run(main)
