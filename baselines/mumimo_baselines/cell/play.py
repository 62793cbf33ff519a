"""Playing any kind of policy on the cell's episodes."""

import time
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from gymnasium import spaces
from numpy.typing import NDArray

from mumimo_baselines.cell.policy import CellPolicy, cell_policy_names, named_policy, settings_for
from mumimo_baselines.scoring.acting import acting, acts, interface_of, is_agent, plays_batches
from mumimo_baselines.scoring.loading import load_policy
from mumimo_env.cell.episodes import CellEpisodes
from mumimo_env.cell.ranking import compact_box
from mumimo_env.cell.settings import Settings
from mumimo_env.cell.tracks import Track
from mumimo_env.envs.batch import Obs, as_given

Start = int | Track
"""What an episode begins on: the key that draws it from the model, or a recorded track."""


def checked_policy(policy: Any, settings: Settings) -> tuple[Any, Settings]:
    """A built-in name or an object that acts, and the settings to play it under."""
    policy = load_policy(policy, cell_policy_names())
    if isinstance(policy, str):
        return policy, settings_for(policy, settings)
    if is_agent(policy):
        settings = settings.changed(interface="full")
        policy.for_cell(settings)  # it raises if it cannot play them
        return policy, settings
    space, made_for = getattr(policy, "action_space", None), settings.control
    if isinstance(space, spaces.Discrete) or hasattr(policy, "schedule"):
        raise ValueError("this policy was made for MuMimoSched-v0, and cannot play the cell")
    if not acts(policy):
        raise ValueError(
            'a policy for the cell must be a built-in name, a .zip model, "module:callable", a callable '
            f"policy(obs), or an object with predict(obs); got {policy!r}"
        )
    if isinstance(policy, CellPolicy):
        made_for = policy.settings.control
    elif isinstance(space, spaces.Space):
        made_for = "weights" if isinstance(space, spaces.Box) else "direct"
    if made_for != settings.control:
        raise ValueError(
            f'this policy was made for control="{made_for}", not "{settings.control}"; '
            f'pass control="{made_for}" (--control {made_for})'
        )
    if isinstance(policy, CellPolicy):  # it is made again, for the settings that it is scored under
        return policy.name, settings_for(policy.name, settings).changed(control=made_for)
    users = spaces.flatdim(space) // 2 if isinstance(space, spaces.Box) else settings.num_users
    interface = interface_of(policy, [compact_box(users)], settings.interface)
    return policy, settings.changed(interface=interface)


def begin(episodes: CellEpisodes, starts: Sequence[Start]) -> None:
    for index, start in enumerate(starts):
        if isinstance(start, Track):
            episodes.order_instance([index], start)
        else:
            episodes.order_reset([index], np.array([start], np.uint64))
    episodes.run(0, episodes.size)


def actor(policy: Any, episodes: CellEpisodes) -> Callable[[Obs], Any]:
    """From a batch of observations to its actions, for a checked policy."""
    if isinstance(policy, str):
        return named_policy(policy, episodes.settings)
    if is_agent(policy):
        return policy.for_cell(episodes.settings)
    act, weighs = acting(policy, episodes), episodes.settings.control == "weights"
    if plays_batches(policy):
        return lambda obs: act(as_given({key: array.copy() for key, array in obs.items()}))

    def act_on_one(obs: Obs) -> Any:
        action = np.asarray(act(as_given({key: array[0].copy() for key, array in obs.items()})))
        episodes.order_action(action)  # so that an error speaks of one action, not of a batch
        if weighs and action.dtype.kind in "iu" and (action.min(), action.max()) == (0, 1):
            raise ValueError(
                'the action is of whole numbers, 0 and 1; was the policy made for control="direct"?'
            )
        return action[None]

    return act_on_one


def play(act: Callable[[Obs], Any], episodes: CellEpisodes, slots: int) -> tuple[NDArray, NDArray]:
    """Play on for some slots. Returns each episode's seconds per decision, and its repaired actions.

    The first of several slots is not timed, since a policy may load or compile its kernels there.
    """
    seconds, repaired, running = np.empty(slots), np.zeros(episodes.size, np.int64), ~episodes.terminated
    for slot in range(slots):
        start = time.perf_counter()
        episodes.order_actions(act(episodes.observation), running)
        episodes.run(0, episodes.size, choose_only=True)
        seconds[slot] = time.perf_counter() - start
        episodes.run(0, episodes.size)
        repaired += episodes.infos("always")["invalid_action"]
    return np.full(episodes.size, seconds[min(1, slots - 1) :].mean() / episodes.size), repaired
