"""Using trained networks."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import TypeVar

import torch

Part = TypeVar("Part")


def for_task(by_task: Mapping[str, Part], task: str) -> Part:
    """A task is one of the first environment's, or a kind of traffic in a cell."""
    if task not in by_task:
        is_other_radio = all(each.startswith("nr-") != task.startswith("nr-") for each in by_task)
        hint = '; a network plays the 5G cell if its name starts with "nr-", and only then' * is_other_radio
        raise ValueError(f"this agent was trained for {' and '.join(by_task)}, and cannot do {task}{hint}")
    return by_task[task]


@contextmanager
def inference() -> Iterator[None]:
    """No gradients, and one thread: it is faster at this size, and rounds alike in every worker."""
    threads = torch.get_num_threads()
    torch.set_num_threads(1)
    try:
        with torch.inference_mode():
            yield
    finally:
        torch.set_num_threads(threads)
