"""A report as LaTeX tables, for the package booktabs."""

import re
import textwrap
import warnings

from mumimo_baselines.reports.report import Report
from mumimo_baselines.reports.tables import failures, rows, version

_MOST_IN_ONE_COLUMN = 3
_GREEK = (
    "alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu nu xi pi rho sigma tau upsilon phi "
    "chi psi omega Gamma Delta Theta Lambda Xi Pi Sigma Phi Psi Omega"
)
_SYMBOLS = dict(zip("αβγδεζηθικλμνξπρστυφχψωΓΔΘΛΞΠΣΦΨΩ", _GREEK.split(), strict=True))
_SYMBOLS |= {"ϵ": "epsilon", "µ": "mu", "±": "pm", "≤": "leq", "≥": "geq", "≈": "approx", "∞": "infty"}
_BEYOND_PDFLATEX = re.compile(r"[^\x00-\u017f\u2013\u2014\u2018\u2019\u201c\u201d\u2020\u2026]")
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
        "\N{MINUS SIGN}": "$-$",
        **{character: f"$\\{name}$" for character, name in _SYMBOLS.items()},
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
            r"\centering\footnotesize" + (r"\setlength{\tabcolsep}{4pt}" if is_wide else ""),
            rf"\caption{{{_text(f'{report.title(point)}. {report.only(point).legend}')}}}",
            rf"\begin{{tabular}}{{l{'r' * (len(header) - 1)}}}",
            r"\toprule",
            " & ".join(map(_heading, header)) + r" \\",
            r"\midrule",
            *(" & ".join([_text(name), *map(_number, cells)]) + r" \\" for name, *cells in body),
            r"\bottomrule",
            r"\end{tabular}",
            rf"\end{{{environment}}}",
        ]
    typeset = "".join(line for line in lines if not line.startswith("%"))
    if foreign := dict.fromkeys(_BEYOND_PDFLATEX.findall(typeset)):
        warnings.warn(
            f"pdfLaTeX cannot set {' '.join(foreign)} in this table; rename the row, or use XeLaTeX with a "
            "font that has them",
            stacklevel=2,
        )
    return "\n".join(lines) + "\n"


def _text(text: str) -> str:
    return re.sub(r"-(?=-)", "-{}", " ".join(text.split()).translate(_ESCAPES))


def _number(cell: str) -> str:
    return _text(cell).replace("-", "$-$")


def _heading(label: str) -> str:
    lines = [_text(line) for line in textwrap.wrap(label, 10, break_long_words=False, break_on_hyphens=False)]
    return lines[0] if len(lines) == 1 else r"\shortstack[r]{" + r"\\".join(lines) + "}"
