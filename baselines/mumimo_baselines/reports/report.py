"""What tables and plots are drawn from. It holds only names and numbers, and knows no environment."""

import math
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, replace
from typing import Any, Literal, NamedTuple

from mumimo_env import checks

Interval = list[float] | None
Fields = dict[str, Any]
"""A score as a file has it: each field by its name."""
Format = Callable[[float, Interval], str]
"""A function from a value and its interval to the text of a table's cell."""


_AXES = {
    "snr_db": ("SNR (dB)", "{:g} dB"),
    "tx_power_dbm": ("Transmit power (dBm)", "{:g} dBm"),
    "speed_kmh": ("Speed (km/h)", "{:g} km/h"),
    "offered_mbps": ("Load of each user (Mbit/s)", "{:g} Mbit/s each"),
    "num_users": ("Number of users", "{:g} users"),
    "tx_antennas": ("Transmit antennas", "{:g} transmit antennas"),
    "max_rx_antennas": ("Most antennas of a user", "max_rx_antennas={:g}"),
}
_UNITS = {"db": "dB", "ms": "ms", "ns": "ns", "mhz": "MHz", "ghz": "GHz", "kb": "kB", "m": "m"}
"""The unit that each ending of a keyword's name stands for."""


class Column(NamedTuple):
    """How a table or a plot shows one metric."""

    name: str
    """The field of a score that holds the metric. Its interval, if it has one, is in `<name>_interval`."""
    label: str
    format: Format
    unit: str = ""
    better: Literal["higher", "lower"] = "higher"
    scale: float = 1
    """What the field is multiplied by to be in `unit`."""
    target: float | None = None
    """A level of the field that a sweep's plot marks."""
    needs: str = ""
    """What the figure takes, if an episode may not support it. The legend says so where it is left out."""

    def read(self, score: Fields) -> tuple[Any, Interval]:
        if self.name == "gap" and score["share"] is not None:  # how far the share falls short of 1
            ends = score["share_interval"]
            score = {"gap": 1 - score["share"], "gap_interval": ends and [1 - end for end in reversed(ends)]}
        value, interval = score.get(self.name), score.get(f"{self.name}_interval")
        return value and self.scale * value, interval and [self.scale * end for end in interval]


class Caution(NamedTuple):
    """A warning that a score's mean misleads, shown once one of its fields passes a limit."""

    field: str
    limit: float
    label: str
    """The warning in a plot's legend."""
    sentence: str
    """The warning under a table, with places for the rows' `names` and the `most` that the field reaches."""

    def applies(self, score: Fields) -> bool:
        return (score.get(self.field) or 0) > self.limit


class Layout(NamedTuple):
    """How one environment's scores are shown."""

    subject: str
    metrics: Sequence[Column]
    plotted: Sequence[str]
    """The names of the metrics that get a panel."""
    episode_label: str
    """What the score of one episode is called."""
    timed: str
    """The unit of work that a reported time refers to, such as "decision"."""
    legend: str
    caution: Caution | None = None
    against_utilisation: Sequence[str] = ()
    """The names of the metrics that a plot can draw against the metric "resource_utilisation"."""


@dataclass(frozen=True)
class Report:
    layout: Layout
    changes: list[str]
    """The keywords that differ from the scenario's, as text."""
    axis: str
    """The keyword that the sweep is over."""
    played: str
    """Which instances were played."""
    sweep: dict[float, dict[str, Fields]]
    """For each point and policy, the fields of its score."""
    provenance: dict[str, Any]
    """The fields that every line of a CSV file ends with."""
    values_field: str
    """The field of a policy's score that lists each episode's score."""
    partial: bool
    lost_points: dict[float, str]
    """The points of the sweep that could not be scored, with the cause."""
    columns: Sequence[str] | None = None
    """The names of the metrics that tables and plots show, if not the usual ones."""
    ties: Collection[tuple[float, str, str]] = ()
    """The point, the row and the metric of each gain or share that comes from a tie in every episode."""

    @property
    def names(self) -> list[str]:
        """The names of the rows that occur at any point of the sweep."""
        return list(dict.fromkeys(name for scores in self.sweep.values() for name in scores))

    @property
    def shown_metrics(self) -> list[Column]:
        """The columns of a table: the chosen ones, or else all but those that no row can support."""
        if self.columns:
            return [self.metric(name) for name in self.columns]
        return [metric for metric in self.layout.metrics if self.has_values(metric)]

    def has_values(self, metric: Column) -> bool:
        return not metric.needs or any(score[metric.name] is not None for score in self._played_scores)

    @property
    def _played_scores(self) -> list[Fields]:
        return [score for each in self.sweep.values() for score in each.values() if not score["error"]]

    @property
    def reference(self) -> str | None:
        return self.provenance["reference"]

    @property
    def left_out(self) -> list[str]:
        return [f"nothing was scored at {self.at(point)}: {why}" for point, why in self.lost_points.items()]

    @property
    def cautioned(self) -> list[tuple[float, str]]:
        """The point and the row of each score to which the layout's caution applies."""
        caution = self.layout.caution
        return [
            (point, name)
            for point, scores in self.sweep.items()
            for name, score in scores.items()
            if caution and caution.applies(score)
        ]

    @property
    def legend(self) -> str:
        runs = {
            name: len(each["run_means"]) for scores in self.sweep.values() for name, each in scores.items()
        }
        pooled = [f"{name} is the mean of {count} training runs" for name, count in runs.items() if count]
        sentences = [self.layout.legend]
        if pooled:
            sentences.append(f"The row {'; '.join(pooled)}, and intervals cover runs and channels.")
        if (caution := self.layout.caution) and self.cautioned:
            most = max(self.sweep[point][name][caution.field] for point, name in self.cautioned)
            names = ", ".join(dict.fromkeys(name for _, name in self.cautioned))
            if len(self.sweep) > 1:
                names += " at " + " and ".join(dict.fromkeys(self.at(point) for point, _ in self.cautioned))
            sentences.append(caution.sentence.format(names=names, most=most))
        scores = self._played_scores
        for metric in map(self.metric, self.columns) if self.columns else self.layout.metrics:
            if metric.needs and any(score[metric.name] is None for score in scores):
                where = " for some rows" if self.has_values(metric) else ""
                sentences.append(f'"{metric.label}" is left out{where}, since it needs {metric.needs}.')
        if scores and not any(score["mean_interval"] for score in scores):
            sentences.append(
                "There are no intervals here, because they need two independent drops or episodes."
            )
        if agreeing := "; ".join(self._agreeing_rows()):
            sentences.append(f"These rows have the same score in every episode: {agreeing}.")
        is_whole = any(score["share"] == 1 and (score["share_interval"] or [1])[0] < 1 for score in scores)
        if is_whole and self.reference == "optimal":
            sentences.append("A share of 100% has a wide interval, since rare losses may not have been seen.")
        if self.ties:
            sentences.append('"Same" marks a tie in every episode, which does not rule out rare differences.')
        if self.partial:
            sentences.append("Any row or point of a sweep that had not begun is left out.")
        return " ".join(sentences)

    def _agreeing_rows(self) -> list[str]:
        found = []
        for point, scores in self.sweep.items():
            values = {name: each[self.values_field] for name, each in scores.items() if not each["error"]}
            where = f" at {self.at(point)}" if len(self.sweep) > 1 else ""
            groups: list[list[str]] = []
            for name in values:
                alike = next((each for each in groups if are_alike(values[each[0]], values[name])), None)
                alike.append(name) if alike else groups.append([name])
            found += [" and ".join(group) + where for group in groups if len(group) > 1]
        return found

    def only(self, point: float) -> "Report":
        """The report of one point of the sweep."""
        ties = [tie for tie in self.ties if tie[0] == point]
        return replace(self, sweep={point: self.sweep[point]}, ties=ties)

    def read(self, metric: Column, point: float, name: str) -> tuple[Any, Interval]:
        """A row's value and its interval. A tie has none."""
        value, interval = metric.read(self.sweep[point][name])
        return value, None if self.is_tie(metric, point, name) else interval

    def is_tie(self, metric: Column, point: float, name: str) -> bool:
        return (point, name, "share" if metric.name == "gap" else metric.name) in self.ties

    def metric(self, name: str) -> Column:
        """A metric of the layout by name or heading, or "gap", which is the share's distance from 100%."""
        metrics = {metric.name: metric for metric in self.layout.metrics}
        if name != "gap":
            headed = {metric.label.lower(): metric for metric in self.layout.metrics}
            return headed.get(name.lower()) or metrics[checks.choice("column", name, metrics)]
        if not self.reference:
            raise ValueError("a plot of the gap needs shares; score the policies with a reference")
        label = f"gap to {'the optimum' if self.reference == 'optimal' else self.reference}"
        return Column(
            "gap", label, with_ends, "%", "lower", 100 if metrics["mean"].better == "higher" else -100
        )

    def finished(self, point: float) -> int:
        """The episodes that have been played."""
        return max(len(score[self.values_field]) for score in self.sweep[point].values())

    @property
    def axis_label(self) -> str:
        if self.axis in _AXES:
            return _AXES[self.axis][0]
        words, _, last = self.axis.rpartition("_")
        label = f"{words.capitalize()} ({_UNITS[last]})" if last in _UNITS else self.axis.capitalize()
        return label.replace("_", " ")

    def at(self, point: float) -> str:
        return _AXES[self.axis][1].format(point) if self.axis in _AXES else f"{self.axis}={point:g}"

    def title(self, point: float | None = None) -> str:
        where = [] if point is None else [self.at(point)]
        title = ", ".join([self.layout.subject, *self.changes, *where, self.played])
        if not self.partial:
            return title
        count = "" if point is None else f", {self.finished(point)} of {self.provenance['episodes']} episodes"
        return f"PARTIAL results{count}: {title}"


def are_alike(one: list[float | None], other: list[float | None]) -> bool:
    """Whether two rows' episodes score alike. Processors of different kinds may differ in the last digits."""
    return len(one) == len(other) and all(
        abs((a or 0) - (b or 0)) <= 1e-9 * abs(b or 0) for a, b in zip(one, other, strict=True)
    )


def number(template: str, suffix: str = "") -> Format:
    """A `Format` that shows a value and any interval with this template, or a lone value with the suffix."""
    with_interval = with_margin(template, template)
    return lambda value, ends: with_interval(value, ends) if ends else template.format(value) + suffix


def with_margin(template: str, margin: str = "{:.2f}") -> Format:
    """A `Format` for a value and its margin, or the interval's ends if it reaches further on one side."""

    def written(value: float, ends: Interval) -> str:
        if ends and not math.isclose(value - ends[0], ends[1] - value, abs_tol=1e-9):
            return f"{template.format(value)} [{template.format(ends[0])}, {template.format(ends[1])}]"
        return template.format(value) + (f" ± {margin.format((ends[1] - ends[0]) / 2)}" if ends else "")

    return written


def with_ends(value: float, ends: Interval) -> str:
    """Format a value with its interval's ends. The reference's own share is exact, and shows none."""
    return f"{value:.2f}" + (f" [{ends[0]:.2f}, {ends[1]:.2f}]" if ends and ends[0] < ends[1] else "")


def milliseconds(value: float, _: Interval) -> str:
    decimals = sum(value < limit for limit in (100, 1, 0.01))
    return f"{value:.{decimals}f} ms"
