"""The compact interface of `MuMimoSched-v0`: the same episodes, with each move chosen by its rank."""

from typing import Any

import numpy as np

from mumimo_env.envs.batch import FLAT
from mumimo_env.period.episodes import Episodes
from mumimo_env.period.ranking import COMPACT_BOXES, MoveRanking, observe, order_moves
from mumimo_env.period.settings import Settings
from mumimo_env.period.state import HOLD


class CompactEpisodes(Episodes):
    """Episodes with the compact interface. They run the full one's rules, and read only its observation."""

    def __init__(self, settings: Settings, size: int = 1) -> None:
        super().__init__(settings, size)
        self.boxes = {FLAT: COMPACT_BOXES[settings.task]}
        actions = settings.num_users + (settings.task == "selection")
        self._ranking = MoveRanking(
            observation=np.zeros((self.size, *self.boxes[FLAT].shape), np.float32),
            action_mask=np.zeros((self.size, actions), np.int8),
            moves=np.zeros((self.size, actions), np.int64),
            scores=np.zeros((self.size, settings.num_users)),
            actions=np.full(self.size, HOLD),
            masked=np.zeros(self.size, bool),
            outdated=np.zeros(self.size, bool),
        )
        self._show_ranking()

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__(state)
        self._ranking = MoveRanking(*map(np.array, self._ranking))
        self._show_ranking()

    def _show_ranking(self) -> None:
        self.observation, self.action_mask = {FLAT: self._ranking.observation}, self._ranking.action_mask
        self._actions = self._ranking.actions

    def run(self, start: int, stop: int) -> None:
        order_moves(self._ranking, self.state.order, start, stop)
        super().run(start, stop)
        observe(self._rules, self.state, self._seen, self._ranking, start, stop)


def make_episodes(settings: Settings, size: int = 1) -> Episodes:
    """A batch with the interface that the settings name."""
    return (CompactEpisodes if settings.interface == "compact" else Episodes)(settings, size)
