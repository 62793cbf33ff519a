"""Write the parts of the manual that are made from something else.

Those are the tables between `<!-- generated: ... -->` and `<!-- end -->`, the tutorial's notebook, the table
of other stock learners, and the pictures of saved results. A test fails if the text is out of date.
"""

import json
import re
from functools import cache
from pathlib import Path
from typing import Any

import learning_report
import network_report
import nr_report
from mumimo_baselines import Results
from mumimo_baselines.merging import with_baseline
from mumimo_baselines.reports import tables
from mumimo_baselines.results import report_of
from mumimo_env import SCENARIOS
from mumimo_env.cell.api import FlatKeywords, NetworkKeywords, NRKeywords
from mumimo_env.envs.keywords import declared
from mumimo_env.envs.system import SystemKeywords
from mumimo_env.period.settings import Keywords

ROOT = Path(__file__).parent.parent
DOCS = ROOT / "docs"
_KEYWORDS = {"period": Keywords, "flat": FlatKeywords, "nr": NRKeywords, "network": NetworkKeywords}
_LISTED_ELSEWHERE = {"flat": SystemKeywords, "nr": FlatKeywords, "network": NRKeywords}
_REFERENCES = ("optimal", "annealing-long")
_BLOCK = re.compile(r"(<!-- generated: (.*?) -->\n).*?(<!-- end -->)", re.DOTALL)


@cache
def _saved(name: str) -> Results:
    return Results.load(DOCS / "results" / f"{name}.json")


def _markdown(header: list[str], *rows: list[str], numbers: bool = True) -> str:
    rule = ["---"] + ["---:" if numbers else "---"] * (len(header) - 1)
    return "\n".join(f"| {' | '.join(row)} |" for row in (header, rule, *rows))


def _scores(*scenarios: str) -> str:
    """Each policy's score in each scenario, or its share of the reference where that is known."""
    columns = []
    for scenario in scenarios:
        report = report_of(_saved(scenario), ["share" if scenario in SCENARIOS else "mean"])
        _, *rows = tables.rows(report, 30)
        columns.append({"episodes": str(_saved(scenario).settings["episodes"]), **dict(rows)})
    names = dict.fromkeys(name for column in columns for name in column if name not in _REFERENCES)
    rows = [[name, *(column.get(name, "") for column in columns)] for name in names]
    return _markdown(["", *(f"`{scenario}`" for scenario in scenarios)], *rows)


def _keywords(environment: str) -> str:
    known = declared(_KEYWORDS[environment])
    elsewhere = declared(_LISTED_ELSEWHERE[environment]) if environment in _LISTED_ELSEWHERE else {}
    rows = [[f"`{name}`", str(each)] for name, each in known.items() if each != elsewhere.get(name)]
    return _markdown(["keyword", "meaning"], *rows, numbers=False)


def _output(name: str, *line_numbers: str) -> str:
    """A file's lines, or some of them, counted from 1."""
    lines = (DOCS / "results" / f"{name}.txt").read_text(encoding="utf-8").splitlines()
    shown = [lines[int(number) - 1] for number in line_numbers] or lines
    return "\n".join(["```text", *shown, "```"])


def _headline_period() -> str:
    scenarios = ["paper-grouping", "medium", "large"]
    rows = [
        [f"`{name}`, {what}", *(f"{_saved(each).policies[name].share:.1%}" for each in scenarios)]
        for name, what in (
            ("algorithm1", "from the paper"),
            ("sus", "semi-orthogonal selection"),
            ("local-search", "moves and swaps"),
            ("agent", "trained, in one pass"),
        )
    ]
    return _markdown(["policy", *(f"`{each}`" for each in scenarios)], *rows)


def _agent_against_search() -> str:
    rows = []
    for scenario in SCENARIOS:
        scores = with_baseline(_saved(scenario), "local-search").policies
        agent, (low, high) = scores["agent"], scores["agent"].gain_interval
        verdict = "ahead" if low > 0 else "behind" if high < 0 else "no clear difference"
        slowdown = agent.seconds / scores["local-search"].seconds
        rows.append(
            [f"`{scenario}`", f"{agent.gain:+.3f} [{low:+.3f}, {high:+.3f}]", verdict, f"{slowdown:.1f}"]
        )
    return _markdown(
        ["scenario", "the agent's gain in bit/s/Hz", "verdict", "its time over the search's"], *rows
    )


_GENERATORS: dict[str, Any] = {
    "scores": _scores,
    "keywords": _keywords,
    "output": _output,
    "markdown": lambda name: (DOCS / "results" / f"{name}.txt").read_text(encoding="utf-8").rstrip(),
    "headline-period": _headline_period,
    "agent-against-search": _agent_against_search,
    "gains-in-lone-cells": lambda: _markdown(*nr_report.gain_rows(_saved)),
    "example-scheduler": lambda: _markdown(*nr_report.example_rows(_saved("nr-example"))),
    "predictors": lambda: _markdown(*nr_report.predictor_rows(_saved("nr-predictors"))),
    "network-table": lambda scenario: _markdown(*network_report.leaderboard_rows(_saved(scenario))),
    "headline-network": lambda: _markdown(*network_report.headline_rows(_saved)),
    "against-3gpp": lambda: _markdown(*network_report.efficiency_rows(_saved("uma-fair"))),
    "stock-learners": lambda: _markdown(*learning_report.main_rows()),
}


def _filled(match: re.Match[str]) -> str:
    name, *arguments = match[2].split()
    return f"{match[1]}\n{_GENERATORS[name](*arguments)}\n\n{match[3]}"


def _notebook(page: str) -> str:
    """Each block of Python is a cell. The notebook draws its own picture."""
    cells = []
    for place, text in enumerate(re.split(r"^```python\n(.*?)^```", page, flags=re.MULTILINE | re.DOTALL)):
        kind = (
            {"cell_type": "code", "execution_count": None, "outputs": []}
            if place % 2
            else {"cell_type": "markdown"}
        )
        source = re.sub(r"!\[.*\n\n", "", text).strip().splitlines(keepends=True)
        cells.append({**kind, "id": f"cell-{place}", "metadata": {}, "source": source})
    kernel = {"display_name": "Python 3", "language": "python", "name": "python3"}
    notebook = {"cells": cells, "metadata": {"kernelspec": kernel}, "nbformat": 4, "nbformat_minor": 5}
    return json.dumps(notebook, indent=1) + "\n"


def texts() -> dict[Path, str]:
    """What each file should hold."""
    pages = {page: page.read_text(encoding="utf-8") for page in (ROOT / "README.md", *DOCS.glob("*.md"))}
    filled = {page: _BLOCK.sub(_filled, text) for page, text in pages.items()}
    return filled | {
        DOCS / "tutorial.ipynb": _notebook(pages[DOCS / "tutorial.md"]),
        DOCS / "results" / "learning-others.txt": _markdown(*learning_report.other_rows()) + "\n",
    }


def main() -> None:
    for path, text in texts().items():
        path.write_text(text, encoding="utf-8", newline="\n")
    for kind in ("time", "distribution"):
        _saved("large").save(DOCS / f"images/large-{kind}.png", kind=kind)


if __name__ == "__main__":
    main()
