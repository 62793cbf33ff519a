"""Playing any kind of policy on a cell's episodes."""

import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, nullcontext
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from gymnasium import spaces
from numpy.typing import NDArray

from mumimo_baselines.cell.policy import CellPolicy, Registry
from mumimo_baselines.scoring.acting import can_act, fresh_function, interface_of, is_agent, takes_batches
from mumimo_baselines.scoring.copying import Copier
from mumimo_baselines.scoring.randomness import seeded_globals
from mumimo_env import checks
from mumimo_env.cell.api import CellEpisodes, CellSettings
from mumimo_env.environments import ENVIRONMENTS
from mumimo_env.envs.batch import Obs, as_given
from mumimo_env.user_code.functions import user_functions

_BATCH_BYTES = 2 * 2**30
Act = Callable[[Obs], NDArray]
"""A function from a batch of observations to their actions."""


class CheckedPolicy(NamedTuple):
    """A policy that fits the cell. It can be sent to another process."""

    settings: CellSettings
    """The settings to play the policy under."""
    start: Callable[[CellEpisodes], Act]
    functions: Mapping[str, Copier]
    """The user's own predictor and precoder, by their keywords."""
    is_users: bool = False
    plays_batches: bool = True


def checked_policy(loaded: Any, settings: CellSettings, registry: Registry) -> CheckedPolicy:
    """Check that a policy which `load_policy` gave fits the cell, and find the settings to play it under."""
    functions = {
        keyword: Copier(each.function, keyword) for keyword, each in user_functions(settings).items()
    }

    def built_in(name: str, own: CellSettings) -> CheckedPolicy:
        return CheckedPolicy(own, lambda episodes: registry.policy(name, episodes.settings), functions)

    if isinstance(loaded, str):
        return built_in(loaded, registry.settings_for(loaded, settings))
    if is_agent(loaded):
        settings = settings.changed(interface="full", **registry.scored_under, **registry.agent_needs)
        loaded.for_cell(settings)  # it raises if it cannot play them
        return CheckedPolicy(settings, lambda episodes: loaded.for_cell(episodes.settings), functions)
    _check_kind(loaded)
    loaded = registry.adapt(loaded, settings)
    settings = settings.changed(control=_control_for(loaded, settings, registry))
    if isinstance(loaded, CellPolicy):  # it is made again, for the settings that it is scored under
        own = registry.settings_for(loaded.name, settings).changed(control=settings.control)
        return built_in(loaded.name, own)
    space = getattr(loaded, "action_space", None)
    compact = (
        [registry.policy_type.compact_box(spaces.flatdim(space))] if isinstance(space, spaces.Box) else []
    )
    settings = settings.changed(interface=interface_of(loaded, compact, settings.interface))
    settings.check()
    start = partial(_act_on_batches if takes_batches(loaded) else _act_on_each, Copier(loaded))
    return CheckedPolicy(settings, start, functions, is_users=True, plays_batches=takes_batches(loaded))


@contextmanager
def begun(
    policy: CheckedPolicy, starts: Mapping[int, object], **options: object
) -> Iterator[tuple[Act, Any]]:
    """A policy and its batch of episodes, which have just begun. All the user's code is a fresh copy."""
    seed = next(iter(starts))
    with seeded_globals(seed) if policy.is_users or policy.functions else nullcontext():
        functions = {
            keyword: replace(each, function=policy.functions[keyword].fresh(seed))
            for keyword, each in user_functions(policy.settings).items()
        }
        episodes = new_episodes(policy.settings.changed(**functions), len(starts), **options)
        episodes.begin(list(starts.values()))
        yield policy.start(episodes), episodes


def _check_kind(policy: object) -> None:
    if isinstance(getattr(policy, "action_space", None), spaces.Discrete) or hasattr(policy, "schedule"):
        raise ValueError("this policy was made for MuMimoSched-v0, and cannot play the cell")
    if not can_act(policy):
        raise ValueError(
            'a policy for the cell must be a built-in name, a .zip model, "module:callable", a callable '
            f"policy(obs), or an object with predict(obs); got {policy!r}"
        )


def _control_for(policy: object, settings: CellSettings, registry: Registry) -> str:
    """The control that a policy is played under: the one that it names, or else the run's."""
    if isinstance(named := getattr(policy, "control", None), str):
        return checks.choice("policy.control", named, registry.policy_type.controls)
    made_for = settings.control
    if isinstance(policy, CellPolicy):
        made_for = policy.settings.control
    elif isinstance(space := getattr(policy, "action_space", None), spaces.Space):
        made_for = registry.policy_type.control_of(space, settings)
    if {made_for, settings.control} == {"weights", "direct"}:  # other sizes could explain that too
        raise ValueError(
            f'this policy was made for control="{made_for}", not "{settings.control}"; '
            f'pass control="{made_for}" (--control {made_for})'
        )
    return made_for


def _act_on_batches(copier: Copier, episodes: CellEpisodes) -> Act:
    act = fresh_function(copier, int(episodes.cell.episode["key"][0]), episodes, slice(None))
    return lambda obs: act(as_given({name: array.copy() for name, array in obs.items()}))


def _act_on_each(copier: Copier, episodes: CellEpisodes) -> Act:
    """Play a policy that takes one observation. In a network, every cell has its own copy."""
    keys = episodes.cell.episode["key"].tolist()
    acts = [fresh_function(copier, key, episodes, row) for row, key in enumerate(keys)]
    takes_weights = episodes.settings.control == "weights"

    def act_on_row(obs: Obs, row: int) -> NDArray:
        action = np.asarray(acts[row](as_given({key: array[row].copy() for key, array in obs.items()})))
        checked = episodes.checked_action(action)  # so that an error speaks of one action, not of a batch
        if takes_weights and action.dtype.kind in "iu" and (action.min(), action.max()) == (0, 1):
            raise ValueError(
                'the action is of whole numbers, 0 and 1; was the policy made for control="direct"?'
            )
        return checked

    return lambda obs: np.array([act_on_row(obs, row) for row in range(episodes.size)])


def play(
    act: Act, episodes: CellEpisodes, until: int, after_step: Callable[[NDArray], None] | None = None
) -> tuple[NDArray, NDArray]:
    """Play on up to this slot. Returns each episode's seconds of deciding per slot, and its invalid actions.

    The first of several steps is not timed, since a policy may load or compile its kernels there.
    `after_step` is given the slot that each episode was in, or -1 if it took no part.
    """
    slots = episodes.cell.episode["slot"]
    slots_before = slots.sum()
    seconds = []
    repaired = np.zeros(episodes.size, np.int64)
    while (running := slots < until).any():
        step_slots = np.where(running, slots, -1)
        start = time.perf_counter()
        episodes.request_actions(act(episodes.observation), running)
        episodes.run(0, episodes.size, choose_only=True)
        seconds.append(time.perf_counter() - start)
        episodes.run(0, episodes.size)
        repaired += episodes.infos("always")["invalid_action"] & running
        if after_step:
            after_step(step_slots)
    total_seconds = len(seconds) * np.mean(seconds[1:] or seconds or 0.0)
    return np.full(episodes.size, total_seconds / max(slots.sum() - slots_before, 1)), repaired


def batches(
    policy: CheckedPolicy, episode_bytes: int, starts: Mapping[int, object]
) -> Iterator[dict[int, object]]:
    """The starts by their seeds, in batches that the policy can play together and that fit into memory."""
    together = policy.plays_batches and policy.settings.cells == 1  # a network's cells are a batch already
    size = max(_BATCH_BYTES // episode_bytes, 1) if together else 1
    listed = list(starts.items())
    return (dict(listed[first : first + size]) for first in range(0, len(listed), size))


def new_episodes(settings: CellSettings, size: int, **options: object) -> CellEpisodes:
    """A batch of so many episodes, each of which has a row for every cell."""
    episodes = ENVIRONMENTS[settings.env_id].make_batch(settings, size * settings.cells, **options)
    assert isinstance(episodes, CellEpisodes)
    return episodes
