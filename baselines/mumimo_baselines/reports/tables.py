"""A report as rows of text, Markdown and CSV."""

import re
from collections.abc import Sequence

from mumimo_baselines.reports.files import csv_text
from mumimo_baselines.reports.report import Column, Fields, Report


def rows(report: Report, point: float) -> list[list[str]]:
    """A header, then a row per policy."""
    metrics = report.shown_metrics
    table = [["policy", *(metric.label for metric in metrics)]]
    for name, score in report.sweep[point].items():
        failed = ["failed", *[""] * (len(metrics) - 1)]
        cells = (_cell(report, metric, point, name) for metric in metrics)
        table.append([name, *(failed if score["error"] else cells)])
    return table


def _cell(report: Report, metric: Column, point: float, name: str) -> str:
    value, interval = report.read(metric, point, name)
    text = "" if value is None else metric.format(value, interval)
    return f"{text} (same)" if report.is_tie(metric, point, name) else text


def failures(report: Report) -> list[str]:
    """One line for each policy that failed, and for each point of the sweep that was left out."""
    of_policies = [
        f"{name} failed on seed {score['failed_seed']} at {report.at(point)}: {score['error']}"
        for point, scores in report.sweep.items()
        for name, score in scores.items()
        if score["error"]
    ]
    return [" ".join(note.split()) for note in (*of_policies, *report.left_out)]


def version(report: Report) -> str:
    return "mumimo-sched {package_version}, format version {format_version}.".format(**report.provenance)


def markdown(report: Report) -> str:
    parts = []
    for point in report.sweep:
        parts += [f"**{_as_text(report.title(point))}**", markdown_table(rows(report, point))]
    notes = [*failures(report), f"{report.legend} {version(report)}"]
    return "\n\n".join([*parts, *map(_as_text, notes)]) + "\n"


def markdown_table(table: list[list[str]]) -> str:
    """A header, and then rows that each begin with a name."""
    header, *body = table
    body = [[_as_text(name), *cells] for name, *cells in body]
    lines = [map(_as_text, header), ["---"] + ["---:"] * (len(header) - 1), *body]
    return "\n".join(f"| {' | '.join(line)} |" for line in lines)


def _as_text(text: str) -> str:
    """Escape Markdown's marks in a text. An underscore inside a word needs no escape."""
    text = " ".join(text.split()).replace("&", "&amp;").replace("<", "&lt;")
    return re.sub(r"[\\`*|~$]|\[(?=.*\][(\[])|(?<![^\W_])_|_(?![^\W_])|^[#>]", r"\\\g<0>", text)


def csv(reports: Sequence[Report]) -> str:
    """One line per point and policy, at full precision."""
    return csv_text(
        [
            _line(report, point, name, score)
            for report in reports
            for point, scores in report.sweep.items()
            for name, score in scores.items()
        ]
    )


def _line(report: Report, point: float, name: str, score: Fields) -> dict[str, object]:
    """One CSV line. Fields after `run_means` come last, so that older formats' columns keep their places."""
    fields, later = list(score.items()), list(score).index("run_means")
    provenance = dict(report.provenance)
    revision = {"model_revision": provenance.pop("model_revision")}
    return (
        {"policy": name, report.axis: point, **_flat(dict(fields[:later])), **provenance}
        | ({"runs": len(score["run_means"])} if score["run_means"] else {})
        | ({"episodes": report.finished(point), "partial": True} if report.partial else {})
        | _flat(dict(fields[later:]))
        | revision
    )


def _flat(score: Fields) -> dict[str, object]:
    """A score's fields for CSV, with each interval as two columns and no lists of episodes."""
    flat: dict[str, object] = {}
    for name, value in score.items():
        if name.endswith("_interval"):
            ends = (name.replace("interval", "low"), name.replace("interval", "high"))
            flat.update(zip(ends, value or (None, None), strict=True))
        elif not isinstance(value, list):
            flat[name] = value
    return flat
