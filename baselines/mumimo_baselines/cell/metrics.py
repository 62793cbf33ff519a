"""What is measured of a policy in a cell, and how it is shown."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from mumimo_baselines.cell.play import Act, CheckedPolicy, batches, new_episodes
from mumimo_baselines.reports.report import Caution, Interval, Layout, Metric, number, with_ends, with_margin
from mumimo_baselines.scoring import statistics
from mumimo_baselines.scoring.acting import seeded_globals
from mumimo_baselines.scoring.benchmark import Failure, Measures, NoEpisodeCountsError, concatenated
from mumimo_env.cell.api import SHORT_TERM_MS, CellEpisodes, CellSettings, delay_of_bin

SATISFIED = 0.99  # the share of its frames that an XR user needs on time


@dataclass(frozen=True)
class CellScore:
    """The scores of one policy on the cell. Shares are fractions, and intervals are 95%.

    What does not suit the traffic is None. If the policy failed, only `error` and `failed_seed` are set.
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
    """The 95th percentile of delay. Like the median, it covers all files or the frames that were on time."""
    satisfied: float | None = None
    """The share of users with 99% of their frames on time."""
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


def measure(
    episodes_type: Any,
    play_through: Callable[[Act, Any], Measures],
    policy: CheckedPolicy,
    starts: Mapping[int, object],
) -> Measures | Failure:
    """Play the episode of each seed, in batches that fit into memory."""
    parts = []
    for seeds in batches(policy, episodes_type.episode_bytes(policy.settings), list(starts)):
        episodes = new_episodes(policy.settings, len(seeds))
        try:
            with seeded_globals(seeds[0]):
                episodes.begin([starts[seed] for seed in seeds])
                parts.append(play_through(policy.start(episodes), episodes))
        except (Exception, SystemExit) as error:
            return Failure.of(seeds[0], error)
    return concatenated(parts)


def totals(episodes: CellEpisodes) -> Measures:
    users = episodes.cell.users
    settings = episodes.settings
    mbps = users["total_bits"] / (1000 * settings.slot_ms)  # if they were sent in one slot
    with np.errstate(invalid="ignore"):  # NaN marks a user who had no data
        return {
            "value": episodes.infos("always")["value"].copy(),
            "had_data": users["busy_slots"].any(axis=1),
            "cell_mbps": mbps.sum(axis=1) / settings.slots,
            "user_mbps": mbps / users["busy_slots"],
            "on_time": users["on_time"] / users["arrived"],
            "delays": episodes.cell.delays,
            "short_term": episodes.cell.episode["short_term_value"].copy(),
            "longest_gaps": users["longest_gap"].copy(),
            "arrived": users["arrived"].sum(axis=1),
            "departed": users["departed"].sum(axis=1),
            "blocks": users["transmissions"].sum(axis=1),
            "failures": users["nacks"].sum(axis=1),
        }


def score(settings: CellSettings, measures: Measures) -> CellScore:
    counted = measures["had_data"]  # the same episodes for every policy
    transmissions = measures["blocks"].sum()
    if not counted.any():
        raise NoEpisodeCountsError("no packet arrived in any episode; raise offered_mbps, slots or episodes")
    found: dict[str, Any] = {
        "mean": float(measures["value"][counted].mean()),
        "cell_mbps": float(measures["cell_mbps"].mean()),
        "block_failures": float(measures["failures"].sum() / max(transmissions, 1)),
        "users_per_slot": float(transmissions / (len(counted) * settings.slots)),
        "repaired": int(measures["repaired"].sum()),
        "seconds": float(np.median(measures["seconds"])),
        "values": [
            value if kept else None for value, kept in zip(measures["value"].tolist(), counted, strict=True)
        ],
    }
    return CellScore(
        **found, **_delays_and_fairness(settings, measures), **_starvation_and_overload(settings, measures)
    )


def _starvation_and_overload(settings: CellSettings, measures: Measures) -> dict[str, Any]:
    """The starvation and overload metrics. A run that resumes a journal of release 0.2.0 lacks them."""
    if settings.traffic == "full-buffer" and "short_term" in measures:
        return {
            "longest_gap_ms": float(settings.slot_ms * np.median(measures["longest_gaps"])),
            "short_term_mbps": float(measures["short_term"].mean()),
        }
    if settings.traffic == "files" and "arrived" in measures:
        return {"unfinished": float(1 - measures["departed"].sum() / measures["arrived"].sum())}
    return {}


def _delays_and_fairness(settings: CellSettings, measures: Measures) -> dict[str, Any]:
    found = {}
    delays = measures["delays"].sum(axis=0).cumsum()
    if delays[-1]:
        for name, share in (("median_delay_ms", 0.5), ("tail_delay_ms", 0.95)):
            index = int(np.searchsorted(delays, share * delays[-1]))
            found[name] = settings.slot_ms * delay_of_bin(settings, index)
    name = "on_time" if settings.traffic == "xr" else "user_mbps"
    by_episode = [users[~np.isnan(users)] for users in measures[name] if not np.isnan(users).all()]
    if by_episode and settings.traffic == "xr":
        found["satisfied"] = float(np.mean(np.concatenate(by_episode) >= SATISFIED))
    elif by_episode:
        found["edge_mbps"] = float(np.percentile(np.concatenate(by_episode), 5))
        found["fairness"] = float(np.mean([statistics.jain(users) for users in by_episode]))
    return found


ONE_DECIMAL, PERCENT = number("{:.1f}"), number("{:.1f}%")
_VALUES: dict[str, tuple[str, dict[str, Any]]] = {
    "full-buffer": ("geometric mean", {"unit": "Mbit/s"}),
    "xr": ("frames on time", {"unit": "%", "scale": 100}),
    "files": ("mean delay", {"unit": "ms", "better": "lower"}),
}
_THROUGHPUTS = (
    Metric("edge_mbps", "5% user Mbit/s", ONE_DECIMAL, "Mbit/s"),
    Metric("fairness", "Jain", number("{:.2f}")),
)
_DELAYS = (
    Metric("median_delay_ms", "50% delay ms", ONE_DECIMAL, "ms", "lower"),
    Metric("tail_delay_ms", "95% delay ms", ONE_DECIMAL, "ms", "lower"),
)
_METRICS_BY_TRAFFIC = {
    "full-buffer": (
        Metric("short_term_mbps", "short-term Mbit/s", ONE_DECIMAL, "Mbit/s"),
        Metric("longest_gap_ms", "longest gap ms", ONE_DECIMAL, "ms", "lower"),
        *_THROUGHPUTS,
    ),
    "xr": (*_DELAYS, Metric("satisfied", "satisfied users", PERCENT, "%", scale=100)),
    "files": (Metric("unfinished", "unfinished files", PERCENT, "%", "lower", 100), *_THROUGHPUTS, *_DELAYS),
}
_OVERLOAD = Caution(
    "unfinished",
    0.1,
    "over 10% unfinished",
    "Up to {most:.0%} of the files never finished under {names}. Such a file counts only its wait so far, so "
    "those delays are too low: the cell is overloaded, or the episode is too short.",
)
_LEGENDS = {
    "full-buffer": (
        "The {label} of user throughputs and its gain are in Mbit/s. The short-term column is the geometric "
        f"mean over about {SHORT_TERM_MS:g} ms at a time, and the longest gap in service is the median user's"
    ),
    "xr": (
        "Delays are of the frames on time, while cell Mbit/s also counts parts of late ones. A satisfied "
        "user has 99% of its frames on time. The frames on time are in percent, and their gain is in "
        "percentage points"
    ),
    "files": "The mean delay and its gain are in ms, where lower is better",
}


def layout(settings: Mapping[str, Any]) -> Layout:
    traffic = settings["env"]["traffic"]
    reference = settings["reference"]
    (label, unit) = _VALUES[traffic]
    channels = settings["keywords"].get("channels")
    if traffic == "full-buffer" and (fairness_ms := settings["env"].get("fairness_ms")):
        label = f"geometric mean over {fairness_ms:g} ms"
    elif traffic == "full-buffer" and settings.get("swept") == "fairness_ms":
        label = "geometric mean over fairness_ms"
    legend = _LEGENDS[traffic].format(label=label)
    difference = "percentage points" if unit["unit"] == "%" else unit["unit"]
    may_be_invalid = settings["env"]["control"] != "weights"
    return Layout(
        subject=f"{str(channels)[:200]}, {traffic}" if channels else settings["scenario"],
        metrics=(
            Metric("mean", label, with_margin("{:.2f}"), **unit),
            Metric("gain", f"gain over {settings['baseline']}", with_margin("{:+.2f}"), **unit)._replace(
                unit=difference
            ),
            *([Metric("share", f"% of {reference}", with_ends, scale=100)] if reference else []),
            Metric("cell_mbps", "cell Mbit/s", ONE_DECIMAL, "Mbit/s"),
            *_METRICS_BY_TRAFFIC[traffic],
            Metric("block_failures", "block failures", PERCENT, "%", "lower", 100),
            Metric("users_per_slot", "users per slot", number("{:.2f}")),
            *([Metric("repaired", "repaired", number("{}"), better="lower")] if may_be_invalid else []),
            Metric("seconds", "time", number("{:.0f} µs"), "µs", "lower", 1e6),
        ),
        plotted=("mean", "gain"),
        episode_label=label,
        timed="decision",
        legend=f"{legend}. Intervals are 95%, the gain is paired, and time is per decision.",
        caution=_OVERLOAD if traffic == "files" else None,
    )
