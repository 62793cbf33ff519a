"""Pictures of several policies on one instance, one above the other."""

import io
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import NamedTuple

from PIL import Image

from mumimo_baselines.reports.files import save_figure, write_atomically
from mumimo_env.envs.panels import Panel, pixels, stack

SUFFIXES = (".png", ".gif", ".pdf", ".svg")
_FRAME_MS, _LAST_FRAME_MS = 600, 3000


class Animation(NamedTuple):
    frames: int
    panels: Callable[[int], Sequence[Panel]]
    """A function from the number of a frame to each policy's picture in it."""


def save_animation(path: Path, animation: Animation) -> None:
    """A GIF of every frame, or a picture of the last."""
    if path.suffix.lower() in (".pdf", ".svg"):
        save_figure(path, stack(animation.panels(animation.frames - 1)))
        return
    data = io.BytesIO()
    if path.suffix.lower() == ".gif":
        first, *rest = (Image.fromarray(pixels(animation.panels(frame))) for frame in range(animation.frames))
        durations = [_FRAME_MS] * len(rest) + [_LAST_FRAME_MS]
        first.save(data, "GIF", save_all=True, append_images=rest, duration=durations, loop=0)
    else:
        Image.fromarray(pixels(animation.panels(animation.frames - 1))).save(data, "PNG")
    write_atomically(path, data.getvalue())
