"""`mumimo trace`"""

from pathlib import Path
from typing import Annotated, Any

import typer
from typer import Option

from mumimo_baselines import tracing
from mumimo_cli import terminal, typed
from mumimo_cli.options import (
    ALL,
    POLICY_HELP,
    Scenario,
    Seed,
    Split,
    check_options,
    environment_options,
    ranges_as_points,
)
from mumimo_cli.outputs import channel_files, check_outputs
from mumimo_cli.progress import progress
from mumimo_cli.typed import number_option

_PARTIAL = "partial"  # a folder of its own, so that a part never replaces a whole trace
_FUNCTIONS = "Write yours as file.py:name. A list traces each policy with each."


@environment_options(ALL, predictor=_FUNCTIONS, precoder=_FUNCTIONS)
def trace(
    env: dict[str, Any],
    scenario: Scenario = "nr-fair",
    policies: Annotated[
        list[str] | None, Option(help=f"The policies, separated by commas, as for evaluate. {POLICY_HELP}")
    ] = None,
    episodes: Annotated[int | None, number_option("The number of episodes, by default evaluate's.")] = None,
    seed: Seed = None,
    split: Split = None,
    out: Annotated[Path, Option(help="The folder for the three CSV files and the figure.")] = Path("trace"),
) -> None:
    """Follow every user, packet and transport block in a cell, and draw their CDFs."""
    check_options(scenario, env)
    if out.exists() and not out.is_dir():
        raise ValueError(f"cannot write into {out}: it is a file; give a folder")
    nearest = next(folder for folder in (out, *out.absolute().parents) if folder.exists())
    check_outputs([nearest / name for name in tracing.FILES], channel_files(env))
    names = None if policies is None else typed.names(policies)
    try:
        with progress("Tracing") as update, terminal.terminating_as_interrupt():
            keywords = {"episodes": episodes, "seed": seed, "split": split, **ranges_as_points(env)}
            found = tracing.trace(names, scenario, report=update, **keywords)
    except KeyboardInterrupt as interrupt:
        if finished := getattr(interrupt, "results", None):
            _present(finished, out / _PARTIAL)
        terminal.note(f"Interrupted.{' This trace is partial.' if finished else ''}")
        raise typer.Exit(130) from None
    _present(found, out)
    raise typer.Exit(1 if found.errors else 0)


def _present(found: tracing.Trace, folder: Path) -> None:
    found.save(folder)
    terminal.table(found.summary())
    print(f"Wrote {', '.join(tracing.FILES)} in {folder}")
    for error in found.errors.values():
        terminal.note(f"error: {error}")
