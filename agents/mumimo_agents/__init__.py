"""Learned schedulers: a shipped agent, its net, training, and a native Stable-Baselines3 `VecEnv`."""

try:
    from mumimo_agents.agent import Agent, load
    from mumimo_agents.policy import CellSchedulerPolicy, SchedulerPolicy
    from mumimo_agents.runs import train
    from mumimo_agents.settings import TrainingSettings
    from mumimo_agents.vec_env import MuMimoVecEnv
except ModuleNotFoundError as error:
    raise ModuleNotFoundError(
        f'mumimo_agents needs {error.name}; install the extra "agents": pip install ".[agents]" in a clone',
        name=error.name,
    ) from error

__all__ = [
    "Agent",
    "CellSchedulerPolicy",
    "MuMimoVecEnv",
    "SchedulerPolicy",
    "TrainingSettings",
    "load",
    "train",
]
