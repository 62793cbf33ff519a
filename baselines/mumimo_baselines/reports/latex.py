"""A report as LaTeX tables, for the package booktabs."""

import re
import textwrap

from mumimo_baselines.reports.report import Report
from mumimo_baselines.reports.tables import failures, rows, version

_MOST_IN_ONE_COLUMN = 3
_ESCAPES = str.maketrans(
    {
        **{character: "\\" + character for character in "#$%&_{}"},
        **{character: "{" + character + "}" for character in "[]*"},  # after \\, they would be its options
        "\\": r"\textbackslash{}",
        "~": r"\textasciitilde{}",
        "^": r"\textasciicircum{}",
        "<": r"\textless{}",
        ">": r"\textgreater{}",
        "|": r"\textbar{}",
        "`": r"\textasciigrave{}",
        '"': r"\texttt{\char34}",
        "±": r"$\pm$",
        "µ": r"$\mu$",
    }
)


def latex(report: Report) -> str:
    lines = [f"% {version(report)} It needs \\usepackage{{booktabs}}."]
    lines += [f"% {failure}" for failure in failures(report)]
    for point in report.sweep:
        header, *body = rows(report, point)
        is_wide = len(header) > _MOST_IN_ONE_COLUMN
        environment = "table*" if is_wide else "table"
        lines += [
            rf"\begin{{{environment}}}",
            r"\centering\footnotesize" + r"\setlength{\tabcolsep}{4pt}" * is_wide,
            rf"\caption{{{_text(f'{report.title(point)}. {report.legend}')}}}",
            rf"\begin{{tabular}}{{l{'r' * (len(header) - 1)}}}",
            r"\toprule",
            " & ".join(map(_heading, header)) + r" \\",
            r"\midrule",
            *(" & ".join([_text(name), *map(_number, cells)]) + r" \\" for name, *cells in body),
            r"\bottomrule",
            r"\end{tabular}",
            rf"\end{{{environment}}}",
        ]
    return "\n".join(lines) + "\n"


def _text(text: str) -> str:
    return re.sub(r"-(?=-)", "-{}", " ".join(text.split()).translate(_ESCAPES))


def _number(cell: str) -> str:
    return _text(cell).replace("-", "$-$")


def _heading(label: str) -> str:
    lines = [_text(line) for line in textwrap.wrap(label, 10, break_long_words=False, break_on_hyphens=False)]
    return lines[0] if len(lines) == 1 else r"\shortstack[r]{" + r"\\".join(lines) + "}"
