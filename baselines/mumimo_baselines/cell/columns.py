"""How a cell's scores are shown."""

import math
from collections.abc import Iterator

from mumimo_baselines.cell.capacity import with_capacity_shown
from mumimo_baselines.cell.formulas import ENOUGH_FRAMES
from mumimo_baselines.cell.metrics import metrics_in, shows_capacity
from mumimo_baselines.reports.report import Caution, Column, Layout, with_ends, with_margin
from mumimo_baselines.scoring.saved_settings import SavedEnv, SavedSettings
from mumimo_env.cell.api import FRAME_PERIOD_MS, LEAST_MBPS, CellSettings

_VALUES = {
    "full-buffer": Column("mean", "geometric mean", with_margin("{:.2f}"), "Mbit/s"),
    "xr": Column("mean", "frames on time", with_margin("{:.2f}"), "%", scale=100),
    "files": Column("mean", "mean delay", with_margin("{:.2f}"), "ms", "lower"),
}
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


def layout(env_id: str, settings: SavedSettings) -> Layout:
    traffic = settings["env"]["traffic"]
    channels = settings["keywords"].get("channels")
    mean = _mean_column(settings)
    difference = "percentage points" if mean.unit == "%" else mean.unit
    gain = mean._replace(
        name="gain", label=f"gain over {settings['baseline']}", format=with_margin("{:+.2f}"), unit=difference
    )
    shares = (
        [Column("share", f"% of {settings['reference']}", with_ends, scale=100)]
        if settings["reference"]
        else []
    )
    shown = Layout(
        subject=f"{str(channels)[:200]}, {traffic}" if channels else settings["scenario"],
        metrics=(mean, gain, *shares, *_metric_columns(env_id, settings)),
        plotted=("mean", "gain"),
        episode_label=mean.label,
        timed="decision",
        legend=f"{_LEGENDS[traffic].format(label=mean.label)} {_INTERVALS}",
        caution=_CHARGED if traffic == "files" else None,
    )
    if settings["model_revision"] < CellSettings.model_revision:
        shown = shown._replace(subject=f"{shown.subject} (older model)", legend=_OLD_MODEL, caution=None)
    return with_capacity_shown(shown) if shows_capacity(env_id, settings) else shown


def _mean_column(settings: SavedSettings) -> Column:
    env = settings["env"]
    mean = _VALUES[env["traffic"]]
    if env["traffic"] == "full-buffer" and env["fairness_ms"]:
        return mean._replace(label=f"{mean.label} over {env['fairness_ms']:g} ms")
    if env["traffic"] == "full-buffer" and settings.get("swept") == "fairness_ms":
        return mean._replace(label=f"{mean.label} over fairness_ms")
    return mean


def _metric_columns(env_id: str, settings: SavedSettings) -> Iterator[Column]:
    env = settings["env"]
    packets = "the frames to be on time" if env["traffic"] == "xr" else "the files to finish"
    for name, metric in metrics_in(env_id, env["traffic"]).items():
        if metric.shown(env_id, settings):
            needs = metric.needs.format(packets=packets, enough_frames=_enough_frames(env))
            yield metric.column(name)._replace(
                label=metric.other_headings.get(env_id, metric.heading), needs=needs
            )


def _enough_frames(env: SavedEnv) -> str:
    """What the share of satisfied users needs. A swept keyword is None."""
    needs = f"{ENOUGH_FRAMES} frames of each user"
    if env["slot_ms"] is None or env["deadline_ms"] is None:
        return needs
    needed_ms = (ENOUGH_FRAMES + 1) * FRAME_PERIOD_MS + env["deadline_ms"]
    return f"{needs}, which takes slots={100 * math.ceil(needed_ms / env['slot_ms'] / 100)}"
