"""How a network's scores are shown."""

from collections.abc import Mapping
from typing import Any

from mumimo_baselines.cell.network.measuring import WARM_UP_SLOTS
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
_AFTER_KPIS = ("xr_capacity", "tail_delay_ms", "prediction_error_db", "repaired", "seconds")
_LEGENDS = {
    "full-buffer": "The score, in Mbit/s, is the mean over the cells of their users' {label}. Geometric "
    "means add 1 Mbit/s inside the logarithm.",
    "xr": "The score is the percentage of all frames that were on time, and a satisfied user has over 99%."
    "{few_frames}",
    "files": "The score is the mean delay of all files in ms, where lower is better. UPT is the "
    "user-perceived throughput.",
}


def layout(settings: Mapping[str, Any]) -> Layout:
    traffic = settings["env"]["traffic"]
    of_a_cell = nr_metrics.layout(settings)
    usual = {metric.name: metric for metric in of_a_cell.metrics}
    kpis = [
        kpi._replace(target=usual[kpi.name].target) if kpi.name in usual else kpi
        for kpi in (*_KPIS[traffic], *_LINK_KPIS)
    ]
    before, after = (
        [usual[name] for name in names if name in usual] for names in (_BEFORE_KPIS, _AFTER_KPIS)
    )
    score = _LEGENDS[traffic].format(label=of_a_cell.episode_label, few_frames=_few_frames(settings["env"]))
    legend = (
        f'{score} The KPIs from "{kpis[0].label}" to '
        f'"layers" pool all users, and leave out the first {WARM_UP_SLOTS} slots. Spectral efficiencies '
        "are over the downlink's share of the time. Intervals are 95% over drops, the gain is paired, and "
        f"time is per decision of one cell.{nr_metrics.capacity_legend(settings)}"
    )
    return of_a_cell._replace(
        metrics=[*before, *kpis, *after],
        legend=legend,
        against_utilisation=[metric.name for metric in _UPT if traffic == "files"],
    )


def _few_frames(env: Mapping[str, Any]) -> str:
    """A sentence if a user has too few frames to tell 99% from a little less. A swept keyword is None."""
    if None in (env["slots"], env["slot_ms"], env["deadline_ms"]):
        return ""
    frames = nr_metrics.frames_of_a_user(env["slots"] - WARM_UP_SLOTS, env)
    if not 0 < frames <= nr_metrics.ENOUGH_FRAMES:
        return ""
    return (
        f" That is judged on about {frames:.0f} frames, so some users pass by luck; use more slots to tell."
    )
