"""Single measurements of either cell."""

import time
from collections.abc import Sequence
from typing import Any

import gymnasium
import numpy as np

from mumimo_baselines.evaluation import evaluate
from mumimo_baselines.policies import make_policy
from mumimo_baselines.studies.timers import Timer, repeat
from mumimo_env import CANDIDATE_COLUMNS
from mumimo_env.problems import env_id_of

_SLOTS = 400  # a whole episode


def slot_timer(scenario: str, num_envs: int | None, seconds: float, **keywords: Any) -> Timer:
    """Seconds per slot, resets included. With no `num_envs`, of `gymnasium.make`.

    It replays what `pf` did on one seed. Random weights would be too easy, since they give small groups.
    """
    env: Any = (
        gymnasium.make_vec(env_id_of(scenario), num_envs, scenario=scenario, **keywords)
        if num_envs
        else gymnasium.make(env_id_of(scenario), scenario=scenario, **keywords)
    )
    policy, obs, actions = make_policy("pf", env), env.reset(seed=0)[0], []
    for _ in range(_SLOTS):
        actions.append(policy(obs))
        obs = env.step(actions[-1])[0]
    return _replay_timer(env, actions, seconds, _SLOTS * (num_envs or 1))


def assignment_slot_timer(scenario: str, num_envs: int, seconds: float, control: str) -> Timer:
    """Seconds per slot of a batch on one thread, which replays `pf-tuned` or the same choices as assignments.

    Under assignments episodes differ in their steps, so it stops when the first has ended.
    """
    envs: Any = gymnasium.make_vec(
        env_id_of(scenario), num_envs, scenario=scenario, control=control, num_threads=1
    )
    policy = make_policy("pf-tuned", envs) if control == "weights" else _highest_pf_gain
    obs, _ = envs.reset(seed=0)
    actions = []
    finished = np.zeros(num_envs, bool)
    while not finished.any():
        actions.append(policy(obs))
        obs, _, finished, *_ = envs.step(actions[-1])
    return _replay_timer(envs, actions, seconds, slots=round(_SLOTS * obs["progress"].sum()))


def _highest_pf_gain(obs: Any) -> Any:
    gains = obs["candidates"][..., CANDIDATE_COLUMNS.index("pf_gain")]
    return np.where(gains.max(axis=2) > 0, gains.argmax(axis=2), gains.shape[2])


def compact_slot_timer(scenario: str, num_envs: int, seconds: float) -> Timer:
    """Seconds per slot on the compact interface, with action zero: `pf`'s weights if buffers are full."""
    envs: Any = gymnasium.make_vec(env_id_of(scenario), num_envs, scenario=scenario, interface="compact")
    envs.reset(seed=0)
    return _replay_timer(
        envs, _SLOTS * [np.zeros(envs.action_space.shape, np.float32)], seconds, _SLOTS * num_envs
    )


def _replay_timer(env: Any, actions: Sequence[object], seconds: float, slots: int) -> Timer:
    def work() -> int:
        env.reset(seed=0)
        for action in actions:
            env.step(action)
        return slots

    return lambda: repeat(work, seconds)


def decision_timer(scenario: str, policy: Any) -> Timer:
    """Seconds per decision over a whole episode, played by itself, with the environment's greedy step."""

    def time_episode() -> float:
        results = evaluate({"timed": policy}, scenario, split="validation", episodes=1)
        seconds = results.policies["timed"].seconds
        assert seconds is not None
        return seconds

    return time_episode


def evaluation_seconds(scenario: str, jobs: int = 1) -> float:
    """Seconds of `evaluate` with default policies and episodes, once kernels are loaded and workers run."""
    evaluate(scenario=scenario, split="validation", episodes=1, jobs=jobs)
    start = time.perf_counter()
    evaluate(scenario=scenario, split="validation", jobs=jobs)
    return time.perf_counter() - start
