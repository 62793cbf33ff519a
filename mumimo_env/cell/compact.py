"""The compact interface of `MuMimoCell-v0`: the same episodes, with actions that correct a textbook rule."""

from typing import Any

import numpy as np

from mumimo_env.cell.episodes import SHOWN_SLOTS, CellEpisodes
from mumimo_env.cell.ranking import Ranking, compact_box, correct_textbook, observe
from mumimo_env.cell.settings import Settings
from mumimo_env.cell.traffic import traffic_of
from mumimo_env.envs.batch import FLAT


class CompactCellEpisodes(CellEpisodes):
    """It runs the full interface's rules, and reads only the full interface's observation."""

    def __init__(self, settings: Settings, size: int = 1, shown_slots: int = SHOWN_SLOTS) -> None:
        super().__init__(settings, size, shown_slots)
        users, self._traffic = settings.num_users, traffic_of(settings)
        self.boxes = {FLAT: compact_box(users)}
        self._ranking = Ranking(
            observation=np.zeros((self.size, *self.boxes[FLAT].shape), np.float32),
            actions=np.zeros((self.size, 2 * users)),
            users=np.zeros((self.size, users), np.int64),
            scores=np.zeros((self.size, users)),
        )
        self._show_ranking()

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__(state)
        self._ranking = Ranking(*map(np.array, self._ranking))
        self._show_ranking()

    def _show_ranking(self) -> None:
        self.observation, self._actions = {FLAT: self._ranking.observation}, self._ranking.actions

    def run(self, start: int, stop: int, choose_only: bool = False) -> None:
        correct_textbook(self._traffic, self._seen, self._ranking, self.state, start, stop)
        super().run(start, stop, choose_only)
        if not choose_only:
            observe(self._traffic, self._seen, self._ranking, start, stop)


def make_episodes(settings: Settings, size: int = 1, shown_slots: int = SHOWN_SLOTS) -> CellEpisodes:
    """A batch with the interface that the settings name."""
    kind = CompactCellEpisodes if settings.interface == "compact" else CellEpisodes
    return kind(settings, size, shown_slots)
