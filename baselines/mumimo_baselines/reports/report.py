"""What tables and plots are drawn from. It holds only names and numbers, and knows no problem."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple

Interval = list[float] | None
Format = Callable[[float, Interval], str]
"""From a value and its interval to the text of a cell."""


_AXES = {
    "snr_db": ("SNR (dB)", "{:g} dB"),
    "speed_kmh": ("Speed (km/h)", "{:g} km/h"),
    "offered_mbps": ("Load of each user (Mbit/s)", "{:g} Mbit/s each"),
    "num_users": ("Number of users", "{:g} users"),
}


class Metric(NamedTuple):
    name: str
    """The field of a score that holds it. Its interval, if it has one, is in `<name>_interval`."""
    label: str
    format: Format
    unit: str = ""
    better: Literal["higher", "lower"] = "higher"
    scale: float = 1
    """What the field is multiplied by to be in `unit`."""

    def read(self, score: dict[str, Any]) -> tuple[Any, Interval]:
        value, interval = score[self.name], score.get(f"{self.name}_interval")
        return value and self.scale * value, interval and [self.scale * end for end in interval]


class Layout(NamedTuple):
    """How one problem's scores are shown."""

    subject: str
    metrics: Sequence[Metric]
    plotted: Sequence[str]
    """The names of the metrics that get a panel."""
    legend: str


@dataclass(frozen=True)
class Report:
    layout: Layout
    changes: list[str]
    """The keywords that differ from the scenario's, as text."""
    axis: str
    """The keyword that the sweep is over."""
    played: str
    """Which instances were played."""
    sweep: dict[float, dict[str, dict[str, Any]]]
    """For each point and policy, the fields of its score."""
    provenance: dict[str, Any]
    """What every line of a CSV file ends with."""

    @property
    def axis_label(self) -> str:
        return _AXES[self.axis][0]

    def at(self, point: float) -> str:
        return _AXES[self.axis][1].format(point)

    def title(self, point: float | None = None) -> str:
        where = [] if point is None else [self.at(point)]
        return ", ".join([self.layout.subject, *self.changes, *where, self.played])


def number(template: str) -> Format:
    """The value alone, as `template.format` writes it."""
    return lambda value, _: template.format(value)


def with_margin(template: str) -> Format:
    return lambda value, ends: template.format(value) + (f" ± {(ends[1] - ends[0]) / 2:.2f}" if ends else "")


def with_ends(value: float, ends: Interval) -> str:
    return f"{value:.2f}" + (f" [{ends[0]:.2f}, {ends[1]:.2f}]" if ends else "")


def milliseconds(value: float, _: Interval) -> str:
    return f"{value:.{2 if value < 1 else 1 if value < 100 else 0}f} ms"
