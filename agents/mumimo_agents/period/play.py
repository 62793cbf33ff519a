"""Letting the net play a batch of episodes."""

from collections.abc import Callable, Collection, Mapping
from typing import Any

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor

from mumimo_agents.period.features.episode import describe_episodes
from mumimo_agents.period.features.table import describe_states
from mumimo_agents.period.net import PeriodNet
from mumimo_agents.training.inference import for_task, inference
from mumimo_env.envs.batch import Obs
from mumimo_env.envs.observations import not_as_given
from mumimo_env.period.episodes import Episodes
from mumimo_env.period.observation import check_offers, checked_observation, task_of
from mumimo_env.period.state import PeriodObservation

Chooser = Callable[[Tensor, NDArray], Tensor]
"""A function from the running episodes' log-probabilities and indices to their actions."""


def check_observation_keys(keys: Collection[str]) -> None:
    if missing := [key for key in PeriodObservation._fields if key not in keys]:
        raise ValueError(
            f"the observation lacks {', '.join(missing)}; the net plays only MuMimoSched-v0, "
            "made with lookahead=True and not flattened"
        )


def checked_batch(observation: Any) -> tuple[Obs, bool]:
    """A caller's observations as a batch that the net may read, and whether there was only one."""
    check_observation_keys(observation if isinstance(observation, Mapping) else ())
    obs = checked_observation(observation, PeriodObservation._fields)
    check_offers(obs["action_mask"])
    single = obs["action_mask"].ndim == 1
    obs = {key: array[None] if single else array for key, array in obs.items()}
    if not obs["action_mask"][:, : obs["assignment"][0].size].any(axis=1).all():
        raise not_as_given("action_mask", "offers no user a place")
    return obs, single


def evaluate_observations(net: PeriodNet, obs: Obs) -> tuple[Tensor, Tensor]:
    """Logits and values for a checked batch of observations."""
    size, num_actions = obs["action_mask"].shape
    return net(describe_states(obs, describe_episodes(obs), np.arange(size)), num_actions)


def play(net: PeriodNet, episodes: Episodes, choose: Chooser) -> NDArray[np.float64]:
    """Play episodes whose reset has been requested to their ends, and return their scores."""
    episodes.run(0, episodes.size)
    obs, actions = episodes.observation, np.zeros(episodes.size, np.int64)
    fixed = describe_episodes(obs)
    while len(running := np.flatnonzero(~episodes.terminated)):
        logits, _ = net(describe_states(obs, fixed, running), episodes.settings.num_actions)
        actions[running] = choose(logits.log_softmax(dim=1), running).cpu().numpy()
        episodes.request_actions(actions, ~episodes.terminated)
        episodes.run(0, episodes.size)
    return episodes.state.value.copy()


def most_likely(log_probabilities: Tensor, _running: NDArray) -> Tensor:
    return log_probabilities.argmax(dim=1)


def sample(logits: Tensor, rng: np.random.Generator) -> Tensor:
    """One action per row. Drawing from `rng` leaves torch's global generator alone."""
    cumulative = logits.detach().softmax(dim=1).cpu().double().cumsum(dim=1)
    thresholds = torch.from_numpy(rng.random((len(logits), 1))) * cumulative[:, -1:]
    return (cumulative <= thresholds).sum(dim=1).to(logits.device)


class PeriodAgentPolicy:
    """One net for each task, playing move by move."""

    def __init__(self, nets: Mapping[str, PeriodNet]) -> None:
        self._nets = nets

    def predict(self, observation: Mapping[str, NDArray], deterministic: bool) -> tuple[NDArray, None]:
        obs, single = checked_batch(observation)
        with inference():
            logits, _ = evaluate_observations(for_task(self._nets, task_of(obs)), obs)
        actions = logits.argmax(dim=1) if deterministic else torch.multinomial(logits.softmax(dim=1), 1)[:, 0]
        return (actions[0] if single else actions).numpy(), None
