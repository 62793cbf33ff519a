"""The shipped cell agent less one part, for `mumimo evaluate --policies scripts.ablations:NAME`."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

import mumimo_agents
from mumimo_env import read_users


class _OldestFirst:
    """It sounds as `pf` does: the oldest estimates among the users with data."""

    def for_cell(self, env: Any) -> Callable[[Any], NDArray]:
        player = mumimo_agents.load().for_cell(env)

        def act(obs: Any) -> NDArray:
            service, _ = np.split(player(obs), 2, axis=-1)
            return np.concatenate([service, read_users(obs).has_data], axis=-1)

        return act


class _OnePass:
    """It builds one group in each slot, as it does in training."""

    def for_cell(self, env: Any) -> Callable[[Any], NDArray]:
        player = mumimo_agents.load().for_cell(env)
        player.passes = 1
        return player


oldest_first, one_pass = _OldestFirst(), _OnePass()
