"""A batch that behaves as that many single environments: what the two batched adapters share."""

import inspect
import sys
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import gymnasium
import numpy as np
from gymnasium.envs.registration import load_env_creator
from gymnasium.error import ResetNeeded
from numpy.typing import NDArray

from mumimo_env import checks
from mumimo_env.envs.batch import (
    Batch,
    Observed,
    SelfThreading,
    SlotError,
    action_masks,
    advance,
    observation_space,
)
from mumimo_env.envs.seeding import KeyStreams
from mumimo_env.envs.threads import thread_count
from mumimo_env.envs.viewer import METADATA, Viewer


class Driver:
    """Gives each episode of a batch its own seed and time limit, and shares them among threads.

    `keywords` are those that would make one of the single environments.
    """

    def __init__(
        self,
        batch: Batch,
        keywords: Mapping[str, Any],
        num_threads: int | None,
        max_episode_steps: int | None,
    ) -> None:
        self.batch, self.viewer = batch, Viewer(keywords.get("render_mode"))
        if isinstance(batch, SelfThreading):
            batch.use_threads(num_threads)
            num_threads = 1
        self._threads = thread_count(num_threads, batch.size, batch.envs_per_thread)
        unlimited = max_episode_steps is None or max_episode_steps == -1  # as in `gymnasium.make`
        limit = None if unlimited else checks.integer("max_episode_steps", max_episode_steps, 1)
        self._limit, self._steps = limit or sys.maxsize, np.zeros(batch.size, np.int64)
        self._keys, self._unstarted = KeyStreams(batch.size), set(range(batch.size))
        self._notes: dict[str, dict[int, Any]] = {}  # what `set_attributes` was given
        given = {name: value for name, value in keywords.items() if value is not None}
        self._shared = {
            "render_mode": keywords.get("render_mode"),
            "metadata": METADATA,
            "mumimo_settings": batch.settings,
            "observation_space": observation_space(batch),
            "action_space": batch.action_space(),
            "spec": replace(gymnasium.spec(batch.settings.env_id), kwargs=given, max_episode_steps=limit),
        }

    @property
    def truncated(self) -> NDArray[np.bool_]:
        return self._steps >= self._limit

    @property
    def ended(self) -> NDArray[np.bool_]:
        if self._unstarted:
            raise ResetNeeded("step() was called before reset(); call reset() first")
        return self.batch.terminated | self.truncated

    def request_start(
        self, indices: list[int], seeds: Sequence[int | None], instances: Sequence[object]
    ) -> None:
        """Do for each episode what a `reset` does with this seed and this instance. Both may be None."""
        checked = [seed if seed is None else checks.integer("seed", seed, 0) for seed in seeds]
        drawn = []
        for index, seed, instance in zip(indices, checked, instances, strict=True):
            if seed is not None:
                self._keys.seed(index, seed)
            if instance is None:
                drawn.append(index)
            else:
                self.batch.request_instance([index], instance)
        self.request_next(np.array(drawn, np.intp))
        self._steps[indices] = 0
        self._unstarted.difference_update(indices)

    def request_next(self, indices: NDArray[np.intp]) -> None:
        """Have these environments begin their next episodes."""
        if len(indices):
            self.batch.request_reset(indices, self._keys.take(indices))
            self._steps[indices] = 0

    def request_actions(self, actions: object, running: NDArray[np.bool_]) -> None:
        self.batch.request_actions(actions, running)
        self._steps += running

    def advance(self) -> Observed:
        try:
            return advance(self.batch, self._threads)
        except SlotError:  # an automatic reset would hide that the episodes were lost
            self._unstarted = set(range(self.batch.size))
            raise

    def action_masks(self) -> NDArray[np.bool_]:
        if (masks := action_masks(self.batch)) is None:
            raise AttributeError(f"{self.batch.settings.env_id} has no action masks")
        return masks

    def attributes(self, name: str, indices: Iterable[int]) -> list[Any]:
        """What each of these single environments would have under this name."""
        if name in self._notes:
            return [self._note(name, index) for index in indices]
        if name in self._shared:
            return [self._shared[name] for _ in indices]
        if name == "np_random_seed":
            return [self._keys.seed_of(index) for index in indices]
        if name == "render":
            return [partial(self.viewer.render, self.batch, index) for index in indices]
        return [self.batch.attribute(name, index) for index in indices]

    def set_attributes(self, name: str, indices: Iterable[int], values: Iterable[object]) -> None:
        """Keep a value with each of these environments. Their own attributes and settings cannot be set."""
        single = load_env_creator(str(gymnasium.spec(self.batch.settings.env_id).entry_point))
        keywords = (*inspect.signature(single).parameters, "max_episode_steps", "num_threads")
        if name in self._shared or name in keywords or hasattr(single, name):
            raise AttributeError(f"cannot set {name!r}: a batch's settings are fixed when it is made")
        self._notes.setdefault(name, {}).update(zip(indices, values, strict=True))

    def _note(self, name: str, index: int) -> Any:
        if index not in self._notes[name]:
            raise AttributeError(f"environment {index} has no attribute {name!r}")
        return self._notes[name][index]
