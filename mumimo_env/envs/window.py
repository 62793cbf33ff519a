"""The window of `render_mode="human"`."""

import logging
from typing import Any

from numpy.typing import NDArray


class Window:
    """Shows frames through matplotlib. Without a screen it says so once, and shows nothing."""

    def __init__(self, title: str) -> None:
        from matplotlib import pyplot

        self._figure = pyplot.figure(figsize=(9.6, 4.8))
        self._title = title
        self._image: Any = None
        self._has_screen = self._figure.canvas.required_interactive_framework is not None
        if not self._has_screen:
            logging.getLogger(__name__).warning('there is no screen for render_mode="human"; use "rgb_array"')

    def show(self, frame: NDArray, seconds: float) -> None:
        if not self._has_screen or self._figure.canvas.manager is None:
            return
        if self._image is None:
            axes = self._figure.add_axes((0, 0, 1, 1))
            axes.set_axis_off()
            self._image = axes.imshow(frame)
            self._figure.canvas.manager.set_window_title(self._title)
            self._figure.show()
        self._image.set_data(frame)
        self._figure.canvas.draw_idle()
        self._figure.canvas.start_event_loop(seconds)

    def close(self) -> None:
        from matplotlib import pyplot

        pyplot.close(self._figure)
