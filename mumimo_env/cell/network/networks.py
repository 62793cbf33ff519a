"""The `Batch` whose episodes are whole networks. It gives the arrays of the cells' rows one more axis."""

from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np
from gymnasium import spaces
from numpy.typing import ArrayLike, NDArray

from mumimo_env import checks
from mumimo_env.cell.network.episodes import make_cells
from mumimo_env.cell.network.settings import NetworkSettings
from mumimo_env.envs.batch import Indices, Moment, Obs


class Networks:
    """`Batch` describes the methods."""

    envs_per_thread = 1

    def __init__(self, settings: NetworkSettings, size: int) -> None:
        self.settings = settings
        self.size = checks.integer("num_envs", size, 1)
        self.cells = make_cells(settings, self.size * settings.cells)
        self.boxes = {
            key: box._replace(shape=(settings.cells, *box.shape)) for key, box in self.cells.boxes.items()
        }

    def use_threads(self, num_threads: int | None) -> None:
        self.cells.use_threads(num_threads)

    def _by_network(self, rows: NDArray) -> NDArray:
        return rows.reshape(self.size, self.settings.cells, *rows.shape[1:])

    def _rows(self, indices: Indices) -> NDArray[np.intp]:
        return self._by_network(np.arange(self.cells.size))[indices].ravel()

    @property
    def observation(self) -> Obs:
        return {key: self._by_network(rows) for key, rows in self.cells.observation.items()}

    @property
    def rewards(self) -> NDArray[np.float64]:
        return self._by_network(self.cells.rewards).mean(axis=1)

    @property
    def terminated(self) -> NDArray[np.bool_]:
        return self.cells.terminated[:: self.settings.cells]

    def action_space(self) -> spaces.Space:
        of_a_cell: Any = self.cells.action_space()
        shape = (self.settings.cells, *of_a_cell.shape)
        if isinstance(of_a_cell, spaces.MultiDiscrete):
            return spaces.MultiDiscrete(np.full(shape, of_a_cell.nvec))
        return spaces.Box(-1, 1, shape)

    def chosen_instance(self, options: Mapping[str, object]) -> None:
        self.cells.chosen_instance(options)

    def request_reset(self, indices: Indices, keys: ArrayLike) -> None:
        self.cells.request_reset(self._rows(indices), np.repeat(keys, self.settings.cells))

    def request_instance(self, indices: Indices, instance: object) -> None:
        raise ValueError(f"{self.settings.env_id} plays only the drops that its seeds draw")

    def request_action(self, action: object) -> None:
        self.cells.request_actions(action, np.ones(self.settings.cells, bool))

    def request_actions(self, actions: object, running: NDArray[np.bool_]) -> None:
        self.cells.request_actions(actions, self._by_network(running.repeat(self.settings.cells)))

    def run(self, start: int, stop: int) -> None:
        self.cells.run(start * self.settings.cells, stop * self.settings.cells)

    def infos(self, moment: Moment) -> dict[str, NDArray]:
        found = self.cells.infos(moment) | (
            {"cell_rewards": self.cells.rewards} if moment == "always" else {}
        )
        return {key: self._by_network(rows) for key, rows in found.items()}

    def attribute(self, name: str, index: int) -> Any:
        rows = self._rows([index]).tolist()
        if name == "drop":
            return self.cells.attribute(name, rows[0])
        if name == "prediction_example":
            return partial(self.cells.prediction_example, rows)
        if name == "transmission":
            return self.cells.network_transmission(rows[0])
        each = [self.cells.attribute(name, row) for row in rows]
        if name == "action_masks":
            return lambda: np.array([masks() for masks in each])
        return each

    def text(self, index: int) -> str:
        return self.cells.text(index * self.settings.cells)

    def picture(self, index: int) -> NDArray[np.uint8]:
        return self.cells.picture(index * self.settings.cells)
