"""The render modes, shared by every adapter."""

import warnings
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mumimo_env import checks
from mumimo_env.envs.batch import Batch
from mumimo_env.envs.window import Window

Frame = str | NDArray[np.uint8] | None
"""Text, an RGB image, or nothing if a window shows it."""
METADATA: dict[str, Any] = {"render_modes": ["ansi", "rgb_array", "human"], "render_fps": 2}


class Viewer:
    """Renders one episode of a batch. It loads matplotlib only when it first draws."""

    def __init__(self, mode: str | None) -> None:
        self._mode = mode if mode is None else checks.choice("render_mode", mode, METADATA["render_modes"])
        self._window: Window | None = None

    def __reduce__(self) -> tuple[type, tuple[str | None]]:
        return Viewer, (self._mode,)  # a copy opens its own window

    def render(self, batch: Batch, index: int) -> Frame:
        if self._mode is None:
            warnings.warn('render() needs a render_mode, such as render_mode="rgb_array"', stacklevel=3)
            return None
        if self._mode == "ansi":
            return batch.text(index)
        if self._mode == "rgb_array":
            return batch.picture(index)
        self._window = self._window or Window(batch.settings.env_id)
        self._window.show(batch.picture(index), 1 / METADATA["render_fps"])
        return None

    def close(self) -> None:
        if self._window:
            self._window.close()
        self._window = None
