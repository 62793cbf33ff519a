"""Printing and saving results, for `evaluate` and `report`."""

import sys
from collections.abc import Sequence
from contextlib import redirect_stdout
from functools import partial
from pathlib import Path
from typing import Annotated

from typer import Option

from mumimo_baselines import Results
from mumimo_baselines.reports import tables
from mumimo_baselines.reports.files import STANDARD_OUTPUT, write_atomically
from mumimo_baselines.reports.formats import PLOT_KINDS, TABLES, content, warn_of_unused_columns
from mumimo_baselines.reports.report import Report
from mumimo_baselines.results import SUFFIXES, json_text, report_of
from mumimo_cli import terminal
from mumimo_cli.outputs import Output, write_each

Out = Annotated[
    list[Path] | None,
    Option(help=f"Save as the suffix says: {', '.join(SUFFIXES)}. It may be repeated; - prints Markdown."),
]
Kind = Annotated[str, Option(help=f"What a plot shows: {', '.join(PLOT_KINDS)}.")]


def outputs_of(out: list[Path] | None) -> list[Output]:
    return [Output.named(path, SUFFIXES, for_a_stream=".md") for path in out or []]


def present(
    results: Sequence[Results], outputs: list[Output], kind: str, columns: list[str] | None = None
) -> dict[Output | None, str]:
    """Write the files, and then print the tables. Returns the error of each output that failed."""
    reports = [report_of(each, columns) for each in results]
    if columns:
        warn_of_unused_columns([output.suffix for output in outputs], kind)

    def write(output: Output) -> None:
        if len(results) > 1 and output.suffix not in TABLES:
            raise ValueError(
                f"cannot write {output.path}: it can hold only results that share their instances"
            )
        is_json = output.suffix == ".json"
        write_atomically(
            output.path, json_text(results[0]) if is_json else content(reports, output.suffix, kind)
        )

    is_taken = any(output.path == STANDARD_OUTPUT for output in outputs)
    writers = {
        output: partial(write, output) for output in sorted(outputs, key=lambda each: each.suffix != ".json")
    }
    return write_each({**writers, None: partial(_print, reports, is_taken)})


def _print(reports: list[Report], to_errors: bool) -> None:
    with redirect_stdout(sys.stderr if to_errors else sys.stdout):
        for report in reports:
            if any(not score["error"] for scores in report.sweep.values() for score in scores.values()):
                for point in report.sweep:
                    print(report.title(point), end="\n\n")
                    terminal.table(tables.rows(report, point))
                print(report.legend, flush=True)
