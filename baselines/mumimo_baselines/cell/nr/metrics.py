"""The columns that the 5G cell adds to those of any cell."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from mumimo_baselines.cell import metrics
from mumimo_baselines.cell.metrics import ONE_DECIMAL, PERCENT, SATISFIED, CellScore
from mumimo_baselines.reports.report import Layout, Metric, number
from mumimo_baselines.scoring.benchmark import Measures
from mumimo_env.cell.api import NREpisodes, NRSettings

_CAPACITY_SHARE = 0.9  # of the users, who must be satisfied (TR 38.835)
ENOUGH_FRAMES = 100
"""With no more frames than this, a user who has over 99% of them on time has them all."""
_FRAMES_PER_MS = 0.06


@dataclass(frozen=True)
class NRScore(CellScore):
    """The scores of one policy on the 5G cell. Here `block_failures` is the BLER of first transmissions."""

    spectral_efficiency: float | None = None
    """The delivered bit/s/Hz, over all slots and the whole band."""
    streams_per_subband: float | None = None
    """The mean number of streams (MIMO layers) on a subband, in the D and S slots."""
    retransmissions: float | None = None
    """The share of all transmissions that are HARQ retransmissions."""
    prediction_error_db: float | None = None
    """The NMSE of each user's predicted channel over an episode's D and S slots, as a mean in dB."""
    xr_capacity: float | None = None
    """The most users of whom 90% are satisfied, or else 0, in a sweep of XR over the number of users."""


def totals(episodes: NREpisodes) -> Measures:
    links = episodes.radio.links
    with np.errstate(invalid="ignore", divide="ignore"):
        nmse_db = 10 * np.log10(links["error_energy"] / links["channel_energy"])
    counts = {
        "retransmissions": links["retransmissions"].sum(axis=1),
        "first_failures": links["first_nacks"].sum(axis=1),
        "stream_count": links["total_layer_subbands"].sum(axis=1),
    }
    return metrics.totals(episodes) | counts | {"errors_db": nmse_db}


def score(settings: NRSettings, measures: Measures) -> NRScore:
    common = metrics.score(settings, measures)
    transmissions, retransmissions = measures["blocks"].sum(), measures["retransmissions"].sum()
    data_slots = sum(settings.frame[slot % len(settings.frame)] != "U" for slot in range(settings.slots))
    nmse_db = measures["errors_db"][np.isfinite(measures["errors_db"])]  # perfect CSI has no NMSE
    on_time = measures["on_time"][~np.isnan(measures["on_time"])]
    own: dict[str, Any] = {
        "block_failures": float(measures["first_failures"].sum() / max(transmissions - retransmissions, 1)),
        "satisfied": float(np.mean(on_time > SATISFIED)) if settings.traffic == "xr" else None,
        "spectral_efficiency": float(measures["cell_mbps"].mean() / settings.bandwidth_mhz),
        "streams_per_subband": float(
            measures["stream_count"].mean() / max(data_slots * settings.subbands, 1)
        ),
        "retransmissions": float(retransmissions / max(transmissions, 1)),
        "prediction_error_db": float(nmse_db.mean()) if len(nmse_db) else None,
    }
    return NRScore(**vars(common) | own)


def with_capacity(
    settings: Mapping[str, Any], sweep: dict[float, dict[str, Any]]
) -> dict[float, dict[str, Any]]:
    """The scores of a sweep, each with its row's XR capacity if the sweep can show it."""
    if not _shows_capacity(settings):
        return sweep
    capacities: dict[str, float] = {}
    for users, scores in sweep.items():
        for name, each in scores.items():
            is_served = (each.satisfied or 0) >= _CAPACITY_SHARE
            capacities[name] = max(capacities.get(name, 0.0), users if is_served else 0.0)
    return {
        users: {
            name: each if each.error else replace(each, xr_capacity=capacities[name])
            for name, each in scores.items()
        }
        for users, scores in sweep.items()
    }


def _shows_capacity(settings: Mapping[str, Any]) -> bool:
    return settings["env"]["traffic"] == "xr" and settings.get("swept") == "num_users"


_COLUMNS = (
    Metric("spectral_efficiency", "bit/s/Hz", ONE_DECIMAL, "bit/s/Hz"),
    Metric("block_failures", "first-try BLER", PERCENT, "%", "lower", 100),
    Metric("retransmissions", "retransmitted", PERCENT, "%", "lower", 100),
    Metric("streams_per_subband", "streams per subband", ONE_DECIMAL),
    Metric("prediction_error_db", "prediction error dB", ONE_DECIMAL, "dB", "lower"),
)


def layout(settings: Mapping[str, Any]) -> Layout:
    common = metrics.layout(settings)
    columns: list[Metric] = []
    for metric in common.metrics:
        if metric.name == "block_failures":
            columns += _COLUMNS
        elif metric.name == "satisfied" and _shows_capacity(settings):
            columns += [
                metric._replace(target=_CAPACITY_SHARE),
                Metric("xr_capacity", "XR capacity", number("{:g}")),
            ]
        elif metric.name != "users_per_slot":
            columns.append(metric)
    return common._replace(
        metrics=columns,
        plotted=("satisfied", "mean") if _shows_capacity(settings) else common.plotted,
        legend=common.legend.replace("user has 99%", "user has over 99%") + capacity_legend(settings),
    )


def capacity_legend(settings: Mapping[str, Any]) -> str:
    """The sentences that a legend adds if it shows the XR capacity."""
    if not _shows_capacity(settings):
        return ""
    legend = (
        " The XR capacity is the largest of the swept numbers of users of whom 90% are satisfied, so sweep "
        "until they are not."
    )
    frames = frames_of_a_user(settings["env"]["slots"], settings["env"])
    if frames <= ENOUGH_FRAMES:
        needed = (ENOUGH_FRAMES + 2) / _FRAMES_PER_MS + settings["env"]["deadline_ms"]
        legend += (
            f" The frames of a user in an episode, about {frames:.0f}, are too few to tell the "
            f"capacity; use at least {needed / settings['env']['slot_ms']:.0f} slots."
        )
    return legend


def frames_of_a_user(slots: int, env: Mapping[str, Any]) -> float:
    """The XR frames whose deadline lies within so many slots, under saved settings."""
    return _FRAMES_PER_MS * (slots * env["slot_ms"] - env["deadline_ms"])
