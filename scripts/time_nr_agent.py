"""Time a decision of the 5G cell's agent, and one of `index`, beside a slot of the environment."""

from typing import Any

import gymnasium

import mumimo_agents
from mumimo_baselines import make_policy
from mumimo_baselines.studies.cell_timers import slot_timer
from mumimo_baselines.studies.speed import Row, side_by_side
from mumimo_baselines.studies.timers import Timer, repeat

_ROUNDS, _SECONDS, _SLOTS = 3, 0.2, 100


def _decision_timer(name: str, scenario: str, num_envs: int) -> Timer:
    envs: Any = gymnasium.make_vec("MuMimoNR-v0", num_envs, scenario=scenario)
    policy = mumimo_agents.load().for_cell(envs) if name == "agent" else make_policy(name, envs)
    observations = [envs.reset(seed=0)[0]]
    while len(observations) < _SLOTS:
        observations.append(envs.step(policy(observations[-1]))[0])
    return lambda: repeat(lambda: num_envs * len(list(map(policy, observations))), _SECONDS)


def main() -> None:
    for scenario in ("nr-fair", "nr-xr"):
        slots = {
            1: slot_timer(scenario, None, _SECONDS),
            24: slot_timer(scenario, 24, _SECONDS, num_threads=1),
        }
        for num_envs, slot in slots.items():
            for name in ("agent", "index"):
                time, ratio = side_by_side(_decision_timer(name, scenario, num_envs), slot, _ROUNDS)
                subject = f"{name} on {scenario}, {num_envs} at a time"
                print(Row(subject, f"{1e6 * time:.0f} µs/decision", f"{1 / ratio:.2f}x a slot's time"))


if __name__ == "__main__":
    main()
