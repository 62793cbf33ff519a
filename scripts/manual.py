"""Write the parts of the manual that are made from something else.

Those are the tables between `<!-- generated: ... -->` and `<!-- end -->`, the tutorial's notebook, the table
of other stock learners, and the pictures of saved results. A test fails if the text is out of date.
"""

import ast
import inspect
import json
import re
from functools import cache
from itertools import pairwise
from pathlib import Path
from typing import Any

import learning_report
import network_report
import nr_report
from mumimo_baselines import CellScore, Results, Score
from mumimo_baselines.cell.metrics import FLAT, NR, CellMetric, is_kpi
from mumimo_baselines.merging import with_baseline
from mumimo_baselines.reports import tables
from mumimo_baselines.results import report_of
from mumimo_baselines.scoring.metrics import Metric, metrics_of
from mumimo_env import SCENARIOS
from mumimo_env.environments import ENVIRONMENTS
from mumimo_env.envs.keywords import declared

ROOT = Path(__file__).parent.parent
DOCS = ROOT / "docs"
_LEFT_TO_THE_FILES = {
    *("optimal", "annealing-long", "algorithm2", "max-rate", "max-weight", "exp-pf", "m-lwdf", "su-pf-tuned"),
    *("pf-retx-first", "pf-trusting", "round-robin", "srpt-tuned", "tdma"),
}
"""The references, and the policies that are neither among the strongest nor often cited."""
_SHOWN_SPEEDS = (
    "CartPole-v1, gymnasium.make",
    "paper-grouping, gymnasium.make",
    "paper-grouping, 1024 batched, 1 thread",
    "cell-fair, 256 batched",
    "nr-fair, 64 batched",
    "uma-fair, 1 thread",
    "uma-xr, 1 thread",
    "uma-files, 1 thread",
    "uma-fair, 3 cells, 1 thread",
    "uma-fair, 2 threads",
    "uma-fair, a reset, 1 thread",
)
_BLOCK = re.compile(r"(<!-- generated: (.*?) -->\n).*?(<!-- end -->)", re.DOTALL)


@cache
def _saved(name: str) -> Results:
    return Results.load(DOCS / "results" / f"{name}.json")


def _markdown(header: list[str], *rows: list[str], numbers: bool = True) -> str:
    rule = ["---"] + ["---:" if numbers else "---"] * (len(header) - 1)
    return "\n".join(f"| {' | '.join(row)} |" for row in (header, rule, *rows))


def _scores(*scenarios: str) -> str:
    """The main policies' scores in each scenario, or their shares of the reference where that is known."""
    columns = []
    for scenario in scenarios:
        report = report_of(_saved(scenario), ["share" if scenario in SCENARIOS else "mean"])
        _, *rows = tables.rows(report, 30)
        columns.append({"episodes": str(_saved(scenario).settings["episodes"]), **dict(rows)})
    names = dict.fromkeys(name for column in columns for name in column if name not in _LEFT_TO_THE_FILES)
    rows = [[name, *(column.get(name, "") for column in columns)] for name in names]
    return _markdown(["", *(f"`{scenario}`" for scenario in scenarios)], *rows)


def _good_scores(*scenarios: str) -> str:
    rows = []
    for scenario in scenarios:
        results = _saved(scenario)
        column = report_of(results).metric("mean")
        rival = results.settings["baseline"]
        figures = [f"{column.scale * results.policies[name].mean:.1f}" for name in (rival, "agent")]
        rows.append([f"`{scenario}`, {column.unit}", f"`{rival}`", *figures])
    return _markdown(["score", "textbook rule", "its score", "our agent's"], *rows)


def _metrics(environment: str) -> str:
    """Each metric with the docstring of its field."""
    score_type = Score if environment == "period" else CellScore
    body = ast.parse(inspect.getsource(score_type)).body[0].body
    rows = []
    for field, below in pairwise(body):
        name = field.target.id if isinstance(field, ast.AnnAssign) else None
        if metric := metrics_of(score_type).get(name):
            kpi = " (KPI)" if score_type is CellScore and is_kpi(name) else ""
            rows.append([f"`{name}`{kpi}", _headings(metric), " ".join(below.value.value.split())])
    return _markdown(["field", "column", "meaning"], *rows, numbers=False)


def _headings(metric: Metric) -> str:
    """A metric's heading, and the environments in which it has another or which alone have it."""
    if not isinstance(metric, CellMetric):
        return metric.heading
    only = (
        "" if FLAT in metric.computed_in else " (5G only)" if NR in metric.computed_in else " (network only)"
    )
    others = [f"in {ENVIRONMENTS[env_id].label}, {text}" for env_id, text in metric.other_headings.items()]
    return "; ".join([metric.heading + only, *others])


def _keywords(env_id: str) -> str:
    rows = []
    for name, keyword in declared(ENVIRONMENTS[env_id].settings_type).items():
        default = "" if keyword.default is None else f" = {keyword.shown_default}"
        values = re.sub(r"^a (whole )?number (from |of |(?=or a range))", "", keyword.values.description)
        values = re.sub(r"^or a range (from |of )(.*)", r"\2, or a range", values)
        rows.append([f"`{name}`{default}", values, keyword.meaning])
    return _markdown(["keyword and default", "values", "meaning"], *rows, numbers=False)


def _speeds() -> str:
    lines = _text("results/speed").splitlines()
    return "\n".join(["```text", *(line for line in lines if line.split("  ")[0] in _SHOWN_SPEEDS), "```"])


def _text(name: str) -> str:
    return (DOCS / f"{name}.txt").read_text(encoding="utf-8").rstrip()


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
    "good-scores": _good_scores,
    "metrics": _metrics,
    "speeds": _speeds,
    "part": lambda name: _text(f"parts/{name}"),
    "markdown": lambda name: _text(f"results/{name}"),
    "headline-period": _headline_period,
    "agent-against-search": _agent_against_search,
    "gains-in-lone-cells": lambda: _markdown(*nr_report.gain_rows(_saved)),
    "example-scheduler": lambda: _markdown(*nr_report.example_rows(_saved("nr-example"))),
    "predictors": lambda: _markdown(*nr_report.predictor_rows(_saved("nr-predictors"))),
    "network-table": lambda scenario: _markdown(*network_report.leaderboard_rows(_saved(scenario))),
    "headline-network": lambda: _markdown(*network_report.headline_rows(_saved)),
    "small-networks": lambda: _markdown(*network_report.small_network_rows(_saved)),
    "against-3gpp": lambda: _markdown(*network_report.efficiency_rows(_saved("uma-fair"))),
    "stock-learners": lambda: _markdown(*learning_report.main_rows()),
}


def _filled(match: re.Match[str]) -> str:
    name, *arguments = match[2].split()
    return f"{match[1]}\n{_GENERATORS[name](*arguments)}\n\n{match[3]}"


def _notebook(page: str) -> str:
    """A page as a notebook, in which each block of Python is a cell. It draws its own picture."""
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
