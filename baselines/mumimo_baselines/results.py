"""What an evaluation found, and its JSON form."""

import json
import os
import warnings
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import mumimo_env
from mumimo_baselines.cell.metrics import CellScore
from mumimo_baselines.environments import benchmark_for
from mumimo_baselines.period.metrics import Score
from mumimo_baselines.reports import tables
from mumimo_baselines.reports.files import check_writable, newer_format, versioned_json, write_atomically
from mumimo_baselines.reports.formats import PICTURES, TABLES, content, warn_of_unused_columns
from mumimo_baselines.reports.locking import sole_writer_of_each
from mumimo_baselines.reports.report import Fields, Report
from mumimo_baselines.scoring.benchmark import Benchmark, Scores
from mumimo_baselines.scoring.comparison import Comparison
from mumimo_baselines.scoring.saved_settings import SavedSettings, check_fields
from mumimo_baselines.scoring.upgrading import upgrade, with_sound_intervals
from mumimo_env.envs.system import SOURCE_KEYWORDS

FORMAT = "mumimo-sched results"
FORMAT_VERSION = 8
"""The version that is written. `upgrade` brings every older one to it."""
SUFFIXES = (".json", *TABLES, *PICTURES)
_OTHER_FORMATS = (".doc", ".docx", ".eps", ".gif", ".htm", ".html", ".jpeg", ".jpg", ".tsv", ".xls", ".xlsx")


@dataclass(frozen=True)
class Results:
    """What `evaluate` gives. Printing it shows its tables as Markdown.

    Examples:
        >>> results = mumimo_baselines.evaluate("sus", episodes=5, snr_db=[0, 20])
        >>> list(results.sweep), list(results.sweep[20])
        ([0.0, 20.0], ['sus'])
        >>> results.save("sus.json")
        >>> Results.load("sus.json") == results
        True
    """

    settings: SavedSettings
    """What was scored. `reference` and `baseline` name the policies behind `share` and `gain`."""
    sweep: dict[float, dict[str, Score | CellScore]]
    """At each SNR, or each value of the keyword `settings["swept"]`, every policy's score."""
    package_version: str = mumimo_env.__version__

    @property
    def policies(self) -> dict[str, Score | CellScore]:
        """The scores by policy, if there is no sweep."""
        if len(self.sweep) > 1:
            raise ValueError(
                f"these results are a sweep; use .sweep[{_axis(self)}] with one of {list(self.sweep)}"
            )
        return next(iter(self.sweep.values()))

    @property
    def partial(self) -> bool:
        """Whether the evaluation was stopped before it had played every episode."""
        return self.settings.get("partial", False)

    def __str__(self) -> str:
        return tables.markdown(report_of(self))

    def save(
        self, path: str | os.PathLike, *, kind: str = "summary", columns: str | Sequence[str] | None = None
    ) -> None:
        """Write the format that the suffix names.

        Args:
            path: A .json file holds everything, and `load` reads it. A .csv, .md or .tex file holds the
                table, and a .png, .pdf or .svg file a plot. Other names get JSON.
            kind: What a plot shows: "summary", "mean", "gain", "gap", "distribution" or "time", or for
                a network with files "utilisation".
            columns: Those that a .md or .tex table shows, by their fields or headings. A plot gets a panel
                for each, against the swept keyword.
        """
        suffix = Path(path).suffix.lower()
        check_writable(Path(path), SUFFIXES if suffix in _OTHER_FORMATS else ())
        if suffix not in ("", *SUFFIXES):
            warnings.warn(f"{path} gets JSON, since it ends in none of {', '.join(SUFFIXES)}", stacklevel=2)
        is_report = suffix in (*TABLES, *PICTURES)
        report = report_of(self, columns.split(",") if isinstance(columns, str) else columns)
        if report.columns:
            warn_of_unused_columns([suffix if is_report else ".json"], kind)
        with sole_writer_of_each([Path(path)]):
            write_atomically(Path(path), content([report], suffix, kind) if is_report else json_text(self))

    @classmethod
    def load(cls, path: str | os.PathLike) -> "Results":
        """Read what `save` or `mumimo evaluate --json` wrote, in this release or an earlier one."""
        try:
            saved = json.loads(Path(path).read_bytes())
            if saved["format"] != FORMAT:
                raise KeyError("format")
            if saved["format_version"] <= FORMAT_VERSION:
                return _from_json(upgrade(saved))
        except (ValueError, LookupError, TypeError, AttributeError, ArithmeticError) as error:
            raise ValueError(
                f"{path} is damaged, or is not a result of `mumimo evaluate` ({error!r})"
            ) from None
        raise newer_format(path, saved["format_version"], FORMAT_VERSION)


def _from_json(saved: dict[str, Any]) -> Results:
    kind = benchmark_for(saved["settings"]["scenario"]).score_type
    axis = saved["settings"].get("swept", "snr_db")
    sweep: Scores = {}
    for point in saved.get("sweep", [saved]):
        for fields in point["policies"].values():
            check_fields(kind, fields)
        sweep[float(point[axis])] = {name: kind(**fields) for name, fields in point["policies"].items()}
    results = _checked(Results(saved["settings"], sweep, saved["package_version"]))
    return _with_sound_intervals(results, saved["format_version"])


def _checked(results: Results) -> Results:
    """Raise now, and not in the middle of a report, if a setting is missing or does not fit the scores."""
    check_fields(SavedSettings, results.settings)
    report = report_of(results)
    tables.markdown(report)
    if not report.sweep or not all(report.sweep.values()):
        raise ValueError("it has no scores")
    for point, scores in report.sweep.items():
        episodes = report.finished(point) if results.partial else results.settings["episodes"]
        for name, score in scores.items():
            if not score["error"] and (score["mean"] is None or len(score[report.values_field]) != episodes):
                raise ValueError(f"{name} lacks its mean or some of its {report.values_field}")
    return results


def _with_sound_intervals(results: Results, format_version: int) -> Results:
    kind = benchmark_for(results.settings["scenario"])
    # A merged file names several releases. Since version 8, its parts were upgraded before they were merged.
    releases = results.package_version.split(" and ") if format_version < 8 else [results.package_version]
    sweep = {
        point: with_sound_intervals(scores, Comparison.at(point, results.settings, kind), releases)
        for point, scores in results.sweep.items()
    }
    return replace(results, sweep=sweep)


def json_text(results: Results) -> str:
    points = [{_axis(results): point, "policies": scores} for point, scores in _saved_sweep(results).items()]
    body = {"settings": results.settings, **(points[0] if len(points) == 1 else {"sweep": points})}
    return versioned_json(FORMAT, FORMAT_VERSION, body, results.package_version)


def _saved_sweep(results: Results) -> dict[float, dict[str, Fields]]:
    kind = benchmark_for(results.settings["scenario"])
    return {
        point: {name: kind.saved_fields(score) for name, score in scores.items()}
        for point, scores in results.sweep.items()
    }


def _axis(results: Results) -> str:
    return results.settings.get("swept", "snr_db")


def _played(settings: SavedSettings) -> str:
    if "drops" not in settings:
        return "{episodes} episodes from seed {seed}".format(**settings)
    if "pool_users" in settings:
        return "split={split}, {episodes} draws from a pool of {pool_users} users".format(**settings)
    drops = len(set(settings["drops"]))
    draws = f"{settings['episodes']} draws of users, " if drops < settings["episodes"] else ""
    return f"split={settings['split']}, {draws}drops: {drops} ({settings['independent_drops']} independent)"


def report_of(results: Results, columns: Sequence[str] | None = None) -> Report:
    """The results as tables and plots read them. It raises if they lack one of the chosen columns."""
    settings, keywords = results.settings, results.settings["keywords"]
    kind, axis = benchmark_for(settings["scenario"]), _axis(results)
    in_rows = [name for name in kind.compared if isinstance(keywords.get(name), list)]
    changes = [
        f"{name}={value}"
        for name, value in keywords.items()
        if name not in (*SOURCE_KEYWORDS, axis, *in_rows)
    ]
    report = Report(
        layout=kind.layout(settings),
        changes=changes if axis == "snr_db" else [*changes, *(f"{snr:g} dB" for snr in settings["snr_db"])],
        axis=axis,
        played=_played(settings),
        sweep=_saved_sweep(results),
        provenance={
            "scenario": None if "channels" in keywords else settings["scenario"],
            **{name: dict(settings)[name] for name in ("split", "episodes", "seed", "reference", "baseline")},
            "keywords": json.dumps(keywords),
            "package_version": results.package_version,
            "format_version": FORMAT_VERSION,
            "model_revision": settings["model_revision"],
        },
        values_field=kind.score_type.values_field,
        partial=results.partial,
        lost_points={point: why for point, why in settings.get("left_out", []) if point not in results.sweep},
        columns=columns,
        ties=_ties(results, kind),
    )
    for name in columns or ():
        report.metric(name)
    return report


def _ties(results: Results, kind: type[Benchmark]) -> set[tuple[float, str, str]]:
    return {
        (point, name, metric)
        for point, scores in results.sweep.items()
        for name, score in scores.items()
        if not score.error
        for metric in Comparison.at(point, results.settings, kind).ties(score)
    }
