"""Where models that Stable-Baselines3 has saved look for their policy class.

These aliases are migrations: stored zips name them, and must open in every later release.
"""

import sys

from mumimo_agents.cell.flat import policy as flat_policy
from mumimo_agents.cell.flat.policy import CellSchedulerPolicy
from mumimo_agents.period.policy import SchedulerPolicy

__all__ = ["CellSchedulerPolicy", "SchedulerPolicy"]

CellSchedulerPolicy.__module__ = SchedulerPolicy.__module__ = __name__
sys.modules["mumimo_agents.cell.policy"] = flat_policy  # which a policy that release 0.2.0 saved alone names
