"""`mumimo evaluate`"""

from pathlib import Path
from typing import Annotated, Any

import typer
from typer import Option

from mumimo_baselines import Results
from mumimo_baselines.evaluation import Evaluation
from mumimo_baselines.reports import tables
from mumimo_baselines.reports.files import is_stream
from mumimo_baselines.reports.formats import PICTURES, PLOT_KINDS
from mumimo_baselines.reports.locking import sole_writer_of_each
from mumimo_baselines.results import report_of
from mumimo_baselines.resuming import Autosave
from mumimo_baselines.scoring.loading import AGENTS, agents_installed
from mumimo_baselines.sweeps import Sweep, make_sweep
from mumimo_cli import terminal, typed
from mumimo_cli.options import (
    ALL,
    POLICY_HELP,
    Jobs,
    Scenario,
    Seed,
    Split,
    check_options,
    environment_options,
    ranges_as_points,
)
from mumimo_cli.outputs import Output, channel_files, check_outputs
from mumimo_cli.presenting import Kind, Out, outputs_of, present
from mumimo_cli.progress import progress
from mumimo_cli.typed import number_option
from mumimo_cli.warm_up import compile_ahead
from mumimo_env import checks
from mumimo_env.period.scenarios import DEFAULT_SCENARIO

_SWEEP = "A list such as 10,20,30 or 0:5:40 gives a sweep."
_FUNCTIONS = "Write yours as file.py:name. A list gives each policy a row for each."
_ROWS = "Write NAME=POLICY to name a row. A glob, as in ours=runs/seed-*, pools training runs."


@environment_options(
    ALL,
    sweeps=True,
    snr_db=_SWEEP,
    speed_kmh=f"{_SWEEP} A range is then written 1..15.",
    offered_mbps=_SWEEP,
    num_users=_SWEEP,
    predictor=_FUNCTIONS,
    precoder=_FUNCTIONS,
)
def evaluate(
    env: dict[str, Any],
    scenario: Scenario = DEFAULT_SCENARIO,
    policies: Annotated[
        list[str] | None, Option(help=f"The rows, separated by commas. {POLICY_HELP} {_ROWS}")
    ] = None,
    episodes: Annotated[
        int | None,
        number_option(
            "The number of episodes. The default is 100, or 20 where no optimum is known, 24 in a small "
            "cell, and 4 in a network. For a file, it is every drop of the split."
        ),
    ] = None,
    seed: Seed = None,
    split: Split = None,
    reference: Annotated[
        str, Option(help="The built-in policy or row that counts as 100%, or none.")
    ] = "auto",
    baseline: Annotated[
        str, Option(help="The row or built-in policy that gains are measured against.")
    ] = "auto",
    jobs: Jobs = 1,
    scheduler: Annotated[
        str | None,
        Option(help="The address of a Dask cluster to run on. To name radio schedulers, use --policies."),
    ] = None,
    json: Annotated[Path | None, Option(help="Save all the results in this file, as the run goes.")] = None,
    resume: Annotated[bool, Option("--resume", help="Go on with a run that --json was saving.")] = False,
    csv: Annotated[Path | None, Option(help="Save the table at full precision; - prints it.")] = None,
    markdown: Annotated[Path | None, Option(help="Save the table as Markdown; - prints it.")] = None,
    plot: Annotated[Path | None, Option(help="Save a plot: .png, .pdf or .svg.")] = None,
    out: Out = None,
    kind: Kind = "summary",
) -> None:
    """Score policies on the same instances, against the optimum or a baseline. Any number may be a sweep."""
    outputs = [
        Output(path, suffix) for path, suffix in ((json, ".json"), (csv, ".csv"), (markdown, ".md")) if path
    ]
    outputs += [*([Output.named(plot, PICTURES)] if plot else []), *outputs_of(out)]
    check_outputs([output.path for output in outputs], channel_files(env))
    kept = next((each for each in outputs if each.suffix == ".json" and not is_stream(each.path)), None)
    if resume and not kept:
        raise ValueError(
            "--resume needs the file that the run was saving to; repeat its command, with its --json"
        )
    checks.choice("kind", kind, PLOT_KINDS)
    check_options(scenario, env)
    env = ranges_as_points(env)

    with sole_writer_of_each(output.path for output in outputs):
        sweep = make_sweep(scenario, episodes, seed, split, env)
        names = _defaults(sweep) if policies is None else typed.names(policies)
        evaluation = Evaluation(sweep, names, reference, baseline)
        autosave = Autosave(evaluation, kept.path, resume) if kept else None
        try:
            if scheduler is None and "channels" not in env and not (autosave and autosave.finished):
                ours = (*AGENTS, *sweep.benchmark.policy_names)
                compile_ahead(scenario, [name for name in names if name in ours])
            results = (autosave and autosave.finished) or _play(evaluation, autosave, jobs, scheduler)
        except KeyboardInterrupt:
            _show_partial(evaluation.results(), autosave)
            raise typer.Exit(130) from None

        errors = present([results], outputs, kind)
        if autosave and kept in errors and autosave.can_resume:
            errors[kept] += (
                ". Once it can be written, repeat the command with --resume, and nothing is played again"
            )
        elif autosave and kept not in errors:
            autosave.forget()
    if policies is None and sweep.benchmark.agents and not agents_installed():
        terminal.note(
            'For the trained agent\'s rows, install the extra "agents": pip install ".[agents]" in a clone.'
        )
    for error in (faults := [*tables.failures(report_of(results)), *errors.values()]):
        terminal.note(f"error: {error}")
    raise typer.Exit(1 if faults else 0)


def _defaults(sweep: Sweep) -> list[str]:
    """The built-in policies, with the agent's rows just above the reference."""
    *others, best = sweep.benchmark.default_policies()
    return [*others, *(sweep.benchmark.agents if agents_installed() else ()), best]


def _play(evaluation: Evaluation, autosave: Autosave | None, jobs: int, scheduler: str | None) -> Results:
    with progress("Scoring") as update, terminal.terminating_as_interrupt():
        for result in evaluation.play(jobs, scheduler):
            if autosave:
                autosave.keep(result)
            update(evaluation.fraction)
    return autosave.stamped(evaluation.results()) if autosave else evaluation.results()


def _show_partial(results: Results, autosave: Autosave | None) -> None:
    """Print and autosave partial results. No other file is written, lest a part be mistaken for the whole."""
    if autosave:
        autosave.save_partial(results)
    present([results], [], "summary")
    partial = " These results are partial." if results.sweep else ""
    advice = " To go on, repeat the command with --resume." if autosave and autosave.can_resume else ""
    terminal.note(f"Interrupted.{partial}{advice}")
