"""Trained networks at play: from checked observations to actions."""

from collections.abc import Mapping

import numpy as np
import torch
from numpy.typing import NDArray

from mumimo_agents.cell.nr.features import NOISE, OUTPUTS, NRNetwork, actions_of, describe
from mumimo_agents.cell.playing import CellAgentPolicy
from mumimo_agents.cell.traffic import traffic_of
from mumimo_agents.training.inference import for_task, inference
from mumimo_env import read_users
from mumimo_env.cell.api import MARGIN_DB, CellSettings, Leading, NRSettings, checked_nr_batch
from mumimo_env.envs.batch import Obs

NR_TASKS = {"full-buffer": "nr-full-buffer", "xr": "nr-xr", "files": "nr-files"}
"""The name of the network for each kind of traffic."""


class NRAgentPolicy(CellAgentPolicy):
    """The trained agent's policy for the 5G cell, which plays `control="weights"`."""

    def __init__(self, networks: Mapping[str, NRNetwork], settings: CellSettings | None = None) -> None:
        super().__init__(networks, settings)
        self._margin_db = MARGIN_DB
        if settings:
            if not isinstance(settings, NRSettings):
                raise ValueError(
                    "this agent plays MuMimoNR-v0 and MuMimoNetwork-v0, and no other environment"
                )
            self._margin_db = settings.margin_db
            for_task(networks, NR_TASKS[settings.traffic])
            if settings.control != "weights":
                raise ValueError(
                    f'in the 5G cell the agent plays control="weights", not "{settings.control}"'
                )

    def _checked_batch(self, observation: object) -> tuple[Obs, Leading]:
        return checked_nr_batch(observation)

    def _act(self, obs: Obs, deterministic: bool) -> NDArray:
        users = read_users(obs)
        features = describe(obs, users)
        if self._known_traffic:
            outputs = self._outputs(self._known_traffic, features)
        else:
            playable = [traffic for traffic, task in NR_TASKS.items() if task in self._networks]
            traffic = traffic_of(users, playable)
            outputs = np.empty((*features.shape[:2], OUTPUTS), np.float32)
            for name in np.unique(traffic).tolist():
                outputs[traffic == name] = self._outputs(name, features[traffic == name])
        if not deterministic:
            outputs = outputs + NOISE * torch.randn(outputs.shape).numpy()
        return actions_of(outputs, users.has_data, self._margin_db)

    def _outputs(self, traffic: str, features: NDArray) -> NDArray:
        with inference():
            return for_task(self._networks, NR_TASKS[traffic])(torch.from_numpy(features)).numpy()
