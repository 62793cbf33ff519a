"""A network as a picture: a map of its sites and users, beside the distribution of the users' throughputs."""

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize
from matplotlib.figure import SubFigure
from matplotlib.lines import Line2D
from matplotlib.patches import RegularPolygon

from mumimo_env.cell.network.scene import NetworkScene
from mumimo_env.cell.picture import FAINT, INK, draw_heading, lighten
from mumimo_env.tr38901.layout import BORESIGHTS

_COLOURS = colormaps["viridis"].with_extremes(bad="#d9d9d9")
_MARKERS = {True: ("indoors", "o"), False: ("in a car", "s")}
_THROUGHPUT = "user throughput (Mbit/s)"


def draw(scene: NetworkScene, heading: str, top: float, figure: SubFigure) -> None:
    """Draw a scene as a panel whose scale of throughputs reaches `top`, if that is not 0."""
    draw_heading(figure, heading, scene.result, scene.system)
    scale = Normalize(0, top or scene.highest_mbps)
    ground = figure.add_axes((0.07, 0.1, 0.39, 0.76))
    _draw_map(ground, scene, scale)
    bar = figure.add_axes((0.475, 0.1, 0.015, 0.76))
    figure.colorbar(ScalarMappable(scale, _COLOURS), bar).set_label(_THROUGHPUT, color=FAINT, size=9)

    shares = figure.add_axes((0.64, 0.1, 0.34, 0.76), xlim=(0, scale.vmax), ylim=(0, 1))
    if len(known := scene.mbps[~np.isnan(scene.mbps)]):
        shares.ecdf(known, color=INK)
    shares.set_xlabel(f"{_THROUGHPUT}, while it had data", color=FAINT, size=9)
    shares.set_ylabel("share of users at or below", color=FAINT, size=9)
    handles = [
        Line2D([], [], ls="", marker=mark, color=FAINT, label=name) for name, mark in _MARKERS.values()
    ]
    handles.append(Line2D([], [], ls="", marker="1", ms=12, color=INK, label="a site's sectors"))
    shares.legend(handles=handles, loc="lower right", fontsize=9, frameon=False)
    for axes in (ground, bar, shares):
        lighten(axes)


def _draw_map(axes: Axes, scene: NetworkScene, scale: Normalize) -> None:
    radius = scene.settings.site_distance_m / np.sqrt(3)
    for site in scene.sites:
        outline = RegularPolygon((site.real, site.imag), 6, radius=radius, orientation=np.pi / 6)
        axes.add_patch(outline).set(fill=False, edgecolor="#cccccc")
        for tip in site + 0.2 * radius * np.exp(1j * np.radians(BORESIGHTS)):
            axes.plot([site.real, tip.real], [site.imag, tip.imag], color=INK, linewidth=1.5)
    size = min(4500 / scene.mbps.size, 30)
    for indoor, (_, marker) in _MARKERS.items():
        chosen = scene.drop.indoor == indoor
        east, north, _ = scene.drop.positions_m[chosen].T
        axes.scatter(east, north, size, _COLOURS(scale(scene.mbps[chosen])), marker=marker, linewidths=0)
    middle = scene.sites.mean()
    reach = 1.02 * (np.abs(scene.sites - middle).max() + radius) * np.array([-1, 1])
    axes.set(xlim=middle.real + reach, ylim=middle.imag + reach, aspect="equal")
    axes.set_xlabel("east (m)", color=FAINT, size=9)
    axes.set_ylabel("north (m)", color=FAINT, size=9)
