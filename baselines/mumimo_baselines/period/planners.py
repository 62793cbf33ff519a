"""Every kind of policy as a planner: a function from a problem and its seed to its moves."""

import time
from collections.abc import Callable
from functools import partial
from typing import Any

from gymnasium import spaces

from mumimo_baselines.period.plan import Plan, Played, moves_of
from mumimo_baselines.period.policy import BuiltInPolicy
from mumimo_baselines.period.registry import BuiltIn
from mumimo_baselines.period.simple import play_episode
from mumimo_baselines.scoring.acting import accepted_options, can_act, fresh_function, interface_of
from mumimo_baselines.scoring.copying import Copier
from mumimo_baselines.scoring.randomness import seeded_globals
from mumimo_env import Problem
from mumimo_env.period.compact import make_episodes
from mumimo_env.period.ranking import COMPACT_BOXES
from mumimo_env.period.settings import Settings

Planner = Callable[[Problem, int], Played]


def as_planner(policy: Any, settings: Settings) -> Planner:
    """Make a picklable planner from a policy that `load_policy` gave."""
    if isinstance(policy, str):
        built_in = BuiltIn.named(policy, settings.task)
        return lambda problem, seed: Played(built_in.moves(problem, seed))
    if callable(getattr(policy, "schedule", None)):
        return partial(_plan_at_once, Copier(policy))
    if can_act(policy):
        return partial(_play_move_by_move, Copier(policy), _as_trained(policy, settings).changed(source=None))
    raise ValueError(
        'a policy must be a built-in name, a .zip model, "module:callable", a callable policy(obs), or an '
        f"object with predict(obs) or schedule(problem); got {policy!r}"
    )


def _as_trained(policy: Any, settings: Settings) -> Settings:
    """The settings with this policy's own interface."""
    if isinstance(getattr(policy, "action_space", None), spaces.Box | spaces.MultiBinary):
        raise ValueError("this policy was made for the cell, and cannot play MuMimoSched-v0")
    default = "full" if isinstance(policy, BuiltInPolicy) else settings.interface
    interface = interface_of(policy, COMPACT_BOXES.values(), default)
    return settings.changed(interface=interface, lookahead=settings.lookahead or interface == "compact")


def _plan_at_once(copier: Copier, problem: Problem, seed: int) -> Played:
    start = time.perf_counter()
    with seeded_globals(seed):
        policy = copier.ready_to_play(seed)
        setup_seconds = time.perf_counter() - start
        plan = policy.schedule(problem, **accepted_options(policy.schedule, seed=seed))
    groups = Plan.of(problem, getattr(plan, "groups", plan)).groups
    return Played(moves_of(groups), setup_seconds=setup_seconds)


def _play_move_by_move(copier: Copier, settings: Settings, problem: Problem, seed: int) -> Played:
    episodes = make_episodes(settings)
    episodes.request_instance([0], problem)
    start = time.perf_counter()
    with seeded_globals(seed):
        act = fresh_function(copier, seed, episodes)
        setup_seconds = time.perf_counter() - start
        return play_episode(episodes, act)._replace(setup_seconds=setup_seconds)
