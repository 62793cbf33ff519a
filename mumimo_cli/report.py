"""`mumimo report`"""

import glob
from pathlib import Path
from typing import Annotated

import typer
from typer import Argument, Option

from mumimo_baselines import Results
from mumimo_baselines.merging import merged, with_baseline
from mumimo_baselines.reports import tables
from mumimo_baselines.reports.formats import PLOT_KINDS
from mumimo_baselines.reports.locking import sole_writer_of_each
from mumimo_baselines.results import report_of
from mumimo_cli import terminal, typed
from mumimo_cli.outputs import check_outputs
from mumimo_cli.presenting import Kind, Out, outputs_of, present
from mumimo_env import checks
from mumimo_env.channels.ordering import natural_key


def report(
    files: Annotated[list[Path], Argument(help="Results that evaluate saved as JSON.")],
    out: Out = None,
    kind: Kind = "summary",
    baseline: Annotated[str | None, Option(help="The row that gains are measured against.")] = None,
    columns: Annotated[
        list[str] | None,
        Option(help="The columns to show or plot, by their fields or headings, as in mean,share,time."),
    ] = None,
) -> None:
    """Print or redraw saved results. Those that share their instances are merged."""
    paths = [path for file in files for path in _matching(file)]
    outputs = outputs_of(out)
    check_outputs([output.path for output in outputs], paths)
    checks.choice("kind", kind, PLOT_KINDS)
    with sole_writer_of_each(output.path for output in outputs):
        saved = {str(path): Results.load(path) for path in paths}
        results = [with_baseline(each, baseline) if baseline else each for each in merged(saved)]
        errors = present(results, outputs, kind, typed.names(columns or []))
    for failure in (failure for each in results for failure in tables.failures(report_of(each))):
        terminal.note(failure)
    for error in errors.values():
        terminal.note(f"error: {error}")
    raise typer.Exit(1 if errors else 0)


def _matching(file: Path) -> list[Path]:
    """The files that a glob matches, since not every shell expands one."""
    matches = [] if file.exists() else sorted(glob.glob(str(file)), key=natural_key)
    return [Path(match) for match in matches] or [file]
