"""What is measured of a policy on `MuMimoSched-v0`, and how it is shown."""

import copy
import time
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from mumimo_baselines.period.plan import Plan, groups_of
from mumimo_baselines.period.planners import Planner
from mumimo_baselines.reports.report import (
    Interval,
    Layout,
    Metric,
    milliseconds,
    number,
    with_ends,
    with_margin,
)
from mumimo_baselines.scoring import statistics
from mumimo_baselines.scoring.benchmark import Failure, Measures
from mumimo_env import Problem

_LEGEND = "Rates in bit/s/Hz, with 95% intervals; share and gain are paired. Time is the median per schedule."


@dataclass(frozen=True)
class Score:
    """One policy at one SNR. Rates are in bit/s/Hz, shares are fractions, intervals are 95%.

    If the policy failed, only `error` and `failed_seed` are set.
    """

    mean: float | None = None
    mean_interval: Interval = None
    outage: float | None = None
    share: float | None = None
    """The mean rate divided by the reference's."""
    share_interval: Interval = None
    gain: float | None = None
    """The mean rate less that of the baseline."""
    gain_interval: Interval = None
    groups: float | None = None
    fairness: float | None = None
    """Jain's index over all users, averaged over the episodes."""
    starved: float | None = None
    """The share of scheduled users whose rate is zero."""
    repaired: int | None = None
    """The total number of masked actions that the environment replaced."""
    seconds: float | None = None
    """The median time per schedule."""
    error: str | None = None
    failed_seed: int | None = None
    rates: list[float] = field(default_factory=list, repr=False)
    """The rate of each episode."""
    run_means: list[float] = field(default_factory=list, repr=False)
    """If the row pools training runs, the mean of each. Every other field is then taken over the runs too."""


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


def score(measures: Measures) -> Score:
    rates = measures["rate"]
    return Score(
        mean=float(rates.mean()),
        outage=statistics.outage(rates),
        groups=float(measures["groups"].mean()),
        fairness=float(measures["fairness"].mean()),
        starved=float(measures["starved"].sum() / measures["scheduled"].sum()),
        repaired=int(measures["repaired"].sum()),
        seconds=float(np.median(measures["seconds"])),
        rates=rates.tolist(),
    )


def layout(settings: Mapping[str, Any]) -> Layout:
    reference, channels = settings["reference"], settings["keywords"].get("channels")
    share = {"optimal": "% of optimum", None: "% of reference"}.get(reference, f"% of {reference}")
    return Layout(
        subject=f"{str(channels)[:200]}, {settings['env']['task']}" if channels else settings["scenario"],
        metrics=(
            Metric("mean", "mean rate", with_margin("{:.2f}"), "bit/s/Hz"),
            Metric("outage", "10% outage", number("{:.2f}"), "bit/s/Hz"),
            Metric("share", share, with_ends, scale=100),
            Metric("gain", f"gain over {settings['baseline']}", with_margin("{:+.2f}"), "bit/s/Hz"),
            Metric("groups", "groups", number("{:.2f}")),
            Metric("fairness", "Jain", number("{:.2f}")),
            Metric("starved", "no power", number("{:.1f}%"), "%", "lower", 100),
            Metric("repaired", "repaired", number("{}"), better="lower"),
            Metric("seconds", "time", milliseconds, "ms", "lower", 1000),
        ),
        plotted=("mean", "gap") if reference else ("mean", "gain"),
        episode_label="rate",
        timed="schedule",
        legend=_LEGEND,
    )
