"""What the agent's policies for both radios share."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import Any, Self

from numpy.typing import NDArray

from mumimo_env.cell.api import CellSettings, Leading
from mumimo_env.envs.batch import Obs


class CellAgentPolicy(ABC):
    """One net for each kind of traffic. With no `settings`, it tells the traffic from the observation."""

    def __init__(self, nets: Mapping[str, Any], settings: CellSettings | None = None) -> None:
        self._nets = nets
        self._known_traffic = settings.traffic if settings else None

    @abstractmethod
    def _checked_batch(self, observation: object) -> tuple[Obs, Leading]:
        """A caller's observations as a batch, and the axes that they had."""

    @abstractmethod
    def _act(self, obs: Obs, deterministic: bool) -> NDArray: ...

    def for_cell(self, settings: CellSettings) -> Self:
        """A policy with the same nets for these settings, which `evaluate` makes before it scores."""
        return type(self)(self._nets, settings)

    def __call__(self, obs: Mapping[str, NDArray]) -> NDArray:
        return self.predict(obs)[0]

    def predict(
        self,
        observation: Mapping[str, NDArray],
        state: object = None,
        episode_start: object = None,
        deterministic: bool = True,
    ) -> tuple[NDArray, None]:
        """(action, None) for one observation or a batch, as an SB3 model gives."""
        obs, leading = self._checked_batch(observation)
        actions = self._act(obs, deterministic)
        return actions.reshape(*leading, -1), None
