"""The one timer of environments, which records an episode's actions and then replays them."""

import time
from collections.abc import Callable
from typing import Any

import gymnasium
import numpy as np

from mumimo_baselines.policies import make_policy, settings_of
from mumimo_env.cell.api import CellSettings
from mumimo_env.environments import env_id_of

Timer = Callable[[], float]
"""A function that times one round, and returns the seconds per unit of work."""
Player = Callable[[Any], Callable[[Any], Any]]
"""A function from an environment to the policy whose actions are recorded."""


def repeat(work: Callable[[], int], seconds: float) -> float:
    """Call `work`, which returns the units that it did, for at least this long. It gives seconds per unit."""
    start, units = time.perf_counter(), 0
    while not units or time.perf_counter() - start < seconds:
        units += work()
    return (time.perf_counter() - start) / units


def side_by_side(subject: Timer, rival: Timer, rounds: int) -> tuple[float, float]:
    """The subject's median time, and how many times faster it is.

    The two are timed in turns, so that a machine whose speed drifts moves both alike.
    """
    times = np.array([(subject(), rival()) for _ in range(rounds)])
    return float(np.median(times[:, 0])), float(np.median(times[:, 1] / times[:, 0]))


def make_env(scenario: str, num_envs: int | None = None, **keywords: Any) -> Any:
    """A scenario's environment from `gymnasium.make`, or with `num_envs` from `gymnasium.make_vec`."""
    if num_envs:
        return gymnasium.make_vec(env_id_of(scenario), num_envs, scenario=scenario, **keywords)
    return gymnasium.make(env_id_of(scenario), scenario=scenario, **keywords)


def built_in(name: str) -> Player:
    return lambda env: make_policy(name, env)


def at_random(env: Any) -> Callable[[Any], Any]:
    env.action_space.seed(0)
    return lambda _: env.action_space.sample()


def replay_timer(env: Any, player: Player, steps: int, seconds: float) -> Timer:
    """Seconds per unit of work in so many steps of an environment, single or batched.

    The unit is a slot if the observation shows the episode's progress, and otherwise a step, of one episode.
    The first reset is not timed. Later ones are, and count as no work.
    """
    policy = player(env)
    is_single = isinstance(env, gymnasium.Env)
    obs, _ = env.reset(seed=0)
    recorded = []
    units = 0
    ended = np.zeros(getattr(env, "num_envs", 1), bool)
    for _ in range(steps):
        action, before = policy(obs), obs
        obs, _, terminated, truncated, _ = env.step(action)
        units += int(np.sum(~ended * _slots_played(env, before, obs, len(ended))))
        needs_reset = is_single and (terminated or truncated)
        recorded.append((action, needs_reset))
        if needs_reset:
            obs, _ = env.reset()
        elif not is_single:
            ended = terminated | truncated

    def time_round() -> float:
        spent, replays = 0.0, 0
        while not replays or spent < seconds:
            env.reset(seed=0)
            start = time.perf_counter()
            for action, needs_reset in recorded:
                env.step(action)
                if needs_reset:
                    env.reset()
            spent += time.perf_counter() - start
            replays += 1
        return spent / (replays * units)

    return time_round


def _slots_played(env: Any, before: Any, after: Any, episodes: int) -> Any:
    """How far a step has moved each episode on. Under `control="assignments"`, it plays none or several."""
    if not isinstance(after, dict) or "progress" not in after:
        return 1
    shares = (after["progress"] - before["progress"]).reshape(episodes, -1)[:, 0]
    settings = settings_of(env)
    assert isinstance(settings, CellSettings)
    return np.rint(shares * settings.slots)
