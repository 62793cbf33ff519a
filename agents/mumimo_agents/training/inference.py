"""Using trained nets."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import TypeVar

import torch

Part = TypeVar("Part")


def for_task(by_task: Mapping[str, Part], task: str) -> Part:
    """Look up one task's item, such as its net. Raises if the agent was not trained for that task."""
    if task not in by_task:
        raise ValueError(f"this agent was trained for {' and '.join(by_task)}, and cannot do {task}")
    return by_task[task]


@contextmanager
def inference() -> Iterator[None]:
    """Run torch without gradients on one thread, which is faster at this size and rounds alike everywhere."""
    threads = torch.get_num_threads()
    torch.set_num_threads(1)
    try:
        with torch.inference_mode():
            yield
    finally:
        torch.set_num_threads(threads)
