"""The cell's built-in schedulers by name, as policies that play from observations alone."""

import json
import math
from collections.abc import Callable, Mapping
from functools import cache, partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from mumimo_baselines.cell import textbook
from mumimo_baselines.cell.index import index
from mumimo_baselines.cell.textbook import Decision, Rule
from mumimo_baselines.cell.turns import RoundRobin, Rounds
from mumimo_baselines.cell.view import View
from mumimo_env import checks
from mumimo_env.cell.observation import boxes, checked_observation
from mumimo_env.cell.rules import WEIGHT_DECADES
from mumimo_env.cell.settings import Settings


class _Entry(NamedTuple):
    make: Callable[[Settings], Rule]
    control: str = "direct"
    """The one that it is scored under."""
    gives_weights: bool = False


@cache
def _tuned(name: str) -> dict[str, dict[str, float]]:
    return json.loads(Path(__file__).with_name("tuned.json").read_text())[name]


def _by_weights(weigh: Callable[[View], NDArray]) -> _Entry:
    return _Entry(lambda _: lambda view: Decision(log_weights=weigh(view)), "weights", True)


_INDEX = _Entry(lambda settings: partial(index, _tuned("index")[settings.goal]), gives_weights=True)
_ENTRIES = {
    "tdma": _Entry(lambda _: RoundRobin(alone=True)),
    "round-robin": _Entry(lambda _: RoundRobin(alone=False)),
    "algorithm1": _Entry(lambda _: Rounds("algorithm1")),
    "algorithm2": _Entry(lambda _: Rounds("algorithm2")),
    "su-pf": _Entry(lambda _: textbook.su_pf),
    "sus": _Entry(lambda settings: partial(textbook.sus, _tuned("sus")[settings.goal])),
    "pf-trusting": _Entry(lambda _: textbook.pf_trusting),
    "max-rate": _by_weights(textbook.max_rate),
    "pf": _by_weights(textbook.pf),
    "max-weight": _by_weights(textbook.max_weight),
    "m-lwdf": _by_weights(textbook.m_lwdf),
    "exp-pf": _by_weights(textbook.exp_pf),
    "edf": _by_weights(textbook.edf),
    "index": _INDEX,
    "genie": _INDEX,
}


def cell_policy_names() -> list[str]:
    """The built-in policies of `MuMimoCell-v0`."""
    return list(_ENTRIES)


def settings_for(name: str, settings: Settings) -> Settings:
    """Those that a built-in policy is scored under. They give the same channels and arrivals."""
    control = _ENTRIES[checks.choice("policy", name, _ENTRIES)].control
    csi = "perfect" if name == "genie" else settings.csi
    return settings.changed(control=control, interface="full", csi=csi)


def named_policy(name: str, settings: Settings) -> "CellPolicy":
    entry = _ENTRIES[checks.choice("policy", name, _ENTRIES)]
    if settings.control == "weights" and not entry.gives_weights:
        raise ValueError(
            f'policy {name!r} chooses the group itself; make the environment with control="direct"'
        )
    if name == "genie" and settings.csi != "perfect":
        raise ValueError(
            "policy 'genie' is `index` with perfect knowledge; make the environment with csi=\"perfect\""
        )
    return CellPolicy(name, entry.make(settings), settings)


class CellPolicy:
    """Turns a rule's decisions into the actions of one kind of environment."""

    takes_batches = True

    def __init__(self, name: str, rule: Rule, settings: Settings) -> None:
        self.name, self._rule, self.settings = name, rule, settings.changed(source=None)
        self._boxes = boxes(settings.num_users, settings.max_rx_antennas, settings.tx_antennas)
        self._view: View | None = None

    def predict(
        self,
        observation: Mapping[str, NDArray],
        state: Any = None,
        episode_start: Any = None,
        deterministic: bool = True,
    ) -> tuple[NDArray, None]:
        """(action, None) for one observation or a batch, as an SB3 model gives."""
        obs = checked_observation(observation, self._boxes)
        if obs["progress"].ndim == 1:
            return self._act({key: array[None] for key, array in obs.items()})[0], None
        return self._act(obs), None

    def __call__(self, obs: Mapping[str, NDArray]) -> NDArray:
        """The action for one observation."""
        return self.predict(obs)[0]

    def _act(self, obs: dict[str, NDArray]) -> NDArray:
        """The actions for a batch of observations that is known to be sound."""
        view = self._view = View(obs, self.settings, self._view)
        group, log_weights, sounded = self._rule(view)
        sounded = view.users.has_data if sounded is None else sounded
        if self.settings.control == "direct" and group is not None:
            return np.hstack([group, sounded], dtype=np.int8)
        assert log_weights is not None
        # Only ratios matter, so the heaviest user who may be served gets the top of the action's range.
        eligible = view.users.has_data & ~view.in_outage if group is None else group
        top = np.where(eligible, log_weights, log_weights.min()).max(axis=1, keepdims=True)
        per_action = WEIGHT_DECADES * math.log(10)
        service = np.where(eligible, np.maximum(1 + (log_weights - top) / per_action, -1), -1)
        if self.settings.control == "direct":
            return np.hstack([view.greedy(view.beliefs(per_action * service)), sounded], dtype=np.int8)
        return np.hstack([service, sounded], dtype=np.float32)
