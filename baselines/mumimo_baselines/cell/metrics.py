"""A policy's scores in a cell, from its measures."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from mumimo_baselines.cell.measuring import steady_slots
from mumimo_baselines.reports.report import Interval
from mumimo_baselines.scoring import statistics
from mumimo_baselines.scoring.benchmark import Measures, NoEpisodeCountsError
from mumimo_env.cell.api import CellSettings, delay_of_bin

ENOUGH_FRAMES = 100
"""The frames that each user needs, to tell whether it is satisfied."""
_SATISFIED = 0.99  # an XR user needs more than this share of its frames on time


@dataclass(frozen=True)
class CellScore:
    """The scores of one policy on the cell. Shares are fractions, and intervals are 95%.

    What does not suit the traffic, or what the episodes cannot support, is None. Rates leave out the warm-up.
    If the policy failed, only `error` and `failed_seed` are set.
    """

    mean: float | None = None
    """The mean score: Mbit/s for a full buffer, the share of frames on time for XR, and ms for files."""
    mean_interval: Interval = None
    gain: float | None = None
    """The mean score less that of the baseline. For files, a negative gain is better."""
    gain_interval: Interval = None
    share: float | None = None
    """The mean score over the reference's, if one was named."""
    share_interval: Interval = None
    cell_mbps: float | None = None
    edge_mbps: float | None = None
    """The 5th percentile of user throughput: a user's bits over the time in which it had data."""
    fairness: float | None = None
    """Jain's index of the users' throughputs, averaged over the episodes."""
    median_delay_ms: float | None = None
    tail_delay_ms: float | None = None
    """The 95th percentile. Like the median, it is None if it falls on a late or unfinished packet."""
    satisfied: float | None = None
    """The share of users with over 99% of their frames on time. Each user needs 100 frames."""
    block_failures: float | None = None
    """The BLER: the share of transport blocks (TBs) that got a NACK."""
    users_per_slot: float | None = None
    repaired: int | None = None
    """The number of actions that asked for a larger group than fits, or that made a masked choice."""
    seconds: float | None = None
    """The time per slot's decision, with the environment's greedy step."""
    error: str | None = None
    failed_seed: int | None = None
    values: list[float | None] = field(default_factory=list, repr=False)
    """The score of each episode. One in which no packet arrived has None, and is left out of the mean."""
    run_means: list[float] = field(default_factory=list, repr=False)
    """The mean of each training run, if the row pools runs. Every other field is then taken over them too."""
    longest_gap_ms: float | None = None
    """The median over users of the longest time in which a user got no bit, with full buffers."""
    short_term_mbps: float | None = None
    """The mean score that `fairness_ms=25` defines, with full buffers."""
    unfinished: float | None = None
    """The share of all files that were still queued when their episode ended."""


def score(settings: CellSettings, measures: Measures) -> CellScore:
    counted = measures["had_data"]  # the same episodes for every policy
    if not counted.any():
        raise NoEpisodeCountsError("no packet arrived in any episode; raise offered_mbps, slots or episodes")
    cell_slots = len(counted) * settings.cells * len(steady_slots(settings))
    return CellScore(
        mean=float(measures["value"][counted].mean()),
        cell_mbps=float(measures["bits"].sum() / (1000 * settings.slot_ms * cell_slots)),
        block_failures=ratio(measures["failures"].sum(), measures["blocks"].sum()),
        users_per_slot=float(measures["blocks"].sum() / cell_slots),
        repaired=int(measures["repaired"].sum()),
        seconds=float(np.median(measures["seconds"])),
        values=[
            value if kept else None for value, kept in zip(measures["value"].tolist(), counted, strict=True)
        ],
        **_of_the_traffic(settings, measures),
    )


def ratio(part: float, whole: float) -> float | None:
    return float(part / whole) if whole else None


def satisfied(measures: Measures) -> float | None:
    """The share of the XR users who are satisfied, unless one has too few frames to tell."""
    if measures["arrived"].min() < ENOUGH_FRAMES:
        return None
    return float(np.mean(measures["finished"] / measures["arrived"] > _SATISFIED))


def _of_the_traffic(settings: CellSettings, measures: Measures) -> dict[str, Any]:
    if settings.traffic == "xr":
        return {"satisfied": satisfied(measures), **_delays(settings, measures)}
    if settings.traffic == "files":
        unfinished = float(1 - measures["finished"].sum() / measures["arrived"].sum())
        return {"unfinished": unfinished, **_delays(settings, measures), **_fairness(measures)}
    return {
        "longest_gap_ms": float(settings.slot_ms * np.median(measures["longest_gaps"])),
        "short_term_mbps": float(measures["short_term"].mean()),
        **_fairness(measures),
    }


def _delays(settings: CellSettings, measures: Measures) -> dict[str, float]:
    """The percentiles of all packets' delays, as far as enough packets have finished."""
    finished = measures["delays"].sum(axis=0).cumsum()
    found = {}
    for name, percent in (("median_delay_ms", 50), ("tail_delay_ms", 95)):
        index = int(np.searchsorted(100 * finished, percent * measures["arrived"].sum()))
        if index < len(finished):
            found[name] = settings.slot_ms * delay_of_bin(settings, index)
    return found


def _fairness(measures: Measures) -> dict[str, float]:
    """The figures of the users who had data."""
    by_episode = [users[~np.isnan(users)] for users in measures["user_mbps"][measures["had_data"]]]
    return {
        "edge_mbps": float(np.percentile(np.concatenate(by_episode), 5)),
        "fairness": float(np.mean([statistics.jain(users) for users in by_episode])),
    }
