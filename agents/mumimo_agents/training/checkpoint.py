"""Checkpoint files: safetensors, with JSON settings in the header. Reading one never unpickles."""

import hashlib
import json
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, TypeVar

import safetensors
import safetensors.torch
import torch
from torch import Tensor

import mumimo_env
from mumimo_baselines.reports.files import newer_format, write_atomically

FORMAT_VERSION = 2
"""A run of version 1 records neither its model's revision, which is 1, nor its resolved settings."""
BEST, LAST = "best.safetensors", "last.safetensors"
_HEADER_KEY = "mumimo-sched"

Module = TypeVar("Module", bound=torch.nn.Module)


class SizedNet(torch.nn.Module):
    size: dict[str, int]
    """The arguments that make the net, which its checkpoints record."""


@dataclass(frozen=True)
class Checkpoint:
    task: str
    size: dict[str, int]
    """The arguments that make the task's net."""
    weights: dict[str, Tensor]
    run: dict[str, Any] = field(default_factory=dict)
    """The settings and progress of the run that made it."""
    optimizer: dict[str, Tensor] = field(default_factory=dict)
    """The optimizer's state. It is empty unless the run can be resumed from here."""


def write_checkpoint(path: Path, checkpoint: Checkpoint) -> None:
    tensors = {
        f"{part}/{name}": tensor.detach().cpu().contiguous()
        for part, state in (("network", checkpoint.weights), ("optimizer", checkpoint.optimizer))
        for name, tensor in state.items()
    }
    header = {
        "format_version": FORMAT_VERSION,
        "package_version": mumimo_env.__version__,
        "task": checkpoint.task,
        "network": checkpoint.size,
        "run": checkpoint.run,
    }
    header["sha256"] = _checksum(header, tensors)
    write_atomically(path, safetensors.torch.save(tensors, {_HEADER_KEY: json.dumps(header)}))


def read_checkpoint(path: Path) -> Checkpoint:
    if not path.is_file():
        raise FileNotFoundError(f"there is no checkpoint at {path}")
    try:
        with safetensors.safe_open(path, "pt") as file:
            header = _checked_header(path, (file.metadata() or {}).get(_HEADER_KEY))
            tensors = {name: file.get_tensor(name).clone() for name in file.keys()}  # noqa: SIM118
    except safetensors.SafetensorError as error:
        raise ValueError(
            f"{path} is damaged, or is not a safetensors checkpoint from `mumimo train` ({error})"
        ) from None
    if header.pop("sha256", None) != _checksum(header, tensors):
        raise ValueError(f"{path} is damaged: its contents do not match their checksum")

    def part(prefix: str) -> dict[str, Tensor]:
        return {
            name.removeprefix(prefix): tensor for name, tensor in tensors.items() if name.startswith(prefix)
        }

    return Checkpoint(header["task"], header["network"], part("network/"), header["run"], part("optimizer/"))


def net_of(kind: Callable[..., Module], checkpoint: Checkpoint) -> Module:
    with torch.device("meta"):  # allocates nothing, and draws no random numbers
        net = kind(**checkpoint.size)
    net.load_state_dict(checkpoint.weights, assign=True)
    return net.float()  # some shipped weights are stored in half precision


def optimizer_tensors(optimizer: torch.optim.Optimizer) -> dict[str, Tensor]:
    """An optimizer's state, named "parameter number/quantity"."""
    state = optimizer.state_dict()["state"]
    return {f"{index}/{name}": value for index, values in state.items() for name, value in values.items()}


def restore_optimizer(optimizer: torch.optim.Optimizer, tensors: dict[str, Tensor]) -> None:
    saved = optimizer.state_dict()
    for key, value in tensors.items():
        index, name = key.split("/")
        saved["state"].setdefault(int(index), {})[name] = value
    optimizer.load_state_dict(saved)


def _checked_header(path: Path, text: str | None) -> dict[str, Any]:
    if text is None:
        raise ValueError(f"{path} is a safetensors file, but not a checkpoint from `mumimo train`")
    try:
        header = json.loads(text)
        newer = header["format_version"] > FORMAT_VERSION
    except (ValueError, KeyError, TypeError):
        raise ValueError(f"{path} is damaged: its settings cannot be read") from None
    if newer:
        raise newer_format(path, header["format_version"], FORMAT_VERSION)
    return header


def _checksum(header: dict[str, Any], tensors: dict[str, Tensor]) -> str:
    digest = hashlib.sha256(json.dumps(header, sort_keys=True).encode())
    for name, tensor in sorted(tensors.items()):
        digest.update(f"{name}{list(tensor.shape)}{tensor.dtype}".encode())
        digest.update(tensor.reshape(-1).view(torch.uint8).numpy().tobytes())
    return digest.hexdigest()
