"""Make a run's best network a shipped one. It is stored in half precision, to keep the wheel small."""

from dataclasses import replace
from pathlib import Path

import typer

from mumimo_agents.training.checkpoint import BEST, read_checkpoint, write_checkpoint

_SHIPPED = Path(__file__).parent.parent / "agents" / "mumimo_agents" / "weights"


def main(run: Path) -> None:
    """RUN is a folder of `mumimo train`."""
    checkpoint = read_checkpoint(run / BEST)
    halves = {name: tensor.half() for name, tensor in checkpoint.weights.items()}
    write_checkpoint(_SHIPPED / f"{checkpoint.task}.safetensors", replace(checkpoint, weights=halves))


if __name__ == "__main__":
    typer.run(main)
