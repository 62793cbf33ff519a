"""Make a run's network a shipped one. It is stored in half precision, to keep the wheel small."""

from dataclasses import replace
from pathlib import Path

import typer

from mumimo_agents.agent import read_agent
from mumimo_agents.training.checkpoint import write_checkpoint

_SHIPPED = Path(__file__).parent.parent / "agents" / "mumimo_agents" / "weights"


def main(run: Path, name: str | None = None) -> None:
    """RUN is a checkpoint, or a run's folder for its best one. --name is for "full-buffer-large"."""
    [checkpoint] = read_agent(run)
    halves = {name: tensor.half() for name, tensor in checkpoint.weights.items()}
    shipped = replace(checkpoint, weights=halves, optimizer={})
    write_checkpoint(_SHIPPED / f"{name or checkpoint.task}.safetensors", shipped)


if __name__ == "__main__":
    typer.run(main)
