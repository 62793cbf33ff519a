"""How plots look: legible in one column of an IEEE paper, and in greyscale."""

import textwrap
from collections.abc import Sequence
from contextlib import AbstractContextManager
from typing import Any

import matplotlib
from matplotlib.figure import Figure

_COLUMN_INCHES, _LINE_INCHES = 3.5, 0.145
_MARKERS = "osD^vP<X>*d"
_DASHES = ((), (4, 1.5), (1, 1.2), (5, 1.2, 1, 1.2), (2, 2.5), (8, 2), (4, 1, 1, 1, 1, 1))
_SETTINGS: Any = {
    "font.size": 8,
    "axes.titlesize": 8,
    "axes.grid": True,
    "axes.linewidth": 0.6,
    "grid.alpha": 0.3,
    "grid.linewidth": 0.5,
    "legend.frameon": False,
    "text.parse_math": False,  # a name may hold dollar signs
    "text.usetex": False,
}


def paper_style() -> AbstractContextManager[Any]:
    return matplotlib.rc_context(_SETTINGS)


def curve_style(number: int, **changes: object) -> dict[str, Any]:
    """A numbered curve's style. Without colours the first 231 differ, and the first 33 by marker alone."""
    dashes = _DASHES[number % len(_DASHES)]
    return {
        "color": f"C{number % 10}",
        "marker": _MARKERS[number % len(_MARKERS)],
        "linestyle": (0, dashes) if dashes else "-",
        "fillstyle": ("none", "full", "left")[number // len(_MARKERS) % 3],
        "markersize": 4.5,
        "markeredgewidth": 0.9,
        "linewidth": 1.0,
        **changes,
    }


def column_figure(height: float, title: str | None, legend: Sequence[tuple[Any, str]] = ()) -> Figure:
    """A figure one column wide, with panels `height` inches high. The title and the legend add to that."""
    figure = Figure(dpi=300, layout="constrained")
    if title:
        title = textwrap.fill(title, 54)
        figure.suptitle(title, fontsize=8)
        height += _LINE_INCHES * (1 + title.count("\n"))
    if legend:
        labels = [textwrap.fill(label, 46) for _, label in legend]
        longest = max(map(len, labels))
        columns = 3 if longest <= 9 else 2 if longest <= 19 else 1
        options: dict[str, Any] = {"handlelength": 3, "columnspacing": 1, "labelspacing": 0.3, "borderpad": 0}
        figure.legend(
            [handle for handle, _ in legend], labels, loc="outside lower center", ncols=columns, **options
        )
        height += _LINE_INCHES * -(-sum(1 + label.count("\n") for label in labels) // columns)
    figure.set_size_inches(_COLUMN_INCHES, height)
    return figure
