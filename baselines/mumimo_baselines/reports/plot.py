"""A report as a picture."""

import math
import textwrap
from collections.abc import Callable, Iterable, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import FuncFormatter, MaxNLocator, NullFormatter
from numpy.typing import NDArray

from mumimo_baselines.reports.report import Column, Report
from mumimo_baselines.reports.style import column_figure, curve_style, paper_style

_PANEL_INCHES, _MOST_PANELS = 2.2, 12
_SMALLEST_GAP = 1e-3  # in percent. Below the smallest power of ten that is shown, the scale is linear
_MARKERS_PER_CURVE, _MOST_STEPS = 6, 2000
_CAUTION_STYLE: dict[str, Any] = {
    "linestyle": "",
    "marker": "o",
    "ms": 9,
    "mfc": "none",
    "mec": "black",
    "mew": 0.7,
}


def plot(report: Report, kind: str = "summary", titled: bool = True) -> Figure:
    """Plot a report as one of `PLOT_KINDS`. Partial results always get their title, which says so."""
    points = sorted(report.sweep)
    is_per_point = kind in ("distribution", "time")
    metrics = [] if is_per_point else [report.metric(name) for name in _panel_names(report, kind)]
    if is_per_point and len(points) > _MOST_PANELS:
        raise ValueError(f"a {kind} plot has a panel for each point of a sweep, and at most {_MOST_PANELS}")
    title = report.title(points[0] if len(points) == 1 else None) if titled or report.partial else None
    has_curves = is_per_point or kind == "utilisation" or len(points) > 1
    labels = [textwrap.fill(name, 22) for name in report.names]
    height = (
        _PANEL_INCHES
        if has_curves
        else 0.55 + 0.16 * len(labels) * max(1 + each.count("\n") for each in labels)
    )
    count = len(metrics or points)
    with paper_style():
        styles = [
            curve_style(row, linestyle="") if kind == "time" else curve_style(row)
            for row in range(len(labels))
        ]
        legend = [(Line2D([], [], **style), name) for style, name in zip(styles, report.names, strict=True)]
        legend = legend if has_curves else []
        if report.layout.caution and report.cautioned:
            legend.append((Line2D([], [], **_CAUTION_STYLE), report.layout.caution.label))
        figure = column_figure(count * height, title, legend)
        panels = figure.subplots(count, squeeze=False).flat
        for axes, metric in zip(panels, metrics, strict=False):
            if kind == "utilisation":
                _draw_against_utilisation(axes, report, metric)
            elif has_curves:
                _draw_curves(axes, report, metric)
            else:
                _draw_dots(axes, report, metric, labels)
        for axes, point in zip(figure.axes, points if is_per_point else [], strict=False):
            (_draw_distribution if kind == "distribution" else _draw_times)(axes, report, point)
            axes.set_title(report.at(point) if len(points) > 1 else "")
    return figure


def _panel_names(report: Report, kind: str) -> Sequence[str]:
    """The metrics that get a panel each."""
    if kind == "summary":
        return report.columns or [
            name for name in report.layout.plotted if report.has_values(report.metric(name))
        ]
    if kind != "utilisation":
        return [kind]
    if not report.layout.against_utilisation:
        raise ValueError("a plot of the kind utilisation needs a network with files, such as uma-files")
    return report.layout.against_utilisation


def _readings(report: Report, metric: Column, name: str, points: list[float]) -> tuple[NDArray, NDArray]:
    """A policy's values and the lengths of their error bars, with NaN where it failed or was not played."""
    readings: Iterable[tuple[Any, Any]] = (
        report.read(metric, at, name) if name in report.sweep[at] else (None, None) for at in points
    )
    table = [[value, *(ends or [value, value])] for value, ends in readings]
    values, low, high = np.array(table, float).T
    return values, np.abs([values - low, high - values])


def _draw_curves(axes: Axes, report: Report, metric: Column) -> None:
    for row, name in enumerate(report.names):
        points = [point for point in sorted(report.sweep) if name in report.sweep[point]]
        values, bars = _readings(report, metric, name, points)
        axes.errorbar(points, values, bars, elinewidth=0.6, capsize=1.5, **curve_style(row))
    for point, name in report.cautioned:
        axes.plot(point, _readings(report, metric, name, [point])[0], **_CAUTION_STYLE)
    if metric.target is not None:
        axes.axhline(metric.scale * metric.target, color="black", linewidth=0.6, linestyle=":")
    axes.set(xlabel=report.axis_label, ylabel=_label(metric, 36))
    if all(float(point).is_integer() for point in report.sweep):
        axes.xaxis.set_major_locator(MaxNLocator("auto", steps=[1, 2, 5, 10], integer=True))
    _scale(axes, "y", report, metric)


def _draw_against_utilisation(axes: Axes, report: Report, metric: Column) -> None:
    utilisation = report.metric("resource_utilisation")
    points = sorted(report.sweep)
    for row, name in enumerate(report.names):
        loads, load_bars = _readings(report, utilisation, name, points)
        values, bars = _readings(report, metric, name, points)
        axes.errorbar(loads, values, bars, load_bars, elinewidth=0.6, capsize=1.5, **curve_style(row))
        for point in (point for point, cautioned in report.cautioned if cautioned == name):
            axes.plot(loads[points.index(point)], values[points.index(point)], **_CAUTION_STYLE)
    axes.set(xlabel="Resource utilisation (%)", ylabel=_label(metric, 36), xlim=(0, 103), ylim=(0, None))


def _draw_dots(axes: Axes, report: Report, metric: Column, labels: list[str]) -> None:
    for row, name in enumerate(report.names):
        values, bars = _readings(report, metric, name, list(report.sweep))
        axes.errorbar(values, [row], xerr=bars, elinewidth=0.8, capsize=1.5, **curve_style(row))
    for point, name in report.cautioned:
        axes.plot(_readings(report, metric, name, [point])[0], report.names.index(name), **_CAUTION_STYLE)
    axes.set_yticks(range(len(labels)), labels)
    axes.set(xlabel=_label(metric, 36), ylim=(len(labels) - 0.4, -0.6))
    _scale(axes, "x", report, metric)


def _draw_distribution(axes: Axes, report: Report, point: float) -> None:
    metric = report.metric("mean")
    for row, name in enumerate(report.names):
        listed = report.sweep[point].get(name, {}).get(report.values_field, [])
        values = metric.scale * np.sort([value for value in listed if value is not None])
        if len(values):
            ranks = np.unique(np.linspace(0, len(values) - 1, _MOST_STEPS).round().astype(int))
            places = (np.arange(_MARKERS_PER_CURVE) + (row + 0.5) / len(report.names)) / _MARKERS_PER_CURVE
            x, y = np.r_[values[0], values[ranks]], np.r_[0, (ranks + 1) / len(values)]
            marked = np.unique(1 + (places * len(ranks)).astype(int)).tolist()  # staggered between the curves
            axes.plot(x, y, drawstyle="steps-post", markevery=marked, **curve_style(row))
            if (point, name) in report.cautioned:
                axes.plot(x[-1], y[-1], **_CAUTION_STYLE)
    label = _label(metric._replace(label=f"{report.layout.episode_label} in an episode"), 50)
    axes.set(xlabel=label, ylabel="Share of episodes at or below", ylim=(0, 1.02))


def _draw_times(axes: Axes, report: Report, point: float) -> None:
    metric, time = report.metric("gap" if report.reference else "mean"), report.metric("seconds")
    for row, name in enumerate(report.names):
        values, bars = _readings(report, metric, name, [point])
        times = _readings(report, time, name, [point])[0]
        axes.errorbar(times, values, bars, elinewidth=0.6, capsize=1.5, **curve_style(row, linestyle=""))
        if (point, name) in report.cautioned:
            axes.plot(times, values, **_CAUTION_STYLE)
    axes.set(xscale="log", xlabel=f"Time per {report.layout.timed} ({time.unit})", ylabel=_label(metric, 36))
    _scale(axes, "y", report, metric)
    low, high = axes.get_xlim()
    axes.set_xticks(_round_numbers(low, high))
    _plain_ticks(axes.xaxis)


def _label(metric: Column, width: int) -> str:
    words = metric.label.removesuffix(f" {metric.unit}").replace("bit/s/Hz", "spectral efficiency")
    label = words[0].upper() + words[1:] + (f" ({metric.unit})" if metric.unit else "")
    if metric.better == "lower" and metric.name != "gap":
        label += ", lower is better"
    return textwrap.fill(label, width)


def _scale(axes: Axes, along: str, report: Report, metric: Column) -> None:
    """Gaps get a log scale, on which near-optimal policies lie apart, and a linear stretch around zero."""
    if metric.name != "gap":
        return
    gaps = np.concatenate([_readings(report, metric, name, list(report.sweep))[0] for name in report.names])
    smallest = np.abs(gaps[np.abs(gaps) > 1e-9]).min(initial=1.0)
    linear = max(10 ** math.floor(math.log10(smallest)), _SMALLEST_GAP)
    set_scale: Callable[..., None] = getattr(axes, f"set_{along}scale")
    set_scale("symlog", linthresh=linear, linscale=0.5)
    axes.autoscale_view()
    axis = getattr(axes, f"{along}axis")
    low, high = axis.get_view_interval()
    positive, negative = (
        _round_numbers(max(low, linear), high),
        _round_numbers(max(-high, linear), -low, (1,)),
    )
    zero = [0] if low <= 0 <= high else []
    axis.set_ticks([*(-tick for tick in negative), *zero, *positive])
    _plain_ticks(axis)


def _round_numbers(low: float, high: float, firsts: tuple[int, ...] | None = None) -> list[float]:
    """Powers of ten in a range. A short range gets some numbers between them."""
    firsts = firsts or ((1,) if high > 300 * low else (1, 3) if high > 20 * low else (1, 2, 3, 5, 7))
    return [
        tick for power in range(-6, 10) for first in firsts if low <= (tick := first * 10.0**power) <= high
    ]


def _plain_ticks(axis: Axis) -> None:
    axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}".replace("-", "\N{MINUS SIGN}")))
    axis.set_minor_formatter(NullFormatter())
