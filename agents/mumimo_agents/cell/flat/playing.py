"""Trained nets at play: from checked observations to actions."""

from collections.abc import Mapping

import numpy as np
import torch
from numpy.typing import NDArray

from mumimo_agents.cell.flat.coefficients import CompiledActor
from mumimo_agents.cell.flat.decisions import decide
from mumimo_agents.cell.flat.features import FlatNet, describe
from mumimo_agents.cell.flat.policy import OUTPUTS, action_parameters
from mumimo_agents.cell.flat.sounding import COEFFICIENTS
from mumimo_agents.cell.flat.user_stats import SlotStats, make_reader, stats_of
from mumimo_agents.cell.net import CellNet
from mumimo_agents.cell.playing import CellAgentPolicy
from mumimo_agents.cell.traffic import traffic_of
from mumimo_agents.training.checkpoint import Checkpoint, net_of
from mumimo_agents.training.inference import for_task, inference
from mumimo_env.cell.api import CellSettings, FlatSettings, Leading
from mumimo_env.envs.batch import Obs

_LARGE, _LARGE_FROM = "full-buffer-large", 24  # users, and as many transmit antennas
NETS = (_LARGE, "full-buffer", "xr", "files")
"""The names of the shipped nets. With full buffers, a large cell has a net of its own."""

Actor = CompiledActor | CellNet


def load_actor(checkpoint: Checkpoint) -> Actor:
    return actor_of(net_of(FlatNet, checkpoint))


def actor_of(net: CellNet) -> Actor:
    """The form in which a net plays: compiled if it sets coefficients, and unchanged if it is PPO's."""
    return net if net.size["outputs"] == OUTPUTS else CompiledActor.of(net)


class AgentPolicy(CellAgentPolicy):
    """One net for each kind of traffic. It remembers estimates, so threads must not share it.

    With no `settings`, it plays `control="weights"`, and tells the traffic from the observation.
    """

    passes = 3
    """The number of groups that are built in each slot, each from another first user."""

    def __init__(self, nets: Mapping[str, Actor], settings: CellSettings | None = None) -> None:
        super().__init__(nets, settings)
        self._ports = None
        self._reader = make_reader()
        if settings:
            if not isinstance(settings, FlatSettings):
                raise ValueError("this agent plays MuMimoCell-v0, and cannot play MuMimoNR-v0")
            net = for_task(nets, settings.traffic)
            if settings.control == "direct" and isinstance(net, CellNet):
                raise ValueError('this agent was trained by PPO for control="weights", not "direct"')
            self._ports = settings.sounding_ports if settings.control == "direct" else None

    def _checked_batch(self, observation: object) -> tuple[Obs, Leading]:
        return self._reader.checked_batch(observation)

    def _act(self, obs: Obs, deterministic: bool) -> NDArray:
        slot = stats_of(self._reader.view(obs))
        features = describe(slot)
        traffic = self._traffic(slot)
        coefficients = np.empty((*features.shape[:2], COEFFICIENTS), np.float32)
        is_large = _LARGE in self._nets and min(features.shape[1], slot.view.tx_antennas) >= _LARGE_FROM
        for name in np.unique(traffic).tolist():
            net = for_task(self._nets, _LARGE if is_large and name == "full-buffer" else name)
            rows = traffic == name
            if isinstance(net, CellNet):
                return _gaussian_actions(net, features, deterministic)
            coefficients[rows] = net.coefficients(features[rows])
        keys = None if deterministic else torch.randint(2**62, (len(coefficients),)).numpy().astype(np.uint64)
        decisions = decide(slot, coefficients, self._ports, keys, self.passes if deterministic else 1)
        return decisions.direct_actions() if self._ports else decisions.weight_actions()

    def _traffic(self, slot: SlotStats) -> NDArray[np.str_]:
        if self._known_traffic:
            return np.full(len(slot.view.progress), self._known_traffic)
        return traffic_of(slot.view.users, self._nets)


def _gaussian_actions(net: CellNet, features: NDArray, deterministic: bool) -> NDArray:
    with inference():
        means, log_stds = action_parameters(net(torch.from_numpy(features)))
        return (means if deterministic else torch.normal(means, log_stds.exp())).clamp(-1, 1).numpy()
