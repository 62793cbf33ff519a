"""Trained networks at play: from checked observations to actions."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import torch
from numpy.typing import NDArray

from mumimo_agents.cell.deciding import decide, prices_of
from mumimo_agents.cell.features import describe
from mumimo_agents.cell.network import Network
from mumimo_agents.cell.policy import OUTPUTS, action_parameters
from mumimo_agents.cell.survey import Survey, checked_batch
from mumimo_agents.training.inference import for_task, inference
from mumimo_baselines.cell.estimates import Estimates
from mumimo_env.cell.settings import Settings

_LONGEST_PAUSE = 50  # slots between a user's XR frames, at the default length of a slot


class Player:
    """One network for each kind of traffic. With no `settings`, it plays `control="weights"`."""

    passes = 3
    """The groups that it builds in each slot, each from another first user."""

    def __init__(self, networks: Mapping[str, Network], settings: Settings | None = None) -> None:
        self._networks, self._ports, self._estimates = networks, None, Estimates()
        if settings and settings.control == "direct":
            if for_task(networks, settings.traffic).size["outputs"] == OUTPUTS:
                raise ValueError('this agent was trained by PPO for control="weights", not "direct"')
            self._ports = settings.sounding_ports

    def __call__(self, observation: Any) -> NDArray:
        return self.predict(observation)[0]

    def predict(
        self, observation: Any, state: Any = None, episode_start: Any = None, deterministic: bool = True
    ) -> tuple[NDArray, None]:
        """(action, None) for one observation or a batch, as an SB3 model gives."""
        obs, single = checked_batch(observation)
        with inference():
            actions = self._act(Survey(obs, self._estimates), deterministic)
        return actions[0] if single else actions, None

    def _act(self, survey: Survey, deterministic: bool) -> NDArray:
        features, traffic = torch.from_numpy(describe(survey)), self._traffic(survey)
        kinds = {name: for_task(self._networks, name) for name in sorted(set(traffic.tolist()))}
        (_, network), *others = kinds.items()
        if network.size["outputs"] == OUTPUTS:
            means, log_stds = action_parameters(network(features))
            actions = means if deterministic else torch.normal(means, log_stds.exp())
            return actions.clamp(-1, 1).numpy()
        prices = prices_of(network, features).numpy()
        for name, network in others:
            prices[traffic == name] = prices_of(network, features[traffic == name]).numpy()
        keys = None if deterministic else torch.randint(2**62, (len(prices),)).numpy().astype(np.uint64)
        decisions = decide(survey, prices, self._ports, keys, self.passes if deterministic else 1)
        return decisions.direct_actions() if self._ports else decisions.weight_actions()

    def _traffic(self, survey: Survey) -> NDArray[np.str_]:
        """Each episode's, as far as its observation tells. An idle cell may have either kind of packet."""
        users = survey.users
        idle, is_xr = ~users.has_data.any(axis=1), users.first_slack.any(axis=1)
        if "xr" in self._networks and "files" in self._networks:
            is_xr |= idle & (users.since_arrival.max(axis=1) <= _LONGEST_PAUSE)
        elif "xr" in self._networks:
            is_xr |= idle
        return np.where(survey.endless[:, 0], "full-buffer", np.where(is_xr, "xr", "files"))
