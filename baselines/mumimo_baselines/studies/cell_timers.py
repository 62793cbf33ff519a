"""Single measurements of the cell, under `control="weights"`."""

import time
from itertools import cycle
from typing import Any

import gymnasium

from mumimo_baselines.evaluation import evaluate
from mumimo_baselines.policies import make_policy
from mumimo_baselines.studies.timers import Timer, megabytes, repeat

_ENV_ID = "MuMimoCell-v0"


def slot_timer(scenario: str, num_envs: int | None, slots: int, seconds: float) -> Timer:
    """Seconds per slot, resets included. With no `num_envs`, of `gymnasium.make`.

    It replays what `pf` did on one seed. Random weights would be too easy, since they give small groups.
    """
    keywords: dict[str, Any] = {"scenario": scenario, "slots": slots}
    env: Any = (
        gymnasium.make_vec(_ENV_ID, num_envs, **keywords) if num_envs else gymnasium.make(_ENV_ID, **keywords)
    )
    policy, obs, actions = make_policy("pf", env), env.reset(seed=0)[0], []
    for _ in range(slots):
        actions.append(policy(obs))
        obs = env.step(actions[-1])[0]
    turns = cycle(enumerate(actions))

    def work() -> int:
        slot, action = next(turns)
        if slot == 0:
            env.reset(seed=0)
        env.step(action)
        return num_envs or 1

    return lambda: repeat(work, seconds)


def overload(slots: int) -> tuple[float, float]:
    """For a fresh process: the seconds of one episode at ten times the usual load, and its MB at the end."""
    env = gymnasium.make(_ENV_ID, scenario="cell-files", offered_mbps=250, slots=slots)
    env.reset(seed=0)
    env.action_space.seed(0)
    action, start = 0 * env.action_space.sample(), time.perf_counter()
    for _ in range(slots):
        env.step(action)
    return time.perf_counter() - start, megabytes()


def evaluation_seconds(scenario: str) -> float:
    """Of `evaluate` with its default policies and episodes, once the kernels are loaded."""
    evaluate(scenario=scenario, split="validation", episodes=1)
    start = time.perf_counter()
    evaluate(scenario=scenario, split="validation")
    return time.perf_counter() - start
