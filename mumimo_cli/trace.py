"""`mumimo trace`"""

from pathlib import Path
from typing import Annotated, Any

from typer import Option

from mumimo_baselines import tracing
from mumimo_cli import typed
from mumimo_cli.options import (
    ALL,
    POLICY_HELP,
    Scenario,
    Seed,
    Split,
    check_problem,
    environment_options,
    ranges_as_points,
)
from mumimo_cli.outputs import channel_files, check_outputs
from mumimo_cli.progress import progress
from mumimo_cli.typed import number_option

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
    check_problem(scenario, env)
    if out.exists() and not out.is_dir():
        raise ValueError(f"cannot write into {out}: it is a file; give a folder")
    nearest = next(folder for folder in (out, *out.absolute().parents) if folder.exists())
    check_outputs([nearest / name for name in tracing.FILES], channel_files(env))
    names = None if policies is None else typed.names(policies)
    with progress("Tracing") as update:
        found = tracing.trace(
            names, scenario, episodes=episodes, seed=seed, split=split, report=update, **ranges_as_points(env)
        )
    found.save(out)
    print(f"Wrote {', '.join(tracing.FILES)} in {out}")
