"""The figure of a trace: the CDFs of throughput and delay, and the shares of each MCS and rank."""

from collections.abc import Mapping

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator
from numpy.typing import NDArray

from mumimo_baselines.reports.style import column_figure, curve_style, paper_style

Table = Mapping[str, NDArray]

_PANEL_INCHES = 1.35
_MOST_POINTS = 2000  # of a CDF, which keeps a PDF file small
_MCS_INDICES = 28
_WIDE_RANGE = 50.0  # values that span more than this factor get a logarithmic axis


def trace_figure(users: Table, packets: Table, blocks: Table) -> Figure:
    """A figure one column wide. It has no panel of delays with full buffers."""
    policies = list(dict.fromkeys(users["policy"]))
    has_delays = bool(np.isfinite(packets["delay_ms"]).any())
    with paper_style():
        legend = [(Line2D([], [], **curve_style(number)), name) for number, name in enumerate(policies)]
        layout = [["throughput"] * 3, ["mcs", "mcs", "rank"]]
        if has_delays:
            layout.insert(1, ["delay"] * 3)
        figure = column_figure(_PANEL_INCHES * len(layout), None, legend)
        panels = figure.subplot_mosaic(layout)  # type: ignore[arg-type]
        ranks = np.arange(1, blocks["rank"].max(initial=2) + 1)
        for number, name in enumerate(policies):
            throughputs = users["busy_throughput_mbps"][users["policy"] == name]
            _draw_cdf(panels["throughput"], throughputs[~np.isnan(throughputs)], number)
            if has_delays:
                _draw_cdf(panels["delay"], packets["delay_ms"][packets["policy"] == name], number)
            is_own = blocks["policy"] == name
            _draw_shares(panels["mcs"], blocks["mcs"][is_own], np.arange(_MCS_INDICES), number, markevery=3)
            _draw_shares(panels["rank"], blocks["rank"][is_own], ranks, number, markevery=1)

        _label_cdf(panels["throughput"], users["busy_throughput_mbps"], "user throughput while busy (Mbit/s)")
        panels["throughput"].set_ylabel("CDF of users")
        if has_delays:
            _label_cdf(panels["delay"], packets["delay_ms"], "packet delay (ms)")
            panels["delay"].set_ylabel("CDF of all packets")
        panels["mcs"].set(xlabel="MCS index", ylabel="share of blocks (%)", ylim=(0, None))
        panels["mcs"].xaxis.set_major_locator(MaxNLocator(6, steps=[5, 10], integer=True))
        panels["rank"].set(xlabel="rank", xlim=(0.5, ranks[-1] + 0.5), ylim=(0, 105))
        panels["rank"].xaxis.set_major_locator(MaxNLocator(4, integer=True))
    return figure


def _draw_cdf(panel: Axes, values: NDArray, number: int) -> None:
    """A NaN is a packet that was never delivered. It counts, so the curve then ends below 1."""
    finite = np.sort(values[~np.isnan(values)])
    if not len(finite):
        return
    shown = np.unique(np.linspace(0, len(finite) - 1, _MOST_POINTS).round().astype(int))
    style = curve_style(number, markevery=(0.03 * number, 0.2), drawstyle="steps-post")
    panel.plot(np.r_[finite[0], finite[shown]], np.r_[0, (shown + 1) / len(values)], **style)


def _label_cdf(panel: Axes, values: NDArray, label: str) -> None:
    panel.set(xlabel=label, ylim=(0, 1.05))
    finite = values[~np.isnan(values)]
    if len(finite) and finite.max() > _WIDE_RANGE * finite.min() > 0:
        panel.set_xscale("log")


def _draw_shares(panel: Axes, values: NDArray, choices: NDArray, number: int, markevery: int) -> None:
    shares = [100 * np.count_nonzero(values == each) / max(len(values), 1) for each in choices]
    panel.plot(choices, shares, **curve_style(number, markevery=(number % markevery, markevery)))
