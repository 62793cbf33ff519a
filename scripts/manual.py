"""Write the parts of the manual that are made from something else.

Those are the tables between `<!-- generated: ... -->` and `<!-- end -->`, the tutorial's notebook, and the
pictures of saved results. A test fails if the text is out of date.
"""

import json
import re
from dataclasses import replace
from functools import cache
from pathlib import Path
from typing import Any

import typer.main

import learning_report
import network_report
import nr_report
from mumimo_baselines import Results
from mumimo_baselines.merging import with_baseline
from mumimo_baselines.reports import tables
from mumimo_baselines.reports.report import with_ends
from mumimo_baselines.results import report_of
from mumimo_baselines.scoring.comparison import Comparison
from mumimo_cli.main import app
from mumimo_env import CELL_SCENARIOS, NR_SCENARIOS, SCENARIOS
from mumimo_env.cell.api import FlatKeywords, NetworkKeywords, NRKeywords
from mumimo_env.envs.keywords import declared
from mumimo_env.envs.system import SystemKeywords
from mumimo_env.period.settings import Keywords

ROOT = Path(__file__).parent.parent
DOCS = ROOT / "docs"
_KEYWORDS = {"period": Keywords, "flat": FlatKeywords, "nr": NRKeywords, "network": NetworkKeywords}
_LISTED_ELSEWHERE = {"flat": SystemKeywords, "nr": FlatKeywords, "network": NRKeywords}
_MAIN_COLUMNS = ("mean", "starved", "short_term_mbps", "longest_gap_ms", "satisfied", "unfinished", "seconds")
_BLOCK = re.compile(r"(<!-- generated: (.*?) -->\n).*?(<!-- end -->)", re.DOTALL)


@cache
def _saved(name: str) -> Results:
    return Results.load(DOCS / "results" / f"{name}.json")


def _markdown(header: list[str], *rows: list[str], numbers: bool = True) -> str:
    rule = ["---"] + ["---:" if numbers else "---"] * (len(header) - 1)
    return "\n".join(f"| {' | '.join(row)} |" for row in (header, rule, *rows))


def _table(scenario: str) -> str:
    results = _saved(scenario)
    if scenario in NR_SCENARIOS:
        results = with_baseline(results, nr_report.strongest_tuned(results))
    report = report_of(results)
    shown = (*_MAIN_COLUMNS, "share" if scenario in SCENARIOS else "gain")
    shown += ("spectral_efficiency", "retransmissions") if scenario in NR_SCENARIOS else ()
    main = [metric for metric in report.layout.metrics if metric.name in shown]
    report = replace(report, layout=report.layout._replace(metrics=main))
    return f"Each row has {report.played}.\n\n{_markdown(*tables.rows(report, 30))}"


def _keywords(environment: str) -> str:
    known = declared(_KEYWORDS[environment])
    elsewhere = declared(_LISTED_ELSEWHERE[environment]) if environment in _LISTED_ELSEWHERE else {}
    rows = [[f"`{name}`", str(each)] for name, each in known.items() if each != elsewhere.get(name)]
    return _markdown(["keyword", "meaning"], *rows, numbers=False)


def _output(name: str) -> str:
    return f"```text\n{(DOCS / 'results' / f'{name}.txt').read_text(encoding='utf-8')}```"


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


def _headline_cell() -> str:
    formats = {"cell-fair": "{:.1f} Mbit/s", "cell-xr": "{:.1%}", "cell-files": "{:.1f} ms"}
    meanings = {
        "pf": "proportional fairness",
        "edf": "earliest deadline first",
        "index": "our best hand-written rule",
        "agent": "trained",
    }
    rows = [
        [
            f"`{name}`, {meanings[name]}",
            *(text.format(_saved(each).policies[name].mean) for each, text in formats.items()),
        ]
        for name in meanings
    ]
    return _markdown(["scheduler", *(f"`{each}`" for each in formats)], *rows)


def _worth_of_the_parts() -> str:
    parts = {
        "prediction": ('predictor="hold"', "nr-predictor-hold"),
        "subbands": ("subbands=1", "nr-subbands-1"),
        "the second stream": ("max_streams=1", "nr-max-streams-1"),
        "regularising": ('precoder="zf"', "nr-precoder-zf"),
    }
    whole, rows = _saved("nr-fair"), []
    for part, (keyword, saved) in parts.items():
        rows.append([part, f"`{keyword}`"])
        for name in ("pf", "index"):
            found = Comparison(whole.settings, "values").share(
                whole.policies[name], _saved(saved).policies[name]
            )
            rows[-1].append(
                with_ends(100 * found["share"] - 100, [100 * end - 100 for end in found["share_interval"]])
            )
    return _markdown(["part", "against", "% gained by `pf`", "% gained by `index`"], *rows)


def _xr_capacity() -> str:
    scores = next(iter(_saved("nr-capacity").sweep.values()))
    return _markdown(
        ["scheduler", *(f"`{name}`" for name in scores)],
        ["XR capacity", *(f"{each.xr_capacity:g}" for each in scores.values())],
    )


def _cost_of_the_gain() -> str:
    scores, short_term = _saved("cell-fair").policies, _saved("cell-short-term").policies
    rows = [
        [label, f"{score.longest_gap_ms:.1f} ms", f"{score.short_term_mbps:.1f} Mbit/s"]
        for label, score in (
            *((f"`{name}`", scores[name]) for name in ("pf", "index", "agent")),
            ("`index` with `fairness_ms=25`", short_term["index"]),
        )
    ]
    return _markdown(["scheduler", "a typical user's longest gap", "geometric mean over 25 ms"], *rows)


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


def _agent_against_index(cell: str) -> str:
    rows = []
    for scenario in {"flat": CELL_SCENARIOS, "nr": NR_SCENARIOS}[cell]:
        results = _saved(scenario)
        pair = [results.policies[name] for name in ("agent", "index")]
        measures = {report_of(results).metric("mean").label: pair}
        if scenario.endswith("-xr"):
            measures["late frames"] = [
                replace(each, values=[1 - value for value in each.values]) for each in pair
            ]
        for measure, scores in measures.items():
            found = Comparison(results.settings, "values").share(*scores)
            share = with_ends(100 * found["share"], [100 * end for end in found["share_interval"]])
            rows.append([f"`{scenario}`", measure, str(results.settings["episodes"]), share])
    return _markdown(["scenario", "measure", "episodes", "% of `index`"], *rows)


def _commands() -> str:
    parts = []
    for name, command in typer.main.get_command(app).commands.items():  # type: ignore[attr-defined]
        rows = [[_spelling(each), _help(each)] for each in command.params if not _is_keyword(each)]
        parts += [f"## mumimo {name}", command.help, _markdown(["option", "meaning"], *rows, numbers=False)]
    return "\n\n".join(parts)


def _is_keyword(option: Any) -> bool:
    """The environments' keywords have panels of their own in the help, and tables of their own here."""
    return isinstance(getattr(option, "rich_help_panel", None), str)


def _spelling(option: Any) -> str:
    name = option.opts[0]
    return f"`{name}`" if name.startswith("-") else f"`{name.upper()}`"


def _help(option: Any) -> str:
    has_default = option.default is not None and not isinstance(option.default, bool)
    return option.help.replace("*", r"\*") + f" The default is `{option.default}`." * has_default


_GENERATORS: dict[str, Any] = {
    "table": _table,
    "keywords": _keywords,
    "output": _output,
    "markdown": lambda name: (DOCS / "results" / f"{name}.txt").read_text(encoding="utf-8").rstrip(),
    "headline-period": _headline_period,
    "headline-cell": _headline_cell,
    "worth-of-the-parts": _worth_of_the_parts,
    "xr-capacity": _xr_capacity,
    "cost-of-the-gain": _cost_of_the_gain,
    "agent-against-search": _agent_against_search,
    "agent-against-index": _agent_against_index,
    "commands": _commands,
    "headline-nr": lambda: _markdown(*nr_report.headline_rows(_saved)),
    "parts-of-a-gain": lambda: _markdown(*nr_report.part_rows(_saved)),
    "worth-of-learning": lambda: _markdown(*nr_report.worth_rows(_saved)),
    "example-scheduler": lambda: _markdown(*nr_report.example_rows(_saved)),
    "predictors": lambda: _markdown(*nr_report.predictor_rows(_saved)),
    "network-table": lambda scenario: _markdown(*network_report.leaderboard_rows(_saved(scenario))),
    "against-3gpp": lambda: _markdown(*network_report.efficiency_rows(_saved("uma-fair"))),
    "stock-learners": lambda: _markdown(*learning_report.main_rows()),
    "other-stock-learners": lambda: _markdown(*learning_report.other_rows()),
    "longest-gaps": lambda: _markdown(*learning_report.gap_rows()),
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
    return filled | {DOCS / "tutorial.ipynb": _notebook(pages[DOCS / "tutorial.md"])}


def main() -> None:
    for path, text in texts().items():
        path.write_text(text, encoding="utf-8", newline="\n")
    for name in ("cell-speed", "nr-capacity"):
        _saved(name).save(DOCS / f"images/{name}.png")
    _saved("uma-load").save(DOCS / "images/uma-load.png", kind="utilisation")
    for kind in ("time", "distribution"):
        _saved("large").save(DOCS / f"images/large-{kind}.png", kind=kind)


if __name__ == "__main__":
    main()
