"""Pictures as panels of one size, which stack into a figure."""

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Panel = Callable[[Any], None]
"""A function that draws on one of matplotlib's subfigures, of 9.6 by 4.8 inches."""


def stack(panels: Sequence[Panel]) -> "Figure":
    from matplotlib.figure import Figure  # matplotlib is slow to load

    figure = Figure(figsize=(9.6, 4.8 * len(panels)), dpi=100, facecolor="white")
    for panel, part in zip(panels, figure.subfigures(len(panels), squeeze=False).flat, strict=True):
        panel(part)
    return figure


def pixels(panels: Sequence[Panel]) -> NDArray[np.uint8]:
    """An RGB image, 960 wide and 480 high for each panel."""
    from matplotlib.backends.backend_agg import FigureCanvasAgg

    images = []
    for panel in panels:
        canvas = FigureCanvasAgg(stack([panel]))
        canvas.draw()
        images.append(np.asarray(canvas.buffer_rgba())[..., :3])
    return np.vstack(images)
