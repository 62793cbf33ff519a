"""How a network's scores are shown."""

from collections.abc import Mapping
from typing import Any

from mumimo_baselines.cell.nr import metrics as nr_metrics
from mumimo_baselines.reports.report import Layout, Metric, with_margin

_ONE_DECIMAL, _TWO_DECIMALS, _THREE_DECIMALS = (with_margin(*2 * [f"{{:.{n}f}}"]) for n in (1, 2, 3))
_CELL_EFFICIENCY = Metric("downlink_spectral_efficiency", "cell bit/s/Hz", _TWO_DECIMALS, "bit/s/Hz")
_UTILISATION = Metric("resource_utilisation", "resources used %", _ONE_DECIMAL, "%", "lower", 100)
_UPT = (
    Metric("mean_upt_mbps", "mean UPT Mbit/s", _ONE_DECIMAL, "Mbit/s"),
    Metric("edge_upt_mbps", "5% UPT Mbit/s", _ONE_DECIMAL, "Mbit/s"),
)
_KPIS = {
    "full-buffer": (
        Metric("geometric_mean_mbps", "geometric mean user Mbit/s", _ONE_DECIMAL, "Mbit/s"),
        Metric("median_mbps", "median user Mbit/s", _ONE_DECIMAL, "Mbit/s"),
        Metric("edge_mbps", "5% user Mbit/s", _ONE_DECIMAL, "Mbit/s"),
        _CELL_EFFICIENCY,
        Metric("edge_spectral_efficiency", "5% user bit/s/Hz", _THREE_DECIMALS, "bit/s/Hz"),
    ),
    "xr": (
        Metric("satisfied", "satisfied users %", _ONE_DECIMAL, "%", scale=100),
        _UTILISATION,
        _CELL_EFFICIENCY,
    ),
    "files": (*_UPT, _UTILISATION, _CELL_EFFICIENCY),
}
_LINK_KPIS = (
    Metric("block_failures", "BLER %", _ONE_DECIMAL, "%", "lower", 100),
    Metric("streams_per_subband", "layers", _TWO_DECIMALS),
)
_BEFORE_KPIS = ("mean", "gain", "share", "unfinished")
_AFTER_KPIS = (
    "xr_capacity",
    "tail_delay_ms",
    "prediction_error_db",
    "repaired",
    "seconds",
    "predictor_seconds",
    "precoder_seconds",
)
_LEGEND = " The KPIs pool the users of all drops, and a bit/s/Hz is over the downlink's share of the time."
_OF_FILES = " UPT is the user-perceived throughput."


def layout(settings: Mapping[str, Any]) -> Layout:
    traffic = settings["env"]["traffic"]
    of_a_cell = nr_metrics.layout(settings)
    usual = {metric.name: metric for metric in of_a_cell.metrics}
    kpis = [
        kpi._replace(target=usual[kpi.name].target, needs=usual[kpi.name].needs) if kpi.name in usual else kpi
        for kpi in (*_KPIS[traffic], *_LINK_KPIS)
    ]
    before, after = (
        [usual[name] for name in names if name in usual] for names in (_BEFORE_KPIS, _AFTER_KPIS)
    )
    return of_a_cell._replace(
        metrics=[*before, *kpis, *after],
        legend=of_a_cell.legend + _LEGEND + (_OF_FILES if traffic == "files" else ""),
        against_utilisation=[metric.name for metric in _UPT if traffic == "files"],
    )
