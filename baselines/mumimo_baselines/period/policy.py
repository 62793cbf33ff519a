"""The built-in schedulers as policies that play the environment from observations alone."""

import hashlib
from collections import OrderedDict
from collections.abc import Mapping

import numpy as np
from numpy.typing import NDArray

from mumimo_baselines.period.plan import Moves
from mumimo_baselines.period.registry import BuiltIn, generator
from mumimo_env import problem_from_observation
from mumimo_env.envs.batch import rows_of
from mumimo_env.period.observation import PROBLEM_KEYS, check_offers, checked_observation
from mumimo_env.period.state import PLACED


class BuiltInPolicy:
    """Plans when it first sees an instance, then plays the plan out one move at a time."""

    def __init__(self, built_in: BuiltIn, power_allocation: str, seed: int | None) -> None:
        self._built_in, self._power_allocation, self._seed = built_in, power_allocation, seed
        self._plans: OrderedDict[bytes, Moves] = OrderedDict()
        self._capacity = 16

    def predict(
        self,
        observation: Mapping[str, NDArray],
        state: object = None,
        episode_start: object = None,
        deterministic: bool = True,
        action_masks: object = None,
    ) -> tuple[NDArray, None]:
        """(action, None) for one observation or a batch, as an SB3 model gives."""
        obs = checked_observation(observation, PROBLEM_KEYS)
        check_offers(obs["action_mask"])
        if obs["action_mask"].ndim == 1:
            return np.array(self._act(obs)), None
        size = len(obs["action_mask"])
        self._capacity = max(self._capacity, 2 * size)
        return np.array([self._act(each) for each in rows_of(obs, range(size))]), None

    def __call__(self, obs: Mapping[str, NDArray]) -> int:
        """The action for one observation."""
        return self.predict(obs)[0].item()

    def _act(self, obs: Mapping[str, NDArray]) -> int:
        if obs["action_mask"].sum() == 1:
            return int(obs["action_mask"].argmax())
        return next_action(self._plan(obs), obs)

    def _plan(self, obs: Mapping[str, NDArray]) -> Moves:
        key = hashlib.sha1(obs["channels"].tobytes() + obs["users"][:, :PLACED].tobytes()).digest()
        if key not in self._plans:
            problem = problem_from_observation(obs, self._power_allocation)
            if problem.task not in self._built_in.entry.tasks:
                raise ValueError(f"this policy does not do {problem.task}; make one for this environment")
            rng = generator(problem, None)
            seed = None if self._seed is None else self._seed ^ rng.bit_generator.random_raw()
            self._plans[key] = self._built_in.moves(problem, seed)
            if len(self._plans) > self._capacity:
                self._plans.popitem(last=False)
        self._plans.move_to_end(key)
        return self._plans[key]


def next_action(moves: Moves, obs: Mapping[str, NDArray]) -> int:
    """The first move of a plan that is still to be made.

    If another player has left the plan, a move that is no longer possible gives way to a new group
    in grouping, and is skipped in selection.
    """
    assignment, mask = obs["assignment"], obs["action_mask"]
    placed, group_of, groups = (assignment.sum(axis=1), assignment.argmax(axis=1), assignment.shape[1])
    empty = min(int(assignment.any(axis=0).sum()), groups - 1)
    for user, label in moves.items():
        if not placed[user]:
            mates = [group_of[mate] for mate, other in moves.items() if other == label and placed[mate]]
            for index in (*mates[:1], empty):
                if mask[user * groups + index]:
                    return int(user * groups + index)
    return int(np.flatnonzero(mask)[-1])  # in selection, "stop"
