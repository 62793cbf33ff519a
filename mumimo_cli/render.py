"""`mumimo render`"""

from pathlib import Path
from typing import Annotated, Any

from typer import Option

from mumimo_baselines.environments import benchmark_for
from mumimo_baselines.reports.animation import SUFFIXES, save_animation
from mumimo_baselines.reports.files import check_writable
from mumimo_baselines.scoring.loading import load_policy
from mumimo_baselines.scoring.row_names import named_rows
from mumimo_cli import typed
from mumimo_cli.options import ALL, POLICY_HELP, Scenario, check_options, environment_options, one_snr
from mumimo_cli.outputs import channel_files, check_outputs
from mumimo_cli.typed import number_option
from mumimo_env import checks
from mumimo_env.period.scenarios import DEFAULT_SCENARIO


@environment_options(ALL)
def render(
    env: dict[str, Any],
    scenario: Scenario = DEFAULT_SCENARIO,
    policies: Annotated[
        list[str] | None,
        Option(
            help=f"The policies, separated by commas. The default is a baseline and a strong rival. "
            f"{POLICY_HELP}"
        ),
    ] = None,
    seed: Annotated[int, number_option("The seed of the instance, as in reset(seed=...).")] = 0,
    drop: Annotated[
        int | None, number_option("The drop of the channel file to draw. The default is the first.")
    ] = None,
    out: Annotated[
        Path, Option(help="A .png, .pdf or .svg shows the episode's end, and a .gif all of it.")
    ] = Path("schedule.png"),
) -> None:
    """Draw one or several policies on the same instance."""
    check_writable(out, SUFFIXES)
    check_outputs([out], channel_files(env))
    check_options(scenario, env)
    benchmark = benchmark_for(scenario).make(
        scenario, seed, "all" if "channels" in env else None, **one_snr(env)
    )
    if drop is not None:
        if benchmark.instances.drops is None:
            raise ValueError(f"--drop {drop} needs --channels; without a file, --seed chooses the instance")
        checks.integer("drop", drop, 0, len(benchmark.instances.drops) - 1)
    rows = {} if policies is None else named_rows(typed.names(policies))
    chosen = {
        name if len(runs) == 1 else str(run): load_policy(run, benchmark.policy_names)
        for name, runs in rows.items()
        for run in runs
    }
    save_animation(out, benchmark.animation(drop or 0, chosen))
    print(f"Wrote {out}")
