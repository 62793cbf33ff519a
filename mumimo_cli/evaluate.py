"""`mumimo evaluate`"""

import warnings
from pathlib import Path
from typing import Annotated, Any

import typer
from typer import Option

import mumimo_baselines
from mumimo_baselines.problems import benchmark_for
from mumimo_baselines.reports import tables
from mumimo_baselines.reports.files import save_figure, write_atomically
from mumimo_baselines.results import report_of
from mumimo_cli import policies as known
from mumimo_cli import terminal
from mumimo_cli.options import POLICY_HELP, Jobs, Scenario, check_outputs, environment_options
from mumimo_env.period.scenarios import DEFAULT_SCENARIO


@environment_options("A list such as 0,10,20 gives a sweep.")
def evaluate(
    env: dict[str, Any],
    scenario: Scenario = DEFAULT_SCENARIO,
    policies: Annotated[str | None, Option(help=f"Separated by commas. {POLICY_HELP}")] = None,
    episodes: Annotated[
        int | None, Option(help="100 by default; 20 with no optimum; every drop of a split.")
    ] = None,
    seed: Annotated[
        int | None, Option(help="The first seed; by default the scenario's own for the split.")
    ] = None,
    split: Annotated[
        str | None, Option(help="test (default) or validation; for a file also train or all.")
    ] = None,
    reference: Annotated[str, Option(help="The built-in policy that shares are of, or none.")] = "auto",
    jobs: Jobs = 1,
    scheduler: Annotated[str | None, Option(help="The address of a Dask cluster to run on.")] = None,
    json: Annotated[Path | None, Option(help="Save everything, each episode's rate included.")] = None,
    csv: Annotated[Path | None, Option(help="Save the table at full precision.")] = None,
    markdown: Annotated[Path | None, Option(help="Save the table as Markdown.")] = None,
    plot: Annotated[Path | None, Option(help="Save a plot: .png, .pdf or .svg.")] = None,
) -> None:
    """Score policies on the same instances, against the optimum."""
    check_outputs(env, (json,), (csv,), (markdown,), (plot, ".png", ".pdf", ".svg"))
    names = _defaults(scenario, split, env) if policies is None else known.names(policies)
    chosen = {name: known.resolve(name) for name in names}
    with terminal.progress("Scoring") as update:
        choices = {"episodes": episodes, "seed": seed, "split": split, "reference": reference, **env}
        results = mumimo_baselines.evaluate(
            chosen, scenario, jobs=jobs, scheduler=scheduler, report=update, **choices
        )

    report = report_of(results)
    if json:
        results.save(json)
    if csv:
        write_atomically(csv, tables.csv(report))
    if markdown:
        write_atomically(markdown, tables.markdown(report))
    if any(not score.error for scores in results.sweep.values() for score in scores.values()):
        for snr_db in results.sweep:
            print(report.title(snr_db), end="\n\n")
            terminal.table(tables.rows(report, snr_db))
        print(report.layout.legend)
    if plot:
        from mumimo_baselines.reports.plot import plot as draw

        save_figure(plot, draw(report))
    if policies is None and not known.agents_installed():
        terminal.note(
            'For the trained agent\'s rows, install the extra "agents": pip install ".[agents]" in a clone.'
        )
    for failure in (failures := tables.failures(report)):
        terminal.note(f"error: {failure}")
    raise typer.Exit(1 if failures else 0)


def _defaults(scenario: str, split: str | None, env: dict[str, Any]) -> list[str]:
    """The built-in policies, with the agent's rows just above the reference."""
    snr_db = env.get("snr_db")
    with warnings.catch_warnings(action="ignore"):  # the evaluation itself gives the same ones
        benchmark = benchmark_for(scenario).make(
            scenario, split=split, **{**env, "snr_db": max(snr_db) if isinstance(snr_db, list) else snr_db}
        )
    *others, best = benchmark.default_policies()
    return [*others, *(known.AGENTS if known.agents_installed() else ()), best]
