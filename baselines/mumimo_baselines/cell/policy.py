"""A cell's built-in schedulers by name, as policies that play from observations alone."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from gymnasium import spaces
from numpy.typing import NDArray

from mumimo_baselines.cell.rules import WEIGHT_RULES, Decision, Rule
from mumimo_env import checks
from mumimo_env.cell.api import WEIGHT_DECADES, CellSettings, Leading, View
from mumimo_env.envs.batch import Box

NATS_PER_ACTION = WEIGHT_DECADES * math.log(10)


class CellPolicy(ABC):
    """Turns a rule's decisions into the actions of one kind of environment."""

    takes_batches = True
    controls: tuple[str, ...] = ("weights", "direct")
    """Those of its environment."""

    def __init__(self, name: str, rule: Rule, settings: Any) -> None:
        self.name = name
        self._rule = rule
        self.settings = settings.changed(source=None)

    @staticmethod
    @abstractmethod
    def control_of(space: spaces.Space, settings: CellSettings) -> str:
        """The control for which someone's model with this action space was made."""

    @staticmethod
    @abstractmethod
    def compact_box(actions: int) -> Box:
        """The observation of a compact interface whose action has this many numbers."""

    @abstractmethod
    def _read(self, observation: object) -> tuple[View, Leading]:
        """A caller's observations as a view of a batch, and the axes that they had."""

    @abstractmethod
    def _actions(self, view: Any, decision: Decision) -> NDArray: ...

    def predict(
        self,
        observation: Mapping[str, NDArray],
        state: object = None,
        episode_start: object = None,
        deterministic: bool = True,
    ) -> tuple[NDArray, None]:
        """(action, None) for one observation or a batch, as an SB3 model gives."""
        view, leading = self._read(observation)
        actions = self._actions(view, self._rule(view))
        return actions.reshape(*leading, -1), None

    def __call__(self, obs: Mapping[str, NDArray]) -> NDArray:
        """The action for one observation."""
        return self.predict(obs)[0]


def weight_actions(log_weights: NDArray, eligible: NDArray[np.bool_]) -> NDArray:
    """Turn log weights into actions. Only ratios matter, so the heaviest eligible user gets the action 1."""
    top = np.where(eligible, log_weights, log_weights.min()).max(axis=1, keepdims=True)
    return np.where(eligible, np.maximum(1 + (log_weights - top) / NATS_PER_ACTION, -1), -1)


class Scheduler(NamedTuple):
    make_rule: Callable[[Any], Rule]
    """A function that makes the rule from the settings."""
    control: str = "direct"
    """The control that the scheduler is scored under."""
    gives_weights: bool = False
    needs: Mapping[str, object] = {}
    """Other keywords that the scheduler must be played under."""


def _by_weights(weigh: Callable[[View], NDArray], view: View) -> Decision:
    return Decision(log_weights=weigh(view))


def weight_rule(weigh: Callable[[Any], NDArray]) -> Scheduler:
    return Scheduler(lambda _: partial(_by_weights, weigh), "weights", gives_weights=True)


WEIGHT_POLICIES = {name: weight_rule(weigh) for name, weigh in WEIGHT_RULES.items()}


@dataclass(frozen=True)
class Registry:
    """One radio's built-in policies. Its "genie" is its `index` with perfect CSI."""

    entries: Mapping[str, Scheduler]
    policy_type: type[CellPolicy]
    agent_needs: Mapping[str, object] = field(default_factory=dict)
    """The keywords that a trained agent must be played under."""
    scored_under: Mapping[str, object] = field(default_factory=dict)
    """The keywords under which built-in policies and agents are scored, so that their actions fit."""
    adapt: Callable[[Any, CellSettings], Any] = lambda policy, _: policy
    """A function that makes someone's loaded policy one that plays cells."""

    def settings_for(self, name: str, settings: CellSettings) -> CellSettings:
        """The settings that a policy is scored under. They give the same channels and arrivals."""
        entry = self.entries[checks.choice("policy", name, self.entries)]
        csi = "perfect" if name == "genie" else settings.csi
        own = {"control": entry.control, "interface": "full", "csi": csi}
        return settings.changed(**{**own, **self.scored_under, **entry.needs})

    def policy(self, name: str, settings: CellSettings) -> CellPolicy:
        entry = self.entries[checks.choice("policy", name, self.entries)]
        if settings.control != entry.control and not entry.gives_weights:
            raise ValueError(
                f"policy {name!r} chooses the group itself; make the environment with "
                f'control="{entry.control}"'
            )
        if name == "genie" and settings.csi != "perfect":
            raise ValueError(
                "policy 'genie' is `index` with perfect knowledge; make the environment with csi=\"perfect\""
            )
        for keyword, value in entry.needs.items():
            if getattr(settings, keyword) != value:
                raise ValueError(
                    f"policy {name!r} needs an environment that was made with {keyword}={value!r}"
                )
        return self.policy_type(name, entry.make_rule(settings), settings)
