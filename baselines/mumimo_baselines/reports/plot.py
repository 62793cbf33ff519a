"""A report as a picture, with a panel for each of its main metrics."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from mumimo_baselines.reports.report import Metric, Report

MARKERS = "osD^vP<X>*hp"


def plot(report: Report) -> Figure:
    metrics = [metric for metric in report.layout.metrics if metric.name in report.layout.plotted]
    points = sorted(report.sweep)
    figure = Figure(figsize=(11, 4.6), layout="constrained")
    for axes, metric in zip(figure.subplots(1, len(metrics), squeeze=False)[0], metrics, strict=True):
        _draw(axes, report, metric)
        axes.grid(alpha=0.3)
        label = metric.label[0].upper() + metric.label[1:] + (f" ({metric.unit})" if metric.unit else "")
        label += ", lower is better" if metric.better == "lower" else ""
        axes.set(**({"xlabel": report.axis_label, "ylabel": label} if len(points) > 1 else {"xlabel": label}))
    if len(points) > 1:
        figure.legend(*figure.axes[0].get_legend_handles_labels(), loc="outside right upper")
    figure.suptitle(report.title(None if len(points) > 1 else points[0]) + "; 95% intervals", wrap=True)
    return figure


def _draw(axes: Axes, report: Report, metric: Metric) -> None:
    points = sorted(report.sweep)
    names = list(report.sweep[points[0]])
    for row, name in enumerate(names):
        readings = (metric.read(report.sweep[point][name]) for point in points)
        table = [[value, *(ends or [value, value])] for value, ends in readings]
        values, low, high = np.array(table, float).T  # a policy that failed gives NaN
        errors = np.abs([values - low, high - values])
        style: dict[str, Any] = {"marker": MARKERS[row % len(MARKERS)], "markersize": 5, "capsize": 3}
        if len(points) > 1:
            axes.errorbar(points, values, errors, label=name, linestyle="-" if row < 10 else "--", **style)
        else:
            axes.errorbar(values, [row], xerr=errors, **style)
    if len(points) == 1:
        axes.set_yticks(range(len(names)), names)
        axes.invert_yaxis()
