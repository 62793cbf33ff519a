"""`mumimo schedule`"""

import sys
from functools import partial
from pathlib import Path
from typing import Annotated, Any

import typer
from typer import Option

from mumimo_baselines.period.benchmark import PeriodBenchmark
from mumimo_baselines.period.plan import Plan, groups_of
from mumimo_baselines.period.planners import as_planner
from mumimo_baselines.reports.files import STANDARD_OUTPUT, check_writable
from mumimo_baselines.scoring.benchmark import naming_errors
from mumimo_baselines.scoring.loading import load_policy
from mumimo_cli import terminal
from mumimo_cli.options import (
    POLICY_HELP,
    ChannelFiles,
    environment_options,
    keywords_of,
    one_or_all,
    one_snr,
)
from mumimo_cli.outputs import channel_files, check_outputs, write_each
from mumimo_cli.typed import number_option
from mumimo_env.period.scenarios import DEFAULT_SCENARIO


@environment_options(keywords_of("MuMimoSched-v0"), file_only=True)
def schedule(
    env: dict[str, Any],
    file: ChannelFiles,
    policy: Annotated[str, Option(help=POLICY_HELP)] = "local-search",
    seed: Annotated[
        int, number_option("The seed for the first drop's random choices. Each drop adds 1.")
    ] = 0,
    json: Annotated[Path | None, Option(help="Save each drop's groups and rates; - prints them.")] = None,
    precoders: Annotated[
        Path | None, Option(help="Save the precoders: .npz for NumPy, .mat for MATLAB.")
    ] = None,
) -> None:
    """Schedule every drop of a channel file, and print its groups and rates."""
    from mumimo_baselines.period import export

    env = {"channels": one_or_all(file), **one_snr(env)}
    if precoders:
        check_writable(precoders, export.PRECODER_SUFFIXES)
    check_outputs([json, precoders], channel_files(env))
    show = partial(print, file=sys.stderr if json == STANDARD_OUTPUT else sys.stdout)
    benchmark = PeriodBenchmark.make(DEFAULT_SCENARIO, seed=seed, split="all", **env)
    settings, count = benchmark.settings, len(benchmark.instances.drops or ())
    env["snr_db"] = settings.snr_db[0]
    planner = as_planner(load_policy(policy, benchmark.policy_names), settings)
    collected = export.Precoders(settings, count) if precoders else None
    show(
        f"{file[0]}{' and others' if len(file) > 1 else ''}: drops: {count}, users: {settings.num_users}, "
        f"receive antennas: up to {settings.max_rx_antennas}, transmit antennas: {settings.tx_antennas}, "
        f"{env['snr_db']:g} dB"
    )
    records = []
    for index in range(count):
        problem, users = benchmark.draw_from_pool(index)
        with naming_errors(f"on drop {index}, {policy}"):
            plan = Plan.of(problem, groups_of(planner(problem, seed + index).moves))
        records.append(export.drop_record(index, users, plan))
        rates = [plan.user_rates[group].sum() for group in plan.groups]
        groups = "  ".join(
            f"{group} {rate:.2f}" for group, rate in zip(records[-1]["groups"], rates, strict=True)
        )
        show(f"drop {index}: {plan.rate:.2f} bit/s/Hz  groups and their rates: {groups}")
        if collected:
            collected.add(index, users, problem, plan)
    show(f"mean of {count} drops: {sum(record['rate'] for record in records) / count:.2f} bit/s/Hz")
    described = {"policy": policy, "seed": seed, "task": settings.task, **env}
    writers = {json: partial(export.save_schedules, json, described, records)} if json else {}
    writers |= {precoders: partial(collected.save, precoders)} if precoders and collected else {}
    for error in (errors := write_each(writers)).values():
        terminal.note(f"error: {error}")
    raise typer.Exit(1 if errors else 0)
