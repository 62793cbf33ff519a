"""The seam between the rules of an environment and its adapters: one `Batch` serves all three adapters."""

import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any, Literal, NamedTuple, Protocol, runtime_checkable

import numpy as np
from gymnasium import spaces
from numpy.typing import ArrayLike, NDArray

from mumimo_env.envs.system import SystemSettings
from mumimo_env.envs.threads import share

Obs = dict[str, NDArray]
Observed = Obs | NDArray[np.float32]
"""What an environment gives: a dictionary, or the one array of a compact interface."""
Indices = Sequence[int] | NDArray[np.intp]

FLAT = "flat"
"""The only key of a batch with a compact interface. Its array is given without the dictionary."""
_MAX_BYTES = 2**36


class SlotError(ValueError):
    """A user's function failed in the middle of a step, so the episodes cannot go on."""


class Box(NamedTuple):
    """One key of an observation. It is far quicker to make than Gymnasium's own."""

    shape: tuple[int, ...]
    low: ArrayLike
    high: ArrayLike
    dtype: type = np.float32

    def space(self) -> spaces.Box:
        dtype = self.dtype
        return spaces.Box(
            np.full(self.shape, self.low, dtype), np.full(self.shape, self.high, dtype), dtype=dtype
        )


Moment = Literal["always", "after a step", "at the end"]
"""The moments at which an entry can be in `info`."""


class Batch(Protocol):
    """`size` independent episodes of one environment.

    Requests are first made of episodes, and `run` then carries them all out. A request that is
    refused changes nothing. The arrays are the live ones, with the episode as their first axis.
    """

    envs_per_thread: int
    """The fewest episodes for each thread. With fewer, waking a thread costs more than it saves."""
    size: int
    boxes: dict[str, Box]

    @property
    def observation(self) -> Obs: ...

    @property
    def settings(self) -> SystemSettings: ...

    @property
    def rewards(self) -> NDArray[np.float64]: ...

    @property
    def terminated(self) -> NDArray[np.bool_]:
        """Whether each episode has ended. This is also true before an episode's first reset."""

    def action_space(self) -> spaces.Space: ...

    def chosen_instance(self, options: Mapping[str, Any]) -> Any:
        """Check the options of a `reset`, and return the instance that they give, or None."""

    def request_reset(self, indices: Indices, keys: ArrayLike) -> None:
        """Have each of these episodes begin on the instance that its 64-bit key draws."""

    def request_instance(self, indices: Indices, instance: Any) -> None:
        """Have all of these episodes begin on one given instance."""

    def request_action(self, action: Any) -> None:
        """Have the only episode of a batch of one take an action."""

    def request_actions(self, actions: Any, running: NDArray[np.bool_]) -> None:
        """Have the running episodes take their actions. The others' actions are ignored."""

    def run(self, start: int, stop: int) -> None:
        """Carry out the requests of a range of episodes. Threads may run separate ranges at once."""

    def infos(self, moment: Moment) -> dict[str, NDArray]:
        """The entries of `info` that belong to this moment."""

    def attribute(self, name: str, index: int) -> Any:
        """An attribute particular to this environment's single environment. It may raise AttributeError."""

    def text(self, index: int) -> str: ...

    def picture(self, index: int) -> NDArray[np.uint8]: ...


MakeBatch = Callable[[str | None, Mapping[str, object], int], Batch]
"""A function from a scenario, keywords and a number of episodes to their batch."""


@runtime_checkable
class SelfThreading(Protocol):
    """A batch whose episodes wait for each other within a step, so it runs its own threads."""

    def use_threads(self, num_threads: int | None) -> None:
        """Have `run` use so many threads, or as many as suit the batch."""


def observation_space(batch: Batch) -> spaces.Space:
    if FLAT in batch.boxes:
        return batch.boxes[FLAT].space()
    return spaces.Dict({key: box.space() for key, box in batch.boxes.items()})


def action_masks(batch: Batch) -> NDArray[np.bool_] | None:
    """The legal actions, (size, actions), or None if the environment has no masks."""
    masks = batch.infos("always").get("action_mask")
    return None if masks is None else masks.astype(bool).reshape(batch.size, -1)


def empty_observation(boxes: Mapping[str, Box], size: int, bytes_per_entry: int) -> Obs:
    """Zeros for a batch, unless it would take too much memory, at this much for each observed number."""
    needed = bytes_per_entry * size * sum(math.prod(box.shape) for box in boxes.values())
    if needed > _MAX_BYTES:
        raise ValueError(
            f"num_envs={size} would need about {needed / 2**30:.0f} GiB at this size; "
            f"at most {_MAX_BYTES // 2**30} GiB is accepted"
        )
    return {key: np.zeros((size, *box.shape), box.dtype) for key, box in boxes.items()}


def as_given(obs: Obs) -> Observed:
    return obs.get(FLAT, obs)


def advance(batch: Batch, threads: int = 1) -> Observed:
    """Carry out the requests, and return every episode's observation in new arrays."""
    if threads == 1:
        batch.run(0, batch.size)
        return as_given({key: array.copy() for key, array in batch.observation.items()})
    obs = {key: np.empty_like(array) for key, array in batch.observation.items()}

    def run_and_copy(start: int, stop: int) -> None:
        batch.run(start, stop)
        for key, array in batch.observation.items():
            obs[key][start:stop] = array[start:stop]

    share(run_and_copy, batch.size, threads)
    return as_given(obs)


def advance_unbatched(batch: Batch) -> Observed:
    """`advance` for a batch of one, without the batch axis."""
    batch.run(0, 1)
    return as_given({key: array[0].copy() for key, array in batch.observation.items()})


def observations_of(obs: Observed, indices: Indices) -> list[Any]:
    """Some episodes' observations, one by one."""
    return rows_of(obs, indices) if isinstance(obs, dict) else list(obs[indices])


def rows_of(arrays: Mapping[str, NDArray], indices: Indices) -> list[dict[str, Any]]:
    """Some episodes' entries of a dictionary, one by one, as a single environment gives them."""
    rows: list[dict[str, Any]] = [{} for _ in range(len(indices))]
    for key, array in arrays.items():
        for row, value in zip(
            rows, array[indices].tolist() if array.ndim == 1 else array[indices], strict=True
        ):
            row[key] = value
    return rows
