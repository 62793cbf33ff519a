"""Schedulers to compare with, from the paper's rules to the true optimum, and the means to score them."""

import sys

from mumimo_baselines.cell.flat.policy import cell_policy_names
from mumimo_baselines.cell.metrics import CellScore
from mumimo_baselines.cell.nr.policy import nr_policy_names
from mumimo_baselines.evaluation import evaluate
from mumimo_baselines.period import paper
from mumimo_baselines.period.metrics import Score
from mumimo_baselines.period.paper import criteria, theorems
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

# Where release 0.1.0 kept these. Its pickles, and imports by the full path, still find them there.
_MOVED = {"paper": paper, "paper.criteria": criteria, "paper.theorems": theorems}
_MOVED |= dict.fromkeys(("plan", "scoring.results"), sys.modules[__name__])
sys.modules.update({f"{__name__}.{name}": module for name, module in _MOVED.items()})
