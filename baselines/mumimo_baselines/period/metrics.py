"""What is measured of a policy on `MuMimoSched-v0`, and how it is shown."""

import copy
import time
from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from mumimo_baselines.period.plan import Plan, groups_of
from mumimo_baselines.period.planners import Planner
from mumimo_baselines.reports.report import Column, Layout, milliseconds, number, with_ends, with_margin
from mumimo_baselines.scoring import statistics
from mumimo_baselines.scoring.benchmark import Failure
from mumimo_baselines.scoring.metrics import (
    COUNT,
    PERCENT,
    TWO_DECIMALS,
    BaseScore,
    Measures,
    Metric,
    Unit,
    field_of,
    metrics_of,
)
from mumimo_baselines.scoring.saved_settings import SavedSettings
from mumimo_env import Problem
from mumimo_env.period.settings import Settings

_LEGEND = "Rates in bit/s/Hz, with 95% intervals; share and gain are paired. Time is the median per schedule."


_row = field_of(Metric)
_RATE = Unit("bit/s/Hz", number("{:.2f}"))


@dataclass(frozen=True, kw_only=True)
class Score(BaseScore):
    """One policy's scores in one period. Rates are in bit/s/Hz, and shares are fractions."""

    values_field = "rates"

    rates: list[float] = field(default_factory=list, repr=False)
    """The rate of each episode."""
    outage: float | None = _row("10% outage", lambda _, found: statistics.outage(found["rate"]), _RATE)
    """The 10th percentile of the episodes' rates."""
    groups: float | None = _row("groups", lambda _, found: found["groups"].mean(), TWO_DECIMALS)
    """The mean number of groups in a schedule."""
    fairness: float | None = _row("Jain", lambda _, found: found["fairness"].mean(), TWO_DECIMALS)
    """Jain's index over all users, averaged over the episodes."""
    starved: float | None = _row(
        "no power", lambda _, found: found["starved"].sum() / found["scheduled"].sum(), PERCENT, "lower"
    )
    """The share of scheduled users whose rate is zero."""
    repaired: int | None = _row("repaired", lambda _, found: found["repaired"].sum(), COUNT, "lower")
    """The total number of masked actions that the environment replaced."""
    seconds: float | None = _row(
        "time", lambda _, found: np.median(found["seconds"]), Unit("ms", milliseconds, 1000), "lower"
    )
    """The median time per schedule."""


def measure(planner: Planner, problems: Mapping[int, Problem]) -> Measures | Failure:
    episodes = []
    for seed, problem in problems.items():
        own = copy.copy(problem)  # so that no policy's time gains from another's work
        try:
            start = time.perf_counter()
            moves, repaired, setup_seconds = planner(own, seed)
            seconds = time.perf_counter() - start - setup_seconds
            plan = Plan.of(problem, groups_of(moves))
        except (Exception, SystemExit) as error:
            return Failure.of(seed, error)
        episodes.append(
            {
                "rate": plan.rate,
                "groups": len(plan.groups),
                "fairness": statistics.jain(plan.user_rates),
                "scheduled": len(moves),
                "starved": len(moves) - np.count_nonzero(plan.user_rates),
                "repaired": repaired,
                "seconds": seconds,
            }
        )
    return {name: np.array([episode[name] for episode in episodes]) for name in episodes[0]}


def score(settings: Settings, measures: Measures) -> Score:
    metrics = {name: metric.value(settings, measures) for name, metric in metrics_of(Score).items()}
    return Score(mean=float(measures["rate"].mean()), rates=measures["rate"].tolist(), **metrics)


def layout(settings: SavedSettings) -> Layout:
    reference, channels = settings["reference"], settings["keywords"].get("channels")
    share = {"optimal": "% of optimum", None: "% of reference"}.get(reference, f"% of {reference}")
    outage, *others = (metric.column(name) for name, metric in metrics_of(Score).items())
    return Layout(
        subject=f"{str(channels)[:200]}, {settings['env']['task']}" if channels else settings["scenario"],
        metrics=(
            Column("mean", "mean rate", with_margin("{:.2f}"), "bit/s/Hz"),
            outage,
            Column("share", share, with_ends, scale=100),
            Column("gain", f"gain over {settings['baseline']}", with_margin("{:+.2f}"), "bit/s/Hz"),
            *others,
        ),
        plotted=("mean", "gap") if reference else ("mean", "gain"),
        episode_label="rate",
        timed="schedule",
        legend=_LEGEND,
    )
