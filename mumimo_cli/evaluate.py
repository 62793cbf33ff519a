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
from mumimo_cli.options import (
    BOTH,
    POLICY_HELP,
    Jobs,
    Scenario,
    check_outputs,
    check_problem,
    environment_options,
)
from mumimo_env.period.scenarios import DEFAULT_SCENARIO, SCENARIOS

_SWEEP = "A list such as 10,20,30 gives a sweep."


@environment_options(
    BOTH,
    snr_db=_SWEEP,
    speed_kmh=f"{_SWEEP} A range is then written 1..15.",
    offered_mbps=_SWEEP,
    num_users="In the cell, a list gives a sweep.",
)
def evaluate(
    env: dict[str, Any],
    scenario: Scenario = DEFAULT_SCENARIO,
    policies: Annotated[str | None, Option(help=f"Separated by commas. {POLICY_HELP}")] = None,
    episodes: Annotated[
        int | None,
        Option(help="100 by default; 20 with no optimum; 24 in a small cell; every drop of a split."),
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
    json: Annotated[Path | None, Option(help="Save everything, each episode's value included.")] = None,
    csv: Annotated[Path | None, Option(help="Save the table at full precision.")] = None,
    markdown: Annotated[Path | None, Option(help="Save the table as Markdown.")] = None,
    plot: Annotated[Path | None, Option(help="Save a plot: .png, .pdf or .svg.")] = None,
) -> None:
    """Score policies on the same instances, against the optimum or a baseline."""
    check_outputs(env, (json,), (csv,), (markdown,), (plot, ".png", ".pdf", ".svg"))
    check_problem(scenario, env)
    for name in benchmark_for(scenario).sweeps:
        if isinstance(env.get(name), tuple):
            env[name] = [env[name]]  # a range, where a list would be a sweep
    names = _defaults(scenario, split, env) if policies is None else known.names(policies)
    chosen = {name: known.resolve(name, benchmark_for(scenario).policy_names) for name in names}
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
        for point in results.sweep:
            print(report.title(point), end="\n\n")
            terminal.table(tables.rows(report, point))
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
    kind = benchmark_for(scenario)
    one_point = {name: env[name][0] for name in kind.sweeps if isinstance(env.get(name), list)}
    with warnings.catch_warnings(action="ignore"):  # the evaluation itself gives the same ones
        *others, best = kind.make(scenario, split=split, **(env | one_point)).default_policies()
    agents = known.AGENTS if scenario in SCENARIOS else known.AGENTS[:1]  # the cell has no best of 32
    return [*others, *(agents if known.agents_installed() else ()), best]
