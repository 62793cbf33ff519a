"""What a network adds to the metrics that are 3GPP's key performance indicators (KPIs): their intervals."""

import math
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from mumimo_baselines.cell.metrics import CellScore, is_kpi, metrics_in
from mumimo_baselines.reports.report import Column, Fields, Layout, number
from mumimo_baselines.scoring.metrics import PERCENT, Measures
from mumimo_baselines.scoring.statistics import jackknife_intervals
from mumimo_env.cell.api import CellSettings

_LEGEND = " The KPIs pool the users of all drops, and a bit/s/Hz is over the downlink's share of the time."
_OF_FILES = " UPT is the user-perceived throughput."


def with_intervals(score: CellScore, settings: CellSettings, measures: Measures) -> CellScore:
    """The score with each KPI's interval, from leaving out one drop at a time."""
    kpis = {
        name: metric for name, metric in metrics_in(settings.env_id, settings.traffic).items() if is_kpi(name)
    }

    def kpis_of(drops: NDArray[np.bool_]) -> dict[str, float]:
        kept = {name: array[drops] for name, array in measures.items()}
        found = {name: kpi.value(settings, kept) for name, kpi in kpis.items()}
        return {name: math.nan if value is None else value for name, value in found.items()}

    intervals: Fields = {
        f"{name}_interval": np.clip(ends, 0, 1 if kpis[name].unit is PERCENT else None).tolist()
        for name, ends in jackknife_intervals(kpis_of, len(measures["value"])).items()
        if ends and getattr(score, name) is not None
    }
    return replace(score, **intervals)


def with_kpis_shown(layout: Layout) -> Layout:
    upt = [column.name for column in layout.metrics if column.name.endswith("upt_mbps")]
    legend = layout.legend + _LEGEND + (_OF_FILES if upt else "")
    return layout._replace(
        metrics=list(map(_with_unit_above, layout.metrics)), legend=legend, against_utilisation=upt
    )


def _with_unit_above(column: Column) -> Column:
    """A KPI in percent has the sign in its heading, which leaves room for the interval."""
    if is_kpi(column.name) and column.unit == "%":
        return column._replace(label=f"{column.label} %", format=number("{:.1f}"))
    return column
