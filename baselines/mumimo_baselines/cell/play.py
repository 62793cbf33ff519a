"""Playing any kind of policy on a cell's episodes."""

import time
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from gymnasium import spaces
from numpy.typing import NDArray

from mumimo_baselines.cell.policy import CellPolicy, Registry
from mumimo_baselines.scoring.acting import can_act, interface_of, is_agent, policy_function, takes_batches
from mumimo_baselines.scoring.loading import load_policy
from mumimo_env.cell.api import CellEpisodes, CellSettings
from mumimo_env.envs.batch import Obs, as_given

Act = Callable[[Obs], NDArray]
"""A function from a batch of observations to their actions."""


class CheckedPolicy(NamedTuple):
    """A policy that fits the cell. It can be sent to another process."""

    settings: CellSettings
    """The settings to play the policy under."""
    start: Callable[[CellEpisodes], Act]
    plays_batches: bool = True


def checked_policy(policy: object, settings: CellSettings, registry: Registry) -> CheckedPolicy:
    """Load any kind of policy that `evaluate` lists, and check that it fits the cell."""
    loaded = load_policy(policy, registry.entries)
    if isinstance(loaded, str):
        return _built_in(loaded, registry.settings_for(loaded, settings), registry)
    if is_agent(loaded):
        settings = settings.changed(interface="full", **registry.agent_needs)
        loaded.for_cell(settings)  # it raises if it cannot play them
        return CheckedPolicy(settings, lambda episodes: loaded.for_cell(episodes.settings))
    _check_control(loaded, settings, registry)
    if isinstance(loaded, CellPolicy):  # it is made again, for the settings that it is scored under
        own = registry.settings_for(loaded.name, settings).changed(control=settings.control)
        return _built_in(loaded.name, own, registry)
    space = getattr(loaded, "action_space", None)
    compact = (
        [registry.policy_type.compact_box(spaces.flatdim(space))] if isinstance(space, spaces.Box) else []
    )
    settings = settings.changed(interface=interface_of(loaded, compact, settings.interface))
    start = _act_on_batches if takes_batches(loaded) else _act_on_one
    return CheckedPolicy(settings, partial(start, loaded), takes_batches(loaded))


def _built_in(name: str, settings: CellSettings, registry: Registry) -> CheckedPolicy:
    registry.warn_if_unsuited(name, settings)
    return CheckedPolicy(settings, lambda episodes: registry.policy(name, episodes.settings))


def _check_control(policy: object, settings: CellSettings, registry: Registry) -> None:
    space = getattr(policy, "action_space", None)
    control = settings.control
    made_for = control
    if isinstance(space, spaces.Discrete) or hasattr(policy, "schedule"):
        raise ValueError("this policy was made for MuMimoSched-v0, and cannot play the cell")
    if not can_act(policy):
        raise ValueError(
            'a policy for the cell must be a built-in name, a .zip model, "module:callable", a callable '
            f"policy(obs), or an object with predict(obs); got {policy!r}"
        )
    if isinstance(policy, CellPolicy):
        made_for = policy.settings.control
    elif isinstance(space, spaces.Space):
        made_for = registry.policy_type.control_of(space, settings)
    if made_for != control:
        raise ValueError(
            f'this policy was made for control="{made_for}", not "{control}"; '
            f'pass control="{made_for}" (--control {made_for})'
        )


def _act_on_batches(policy: Any, episodes: CellEpisodes) -> Act:
    act = policy_function(policy, episodes)
    return lambda obs: act(as_given({key: array.copy() for key, array in obs.items()}))


def _act_on_one(policy: Any, episodes: CellEpisodes) -> Act:
    act = policy_function(policy, episodes)
    takes_weights = episodes.settings.control == "weights"

    def act_on_one(obs: Obs) -> NDArray:
        action = np.asarray(act(as_given({key: array[0].copy() for key, array in obs.items()})))
        episodes.request_action(action)  # so that an error speaks of one action, not of a batch
        if takes_weights and action.dtype.kind in "iu" and (action.min(), action.max()) == (0, 1):
            raise ValueError(
                'the action is of whole numbers, 0 and 1; was the policy made for control="direct"?'
            )
        return action[None]

    return act_on_one


def play(act: Act, episodes: CellEpisodes, slots: int) -> tuple[NDArray, NDArray]:
    """Play on for some slots. Returns each episode's seconds per decision, and its repaired actions.

    The first of several slots is not timed, since a policy may load or compile its kernels there.
    """
    seconds = np.empty(slots)
    repaired = np.zeros(episodes.size, np.int64)
    running = ~episodes.terminated
    for slot in range(slots):
        start = time.perf_counter()
        episodes.request_actions(act(episodes.observation), running)
        episodes.run(0, episodes.size, choose_only=True)
        seconds[slot] = time.perf_counter() - start
        episodes.run(0, episodes.size)
        repaired += episodes.infos("always")["invalid_action"]
    return np.full(episodes.size, seconds[min(1, slots - 1) :].mean() / episodes.size), repaired
