"""Reports in the format that a file's suffix names."""

import warnings
from collections.abc import Collection, Sequence

from mumimo_baselines.reports import tables
from mumimo_baselines.reports.files import figure_bytes
from mumimo_baselines.reports.latex import latex
from mumimo_baselines.reports.report import Report
from mumimo_env import checks

TABLES, PICTURES = (".csv", ".md", ".tex"), (".png", ".pdf", ".svg")
PLOT_KINDS = ("summary", "mean", "gain", "gap", "distribution", "time", "utilisation")


def warn_of_unused_columns(suffixes: Collection[str], kind: str) -> None:
    """Warn if columns were chosen for a report, but one of its outputs ignores the choice."""
    if whole := sorted({".csv", ".json"}.intersection(suffixes)):
        warnings.warn(f"a {' or '.join(whole)} file holds every column, whichever are chosen", stacklevel=3)
    if kind != "summary" and set(PICTURES).intersection(suffixes):
        warnings.warn(
            f"a plot of the kind {kind} ignores the chosen columns; leave out the kind", stacklevel=3
        )


def content(reports: Sequence[Report], suffix: str, kind: str = "summary") -> str | bytes:
    """A file's content: every report's tables in turn, or a picture of one report. Only a PNG has a title."""
    if suffix == ".csv":
        return tables.csv(reports)
    if suffix in TABLES:
        return "\n".join(map(latex if suffix == ".tex" else tables.markdown, reports))
    from mumimo_baselines.reports.plot import plot  # matplotlib is slow to load

    [report] = reports
    return figure_bytes(
        plot(report, checks.choice("kind", kind, PLOT_KINDS), titled=suffix == ".png"), suffix
    )
