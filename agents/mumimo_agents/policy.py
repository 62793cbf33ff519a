"""Where models that Stable-Baselines3 has saved look for their policy class. This name cannot change."""

from mumimo_agents.cell.policy import CellSchedulerPolicy
from mumimo_agents.period.policy import SchedulerPolicy

__all__ = ["CellSchedulerPolicy", "SchedulerPolicy"]

CellSchedulerPolicy.__module__ = SchedulerPolicy.__module__ = __name__
