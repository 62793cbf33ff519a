"""How a cell's scores are shown."""

import math
from collections.abc import Mapping
from typing import Any

from mumimo_baselines.cell.metrics import ENOUGH_FRAMES
from mumimo_baselines.reports.report import Caution, Layout, Metric, number, with_ends, with_margin
from mumimo_env.cell.api import FRAME_PERIOD_MS, LEAST_MBPS, CellSettings

ONE_DECIMAL, PERCENT, MICROSECONDS = number("{:.1f}"), number("{:.1f}%"), number("{:.0f} µs")
_VALUES: dict[str, tuple[str, dict[str, Any]]] = {
    "full-buffer": ("geometric mean", {"unit": "Mbit/s"}),
    "xr": ("frames on time", {"unit": "%", "scale": 100}),
    "files": ("mean delay", {"unit": "ms", "better": "lower"}),
}
_THROUGHPUTS = (
    Metric("edge_mbps", "5% user Mbit/s", ONE_DECIMAL, "Mbit/s"),
    Metric("fairness", "Jain", number("{:.2f}")),
)
_CHARGED = Caution(
    "unfinished",
    0.01,
    "over 1% unfinished",
    "Up to {most:.0%} of the files never finished under {names}. Much of such a score is the charge, and the "
    "true mean delay is unknown: some users are overloaded, or the episode is too short.",
)
_LEGENDS = {
    "full-buffer": (
        f"The score, in Mbit/s, is the users' {{label}}, with {LEAST_MBPS:g} Mbit/s added inside the "
        "logarithm. It leaves out the warm-up, as the rates and the BLER do."
    ),
    "xr": (
        "The frames on time are in percent, and their gain is in percentage points. Delays are of all "
        "frames, and the cell's rate also counts parts of late ones."
    ),
    "files": (
        "The score is the mean delay in ms, where lower is better. An unfinished file is charged one more "
        "episode, and the time that its queue would take at its user's throughput so far."
    ),
}
_INTERVALS = "Intervals are 95%, the gain is paired, and times are for one slot of one cell."
_OLD_MODEL = (
    "These scores are of an older model, and cannot be compared with today's. Its episodes started cold, its "
    "geometric means added 1 Mbit/s inside the logarithm, and an unfinished file counted only its wait so "
    "far. The changelog of release 0.5.0 has the rest."
)


def layout(settings: Mapping[str, Any]) -> Layout:
    env = settings["env"]
    traffic = env["traffic"]
    reference = settings["reference"]
    label, unit = _VALUES[traffic]
    channels = settings["keywords"].get("channels")
    if traffic == "full-buffer" and env["fairness_ms"]:
        label = f"geometric mean over {env['fairness_ms']:g} ms"
    elif traffic == "full-buffer" and settings.get("swept") == "fairness_ms":
        label = "geometric mean over fairness_ms"
    difference = "percentage points" if unit["unit"] == "%" else unit["unit"]
    may_be_invalid = env["control"] != "weights"
    shown = Layout(
        subject=f"{str(channels)[:200]}, {traffic}" if channels else settings["scenario"],
        metrics=(
            Metric("mean", label, with_margin("{:.2f}"), **unit),
            Metric("gain", f"gain over {settings['baseline']}", with_margin("{:+.2f}"), **unit)._replace(
                unit=difference
            ),
            *([Metric("share", f"% of {reference}", with_ends, scale=100)] if reference else []),
            Metric("cell_mbps", "cell Mbit/s", ONE_DECIMAL, "Mbit/s"),
            *_metrics_of_the_traffic(env),
            Metric("block_failures", "block failures", PERCENT, "%", "lower", 100),
            Metric("users_per_slot", "users per slot", number("{:.2f}")),
            *([Metric("repaired", "repaired", number("{}"), better="lower")] if may_be_invalid else []),
            Metric("seconds", "time", MICROSECONDS, "µs", "lower", 1e6),
        ),
        plotted=("mean", "gain"),
        episode_label=label,
        timed="decision",
        legend=f"{_LEGENDS[traffic].format(label=label)} {_INTERVALS}",
        caution=_CHARGED if traffic == "files" else None,
    )
    if settings["model_revision"] < CellSettings.model_revision:
        return shown._replace(subject=f"{shown.subject} (older model)", legend=_OLD_MODEL, caution=None)
    return shown


def _metrics_of_the_traffic(env: Mapping[str, Any]) -> list[Metric]:
    if env["traffic"] == "xr":
        satisfied = Metric("satisfied", "satisfied users", PERCENT, "%", scale=100, needs=_enough_frames(env))
        return [*_delays("the frames to be on time"), satisfied]
    if env["traffic"] == "files":
        unfinished = Metric("unfinished", "unfinished files", PERCENT, "%", "lower", 100)
        return [unfinished, *_THROUGHPUTS, *_delays("the files to finish")]
    return [
        Metric("short_term_mbps", "short-term Mbit/s", ONE_DECIMAL, "Mbit/s"),
        Metric("longest_gap_ms", "longest gap ms", ONE_DECIMAL, "ms", "lower"),
        *_THROUGHPUTS,
    ]


def _delays(needed: str) -> list[Metric]:
    return [
        Metric(name, f"{percent}% delay ms", ONE_DECIMAL, "ms", "lower", needs=f"{percent}% of {needed}")
        for name, percent in (("median_delay_ms", 50), ("tail_delay_ms", 95))
    ]


def _enough_frames(env: Mapping[str, Any]) -> str:
    """What the share of satisfied users needs. A swept keyword is None."""
    needs = f"{ENOUGH_FRAMES} frames of each user"
    if None in (env["slot_ms"], env["deadline_ms"]):
        return needs
    needed_ms = (ENOUGH_FRAMES + 1) * FRAME_PERIOD_MS + env["deadline_ms"]
    return f"{needs}, which takes slots={100 * math.ceil(needed_ms / env['slot_ms'] / 100)}"
