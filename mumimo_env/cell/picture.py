"""A timeline as a picture: what happened to each user in each slot, above their queues or throughputs."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import to_rgb
from matplotlib.figure import SubFigure
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator

from mumimo_env.cell.timeline import Timeline

INK, FAINT = "#222222", "#777777"
_FILLS = {
    "busy": ("waiting", "#e6e6e6"),
    "served": ("served", "#6baed6"),
    "retransmitted": ("retransmitted", "#7b3294"),
    "failed": ("NACK", "#ffa640"),
}
_MOST_LABELLED_USERS = 16


def draw(timeline: Timeline, heading: str, top: float, figure: SubFigure) -> None:
    """Draw a timeline as a panel whose lower scale reaches at least `top`."""
    draw_heading(figure, heading, timeline.result, timeline.system)
    upper = figure.add_axes((0.08, 0.35, 0.9, 0.48))
    lower = figure.add_axes((0.08, 0.1, 0.9, 0.22), sharex=upper)
    _draw_slots(upper, timeline)

    levels, name, unit = timeline.levels
    lower.plot(timeline.slots, levels, color=FAINT, linewidth=0.6, alpha=0.7)
    lower.plot(
        timeline.slots, levels.mean(axis=1), color=INK, linewidth=1.8, label=f"{name}: mean and each user"
    )
    first = timeline.played - len(timeline.slots)
    lower.set(
        xlim=(first - 0.5, first + timeline.length - 0.5), ylim=(0, 1.3 * max(top, levels.max(initial=1.0)))
    )
    lower.set_xlabel(f"slot, of {timeline.settings.slot_ms:g} ms", color=FAINT, size=9)
    lower.set_ylabel(unit, color=FAINT, size=9)
    lower.xaxis.set_major_locator(MaxNLocator(integer=True))
    lower.legend(loc="upper left", fontsize=9, frameon=False, borderaxespad=0)
    lighten(upper)
    lighten(lower)


def draw_heading(figure: SubFigure, heading: str, result: str, system: str) -> None:
    title = f"{heading}: {result}" if heading else result
    figure.text(0.02, 0.94, title, size=14, weight="bold", color=INK, parse_math=False)
    figure.text(0.02, 0.895, system, size=10, color=FAINT)


def lighten(axes: Axes) -> None:
    axes.tick_params(colors=FAINT, labelsize=9)
    axes.spines[:].set_color("#cccccc")


def _draw_slots(axes: Axes, timeline: Timeline) -> None:
    marks = timeline.marks.T
    count = len(timeline.antennas)
    first = timeline.played - len(timeline.slots)
    subbands = timeline.subbands.shape[2]
    cells = np.ones((count, subbands, timeline.length, 3))
    for field, (_, colour) in _FILLS.items():
        used = True if field == "busy" else timeline.subbands.transpose(1, 2, 0)
        cells[np.nonzero(np.repeat(marks[field][:, None], subbands, axis=1) & used)] = to_rgb(colour)
    for slot in timeline.slots:
        if timeline.frame[slot % len(timeline.frame)] == "U":
            cells[:, :, slot - first] = 1.0
    extent = (first - 0.5, first + timeline.length - 0.5, count - 0.5, -0.5)
    axes.imshow(cells.reshape(-1, timeline.length, 3), aspect="auto", interpolation="nearest", extent=extent)
    if subbands > 1:
        axes.hlines(np.arange(count - 1) + 0.5, *extent[:2], color=INK, linewidth=0.4)
    size = min(300 / timeline.length, 60 / count, 4.0)
    for field, marker, colour, scale in (("sounded", "o", INK, 1), ("late", "X", "#d62728", 3)):
        users, slots = np.nonzero(marks[field])
        if field != "late" or timeline.settings.traffic == "xr":
            axes.plot(first + slots, users, marker, color=colour, ms=scale * size, mew=0, label=field)
    shown = [field for field in _FILLS if field != "retransmitted" or marks[field].any()]
    handles = [Patch(label=_FILLS[field][0], color=_FILLS[field][1]) for field in shown]
    axes.legend(
        handles=[*handles, *axes.lines],
        loc="lower right",
        bbox_to_anchor=(1, 0.99),
        ncols=6,
        fontsize=9,
        frameon=False,
    )
    if count <= _MOST_LABELLED_USERS:
        axes.set_yticks(
            range(count), [f"{user} ({antennas})" for user, antennas in enumerate(timeline.antennas)]
        )
    label = "user (antennas)" if count <= _MOST_LABELLED_USERS else "user"
    axes.set_ylabel(f"{label}, each with {subbands} subbands" if subbands > 1 else label, color=FAINT, size=9)
    axes.tick_params(labelbottom=False)
