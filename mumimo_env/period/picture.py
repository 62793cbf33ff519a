"""A schedule as a picture: users around the base station, and each group's antenna budget."""

import math

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import to_rgb
from matplotlib.figure import SubFigure
from matplotlib.patches import Circle
from matplotlib.ticker import MaxNLocator
from matplotlib.typing import ColorType

from mumimo_env.period.scene import Scene

_PALETTE = [to_rgb(colormaps["tab10"](index)) for index in (0, 1, 2, 3, 4, 5, 6, 9, 8)]  # all but grey
_INK, _FAINT, _WAITING = "#222222", "#777777", (0.6, 0.6, 0.6)
_INNER_RADIUS = 0.36
_KEY = "Nearer is stronger. Larger has more antennas. Pale gets no power. White is not placed."
_Style = tuple[ColorType | tuple[float, ...], ColorType, str]


def draw(scene: Scene, heading: str, rows: int, figure: SubFigure) -> None:
    """A panel with room for at least `rows` groups."""
    title = f"{heading}: {scene.result}" if heading else scene.result
    figure.text(0.02, 0.94, title, size=14, weight="bold", color=_INK, parse_math=False)
    figure.text(0.02, 0.895, scene.system, size=10, color=_FAINT)
    figure.text(0.02, 0.02, _KEY, size=9, color=_FAINT)
    styles = _user_styles(scene)
    _draw_cell(figure.add_axes((0.01, 0.06, 0.41, 0.82)), scene, styles)
    _draw_budgets(figure.add_axes((0.5, 0.16, 0.39, 0.68)), scene, styles, rows)


def _label(axes: Axes, x: float, y: float, text: str, size: float, ink: str, side: str = "center") -> None:
    axes.text(x, y, text, ha=side, va="center_baseline", size=size, color=ink)


def _user_styles(scene: Scene) -> list[_Style]:
    """Each user's fill, outline and text colour."""
    styles: list[_Style] = [((1, 1, 1), _WAITING, _INK)] * scene.problem.num_users
    for index, group in enumerate(scene.groups):
        colour = _PALETTE[index % len(_PALETTE)]
        pale = tuple(0.75 + 0.25 * part for part in colour)
        for user in group:
            styles[user] = (colour, colour, "white") if scene.user_rates[user] > 0 else (pale, colour, _INK)
    return styles


def _draw_cell(axes: Axes, scene: Scene, styles: list[_Style]) -> None:
    """Draw the users on a map. Distance shows the received SNR, and directions only keep them apart."""
    problem, count = scene.problem, scene.problem.num_users
    gains = np.array([np.mean(np.abs(channel) ** 2) for channel in problem.channels])
    heard = problem.snr_db + 10 * np.log10(gains[gains > 0]) if gains.any() else np.zeros(1)
    strongest, weakest = 5 * math.ceil(heard.max() / 5 + 1e-9), 5 * math.floor(heard.min() / 5)
    depth = np.ones(count)
    depth[gains > 0] = (strongest - heard) / (strongest - weakest)
    # Users of like strength are a golden angle apart, so that few of them overlap.
    angles = np.argsort(np.argsort(depth)) * math.pi * (3 - math.sqrt(5))
    points = (_INNER_RADIUS + (1 - _INNER_RADIUS) * depth)[:, None] * np.c_[np.cos(angles), np.sin(angles)]

    for radius, level in ((_INNER_RADIUS, strongest), (1, weakest)):
        axes.add_patch(Circle((0, 0), radius, fill=False, color="#dddddd"))
        height = 0.09 - radius if radius < 1 else -1.07
        axes.text(0, height, f"{level} dB", ha="center", va="center", size=8, color=_FAINT)
    served = np.flatnonzero(scene.user_rates > 0)
    beams = [[(0, 0), points[user]] for user in served]
    axes.add_collection(
        LineCollection(beams, colors=[styles[user][1] for user in served], linewidths=1, alpha=0.4)
    )
    size = float(np.clip(3600 / count, 12, 230))
    fills, outlines, inks = zip(*styles, strict=True)
    areas = size * (1 + 1.6 * (problem.rx_antennas - 1) / max(problem.rx_antennas.max() - 1, 3))
    axes.scatter(points[:, 0], points[:, 1], s=1.4 * areas, c=np.array(fills), edgecolors=outlines, zorder=3)
    axes.scatter(0, 0, s=220, marker="^", color=_INK, zorder=4)
    for user, (x, y) in enumerate(points if count <= 64 else []):
        _label(axes, x, y, str(user), 10 if count <= 24 else 7, inks[user])
    axes.set(xlim=(-1.13, 1.13), ylim=(-1.13, 1.13), aspect="equal")
    axes.set_axis_off()


def _draw_budgets(axes: Axes, scene: Scene, styles: list[_Style], rows: int) -> None:
    problem, antennas, budget = scene.problem, scene.problem.rx_antennas, scene.problem.tx_antennas
    shown = max(
        len(scene.groups), rows, 1 if problem.task == "selection" else math.ceil(antennas.sum() / budget)
    )
    size = min(10.0, 200 / shown)
    axes.barh(range(shown), budget, height=0.8, color="#eeeeee")
    for index, group in enumerate(scene.groups):
        ends = np.cumsum(antennas[group])
        fills = [styles[user][0] for user in group]
        axes.barh(
            index, antennas[group], left=ends - antennas[group], height=0.8, color=fills, edgecolor="white"
        )
        if size < 4:
            continue
        for user, end in zip(group, ends, strict=True):
            room = 250 * antennas[user] / budget / (0.66 * len(str(user)))  # the largest type that fits
            if room >= 5:
                _label(axes, end - antennas[user] / 2, index, str(user), min(size, room), styles[user][2])
        _label(axes, -0.02 * budget, index, f"group {index}", size, _INK, "right")
        _label(axes, 1.2 * budget, index, f"{scene.group_rates[index]:.2f}", size, _INK, "right")
    axes.text(1.2, 1.0, "bit/s/Hz", transform=axes.transAxes, ha="right", va="bottom", size=9, color=_FAINT)
    axes.set(xlim=(0, budget), ylim=(max(shown, 3) - 0.5, -0.5), yticks=[])
    axes.xaxis.set_major_locator(MaxNLocator(12, integer=True, steps=[1, 2, 4, 10]))
    axes.set_xlabel(f"antennas in use, of {budget}", color=_FAINT, size=9)
    axes.tick_params(colors=_FAINT, labelsize=9)
    axes.spines[["top", "right", "left"]].set_visible(False)
    axes.spines["bottom"].set_color(_FAINT)
