"""Trained nets at play: from checked observations to actions."""

from collections.abc import Collection, Mapping

import numpy as np
import torch
from numpy.typing import NDArray

from mumimo_agents.cell.nr.features import NOISE, OUTPUTS, NRNet, actions_of, describe, with_overdue_srs
from mumimo_agents.cell.playing import CellAgentPolicy
from mumimo_agents.cell.traffic import traffic_of
from mumimo_agents.training.inference import Part, for_task, inference
from mumimo_env import NETWORK_SCENARIOS, read_users
from mumimo_env.cell.api import MARGIN_DB, CellSettings, Columns, Leading, NRSettings, checked_nr_batch
from mumimo_env.checks import MAX_TX_ANTENNAS
from mumimo_env.envs.batch import Obs
from mumimo_env.tr38901.layout import SECTORS, SHIFTS

NR_TASKS = {"full-buffer": "nr-full-buffer", "xr": "nr-xr", "files": "nr-files"}
"""The name of the neural network for each kind of traffic in a lone cell."""
UMA_TASKS = {"full-buffer": "uma-full-buffer", "xr": "uma-xr", "files": "uma-files"}
"""The same for the cells of `MuMimoNetwork-v0`."""
_TRAFFIC = {task: traffic for tasks in (NR_TASKS, UMA_TASKS) for traffic, task in tasks.items()}


def _tasks_among(names: Collection[str], in_net: bool) -> dict[str, str]:
    """What was trained in a lone cell and in a network stand in for each other, if only one is there."""
    own, others = (UMA_TASKS, NR_TASKS) if in_net else (NR_TASKS, UMA_TASKS)
    return next((tasks for tasks in (own, others) if set(tasks.values()) & set(names)), own)


def _looks_like_a_network(obs: Obs, users: Columns[NDArray]) -> bool:
    """Whether a batch could be whole networks, or has a network's default antennas at either end."""
    usual = NETWORK_SCENARIOS["uma-fair"]
    rows = len(users.antennas)  # many batches of lone cells are multiples of a small network
    return bool(
        any(rows % (SECTORS * sites) == 0 if sites >= 7 else rows == SECTORS * sites for sites in SHIFTS)
        or (users.antennas == usual.max_rx_antennas).all()
        or (np.rint(MAX_TX_ANTENNAS * obs["tx_antennas"]) == usual.tx_antennas).all()
    )


def for_task_or_stand_in(by_task: Mapping[str, Part], task: str) -> Part:
    return for_task(by_task, _tasks_among(by_task, task in UMA_TASKS.values())[_TRAFFIC[task]])


class NRAgentPolicy(CellAgentPolicy):
    """The trained agent's policy for 5G cells, which plays `control="weights"`.

    An observation does not say whether its cell is alone. So with no `settings`, and with weights for both
    cases, it refuses those that look like a net's.
    """

    def __init__(self, nets: Mapping[str, NRNet], settings: CellSettings | None = None) -> None:
        super().__init__(nets, settings)
        self._margin_db = MARGIN_DB
        self._tasks = _tasks_among(nets, in_net=settings is not None and settings.cells > 1)
        self._must_guess = settings is None and self._tasks is not _tasks_among(nets, in_net=True)
        if settings:
            if not isinstance(settings, NRSettings):
                raise ValueError(
                    "this agent plays MuMimoNR-v0 and MuMimoNetwork-v0, and no other environment"
                )
            self._margin_db = settings.margin_db
            for_task(nets, self._tasks[settings.traffic])
            if settings.control != "weights":
                raise ValueError(
                    f'in the 5G cell the agent plays control="weights", not "{settings.control}"'
                )

    def _checked_batch(self, observation: object) -> tuple[Obs, Leading]:
        return checked_nr_batch(observation)

    def _act(self, obs: Obs, deterministic: bool) -> NDArray:
        users = read_users(obs)
        if self._must_guess and _looks_like_a_network(obs, users):
            raise ValueError(
                "predict cannot tell whether this cell is alone or in a network, and the agent has other "
                "weights for each; play agent.for_cell(env) instead"
            )
        features = describe(obs, users)
        if self._known_traffic:
            outputs = self._outputs(self._known_traffic, features)
        else:
            playable = [traffic for traffic, task in self._tasks.items() if task in self._nets]
            traffic = traffic_of(users, playable)
            outputs = np.empty((*features.shape[:2], OUTPUTS), np.float32)
            for name in np.unique(traffic).tolist():
                outputs[traffic == name] = self._outputs(name, features[traffic == name])
        if not deterministic:
            outputs = outputs + NOISE * torch.randn(outputs.shape).numpy()
        if self._tasks is UMA_TASKS:
            outputs = with_overdue_srs(outputs, users)
        return actions_of(outputs, users.has_data, self._margin_db)

    def _outputs(self, traffic: str, features: NDArray) -> NDArray:
        net = for_task(self._nets, self._tasks[traffic])
        with inference():
            return net(torch.from_numpy(features)).numpy()
