"""The columns that the 5G cell adds to those of any cell."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from mumimo_baselines.cell import columns, metrics
from mumimo_baselines.cell.columns import MICROSECONDS, ONE_DECIMAL, PERCENT
from mumimo_baselines.cell.measuring import cell_counts, steady_slots
from mumimo_baselines.cell.metrics import CellScore, ratio
from mumimo_baselines.reports.report import Layout, Metric, number
from mumimo_baselines.scoring.benchmark import Measures
from mumimo_env.cell.api import NREpisodes, NRSettings

_CAPACITY_SHARE = 0.9  # of the users, who must be satisfied (TR 38.835)


@dataclass(frozen=True)
class NRScore(CellScore):
    """The scores of one policy on the 5G cell. Here `block_failures` is the BLER of first transmissions."""

    spectral_efficiency: float | None = None
    """The delivered bit/s/Hz, over the whole band and all kinds of slot."""
    streams_per_subband: float | None = None
    """The mean number of streams (MIMO layers) on a subband, in the D and S slots."""
    retransmissions: float | None = None
    """The share of all transmissions that are HARQ retransmissions."""
    prediction_error_db: float | None = None
    """The NMSE of each user's predicted channel over an episode's D and S slots, as a mean in dB."""
    xr_capacity: float | None = None
    """The most users of whom 90% are satisfied, or else 0, in a sweep of XR over the number of users."""
    predictor_seconds: float | None = None
    """The time per slot that a predictor of the user's own took."""
    precoder_seconds: float | None = None


def radio_counts(episodes: NREpisodes) -> Measures:
    links = episodes.radio.links
    return cell_counts(episodes) | {
        "retransmissions": links["retransmissions"].sum(axis=1),
        "first_failures": links["first_nacks"].sum(axis=1),
        "layers": links["total_layer_subbands"].sum(axis=1),
        "error_energy": links["error_energy"].copy(),
        "channel_energy": links["channel_energy"].copy(),
        "predictor_seconds": episodes.cell.episode["predictor_seconds"].copy(),
        "precoder_seconds": episodes.cell.episode["precoder_seconds"].copy(),
    }


def steady_kinds(settings: NRSettings) -> str:
    """The letters of the slots that rates are measured over."""
    return "".join(settings.frame[slot % len(settings.frame)] for slot in steady_slots(settings))


def link_figures(settings: NRSettings, measures: Measures) -> dict[str, float | None]:
    first_transmissions = measures["blocks"].sum() - measures["retransmissions"].sum()
    return {
        "block_failures": ratio(measures["first_failures"].sum(), first_transmissions),
        "streams_per_subband": ratio(measures["layers"].mean(), data_subbands(settings)),
    }


def data_subbands(settings: NRSettings) -> int:
    """The subbands of all cells in an episode's steady D and S slots."""
    return len(steady_kinds(settings).replace("U", "")) * settings.subbands * settings.cells


def score(settings: NRSettings, measures: Measures) -> NRScore:
    common = metrics.score(settings, measures)
    assert common.cell_mbps is not None
    has_error = (measures["error_energy"] > 0) & (measures["channel_energy"] > 0)  # perfect CSI has none
    nmse_db = 10 * np.log10(measures["error_energy"][has_error] / measures["channel_energy"][has_error])
    own: dict[str, Any] = {
        **link_figures(settings, measures),
        "spectral_efficiency": common.cell_mbps / settings.bandwidth_mhz,
        "retransmissions": ratio(measures["retransmissions"].sum(), measures["blocks"].sum()),
        "prediction_error_db": ratio(nmse_db.sum(), len(nmse_db)),
    }
    for name in ("predictor_seconds", "precoder_seconds"):
        own[name] = float(measures[name].mean()) / (settings.cells * len(steady_slots(settings))) or None
    return NRScore(**vars(common) | own)


def with_capacity(
    settings: Mapping[str, Any], sweep: dict[float, dict[str, Any]]
) -> dict[float, dict[str, Any]]:
    """The scores of a sweep, each with its row's XR capacity if the sweep can show it."""
    played = [each for scores in sweep.values() for each in scores.values() if not each.error]
    if not _shows_capacity(settings) or any(each.satisfied is None for each in played):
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


_CAPACITY_LEGEND = (
    " The XR capacity is the largest of the swept numbers of users of whom 90% are satisfied, so sweep until "
    "they are not."
)


def layout(settings: Mapping[str, Any]) -> Layout:
    common = columns.layout(settings)
    shown: list[Metric] = []
    for metric in common.metrics:
        if metric.name == "block_failures":
            shown += _COLUMNS
        elif metric.name == "satisfied" and _shows_capacity(settings):
            shown += [
                metric._replace(target=_CAPACITY_SHARE),
                Metric("xr_capacity", "XR capacity", number("{:g}"), needs="the satisfied users"),
            ]
        elif metric.name != "users_per_slot":
            shown.append(metric)
    for role in ("predictor", "precoder"):
        if role in settings["keywords"]:
            needs = "a function of your own, while the built-in ones are compiled into the slot"
            shown.append(
                Metric(f"{role}_seconds", f"{role} time", MICROSECONDS, "µs", "lower", 1e6, needs=needs)
            )
    if not _shows_capacity(settings):
        return common._replace(metrics=shown)
    return common._replace(
        metrics=shown, plotted=("satisfied", "mean"), legend=common.legend + _CAPACITY_LEGEND
    )
