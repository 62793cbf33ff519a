"""3GPP's key performance indicators (KPIs) of a network. Each pools the users of all drops."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mumimo_baselines.cell.metrics import ratio, satisfied
from mumimo_baselines.cell.nr import metrics as nr_metrics
from mumimo_baselines.reports.report import Interval
from mumimo_baselines.scoring.benchmark import Measures
from mumimo_baselines.scoring.statistics import jackknife_intervals
from mumimo_env.cell.api import LEAST_MBPS, NetworkSettings, downlink_share

_SHARES = ("resource_utilisation", "satisfied", "block_failures")


@dataclass(frozen=True)
class NetworkScore(nr_metrics.NRScore):
    """The scores of one policy on a network. What a cell has is the mean of all cells, or pools their users.

    The fields here are KPIs, and so are `edge_mbps`, `satisfied`, `block_failures` and `streams_per_subband`.
    """

    geometric_mean_mbps: float | None = None
    """The geometric mean of user throughput, with 0.01 Mbit/s added inside the logarithm, as in the score."""
    geometric_mean_mbps_interval: Interval = None
    median_mbps: float | None = None
    median_mbps_interval: Interval = None
    edge_mbps_interval: Interval = None
    downlink_spectral_efficiency: float | None = None
    """A cell's bit/s/Hz, over the bandwidth and the downlink's share of the time."""
    downlink_spectral_efficiency_interval: Interval = None
    edge_spectral_efficiency: float | None = None
    """The same of the user at the 5th percentile. It needs full buffers, or it would measure the load."""
    edge_spectral_efficiency_interval: Interval = None
    mean_upt_mbps: float | None = None
    """The mean of the user-perceived throughput (UPT): a user's mean over its files of bits over delay."""
    mean_upt_mbps_interval: Interval = None
    edge_upt_mbps: float | None = None
    """The 5th percentile of UPT."""
    edge_upt_mbps_interval: Interval = None
    resource_utilisation: float | None = None
    """The share of the subbands in D and S slots that have a stream."""
    resource_utilisation_interval: Interval = None
    satisfied_interval: Interval = None
    block_failures_interval: Interval = None
    streams_per_subband_interval: Interval = None


def score(settings: NetworkSettings, measures: Measures) -> NetworkScore:
    fields: dict[str, Any] = vars(nr_metrics.score(settings, measures))

    def kpis_of(drops: NDArray[np.bool_]) -> dict[str, float]:
        found = _kpis(settings, {name: each[drops] for name, each in measures.items()})
        return {name: math.nan if value is None else value for name, value in found.items()}

    count = len(measures["value"])
    intervals = jackknife_intervals(kpis_of, count)
    for name, value in kpis_of(np.ones(count, bool)).items():
        if not math.isnan(value):
            fields[name] = float(value)
            ends = intervals[name]
            fields[f"{name}_interval"] = ends and np.clip(ends, 0, 1 if name in _SHARES else None).tolist()
    return NetworkScore(**fields)


def _kpis(settings: NetworkSettings, measures: Measures) -> dict[str, float | None]:
    """The KPIs of some drops. One that nothing was measured for is None."""
    kinds = nr_metrics.steady_kinds(settings)
    bits_per_efficiency = len(kinds) * settings.bits_per_rate * downlink_share(kinds)
    mbps = measures["user_mbps"]
    found = {
        **nr_metrics.link_figures(settings, measures),
        "geometric_mean_mbps": _of_users(_geometric_mean, mbps),
        "median_mbps": _of_users(np.median, mbps),
        "edge_mbps": _of_users(_fifth_percentile, mbps),
        "downlink_spectral_efficiency": ratio(
            settings.num_users * measures["bits"].mean(), bits_per_efficiency
        ),
        "resource_utilisation": ratio(measures["used_subbands"].mean(), nr_metrics.data_subbands(settings)),
    }
    if settings.traffic == "full-buffer":
        found["edge_spectral_efficiency"] = ratio(_fifth_percentile(measures["bits"]), bits_per_efficiency)
    if settings.traffic == "files":
        found["mean_upt_mbps"] = _of_users(np.mean, measures["upt_mbps"])
        found["edge_upt_mbps"] = _of_users(_fifth_percentile, measures["upt_mbps"])
    if settings.traffic == "xr":
        found["satisfied"] = satisfied(measures)
    return found


def _geometric_mean(mbps: NDArray) -> float:
    return LEAST_MBPS * math.expm1(np.log1p(mbps / LEAST_MBPS).mean())


_fifth_percentile = partial(np.percentile, q=5)


def _of_users(statistic: Callable[[NDArray], Any], values: NDArray) -> float | None:
    """A statistic of the users who have a value."""
    known = values[~np.isnan(values)]
    return float(statistic(known)) if len(known) else None
