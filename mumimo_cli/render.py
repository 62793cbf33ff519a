"""`mumimo render`"""

from pathlib import Path
from typing import Annotated, Any

from typer import Option

from mumimo_baselines.problems import benchmark_for
from mumimo_baselines.reports.film import SUFFIXES, save_film
from mumimo_cli import policies as known
from mumimo_cli.options import (
    BOTH,
    POLICY_HELP,
    Scenario,
    check_outputs,
    check_problem,
    environment_options,
    one_snr,
)
from mumimo_env import checks
from mumimo_env.period.scenarios import DEFAULT_SCENARIO


@environment_options(BOTH)
def render(
    env: dict[str, Any],
    scenario: Scenario = DEFAULT_SCENARIO,
    policies: Annotated[
        str | None,
        Option(help=f"Separated by commas; by default a baseline and a strong rival. {POLICY_HELP}"),
    ] = None,
    seed: Annotated[int, Option(help="The instance of reset(seed=...).")] = 0,
    drop: Annotated[int | None, Option(help="Which drop of the channel file; the first by default.")] = None,
    out: Annotated[Path, Option(help="A .png of the end, or a .gif of the way there.")] = Path(
        "schedule.png"
    ),
) -> None:
    """Draw one or several policies on the same instance."""
    check_outputs(env, (out, *SUFFIXES))
    check_problem(scenario, env)
    benchmark = benchmark_for(scenario).make(
        scenario, seed, "all" if "channels" in env else None, **one_snr(env)
    )
    if drop is not None:
        if benchmark.instances.drops is None:
            raise ValueError(f"--drop {drop} needs --channels; without a file, --seed chooses the instance")
        checks.integer("drop", drop, 0, len(benchmark.instances.drops) - 1)
    chosen = (
        {}
        if policies is None
        else {name: known.resolve(name, benchmark.policy_names) for name in known.names(policies)}
    )
    save_film(out, benchmark.film(drop or 0, chosen))
    print(f"Wrote {out}")
