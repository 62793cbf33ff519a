"""Schedulers to compare with, from the paper's rules to the true optimum, and the means to score them."""

from mumimo_baselines.cell.flat.policy import cell_policy_names
from mumimo_baselines.cell.metrics import CellScore
from mumimo_baselines.cell.nr.policy import nr_policy_names
from mumimo_baselines.evaluation import evaluate
from mumimo_baselines.period.metrics import Score
from mumimo_baselines.period.paper import criteria
from mumimo_baselines.period.paper.theorems import capacity_bounds, capacity_gain, capacity_loss
from mumimo_baselines.period.plan import Plan
from mumimo_baselines.period.registry import policy_names, schedule
from mumimo_baselines.policies import Policy, make_policy
from mumimo_baselines.results import Results
from mumimo_baselines.tracing import Trace, trace

__all__ = [
    "CellScore",
    "Plan",
    "Policy",
    "Results",
    "Score",
    "Trace",
    "capacity_bounds",
    "capacity_gain",
    "capacity_loss",
    "cell_policy_names",
    "criteria",
    "evaluate",
    "make_policy",
    "nr_policy_names",
    "policy_names",
    "schedule",
    "trace",
]
