"""`mumimo schedule`"""

from pathlib import Path
from typing import Annotated, Any

from typer import Option

from mumimo_baselines.period.benchmark import PeriodBenchmark
from mumimo_baselines.period.plan import Plan, groups_of
from mumimo_baselines.period.schedulers import as_scheduler
from mumimo_cli.options import (
    PERIOD,
    POLICY_HELP,
    ChannelFiles,
    check_outputs,
    environment_options,
    one_or_all,
    one_snr,
)
from mumimo_cli.policies import resolve


@environment_options(PERIOD, file_only=True)
def schedule(
    env: dict[str, Any],
    file: ChannelFiles,
    policy: Annotated[str, Option(help=POLICY_HELP)] = "local-search",
    seed: Annotated[int, Option(help="Drop i uses this plus i, where there is chance.")] = 0,
    json: Annotated[Path | None, Option(help="Save each drop's groups and rates.")] = None,
    precoders: Annotated[
        Path | None, Option(help="Save the precoders: .npz for NumPy, .mat for MATLAB.")
    ] = None,
) -> None:
    """Schedule every drop of a channel file, and print its groups and rates."""
    from mumimo_baselines.period import export

    env = {"channels": one_or_all(file), **one_snr(env)}
    check_outputs(env, (json,), (precoders, *export.PRECODER_SUFFIXES))
    benchmark = PeriodBenchmark.make(seed=seed, split="all", **env)
    settings, count = benchmark.settings, len(benchmark.instances.drops or ())
    scheduler = as_scheduler(resolve(policy, benchmark.policy_names), settings)
    collected = export.Precoders(settings, count) if precoders else None
    print(
        f"{file[0]}{' and others' * (len(file) > 1)}: drops: {count}, users: {settings.num_users}, "
        f"receive antennas: up to {settings.max_rx_antennas}, transmit antennas: {settings.tx_antennas}, "
        f"{env['snr_db']:g} dB"
    )
    records = []
    for index in range(count):
        problem, users = benchmark.draw_from_pool(index)
        plan = Plan.of(problem, groups_of(scheduler(problem, seed + index).moves))
        records.append(export.drop_record(index, users, plan))
        rates = [plan.user_rates[group].sum() for group in plan.groups]
        groups = "  ".join(
            f"{group} {rate:.2f}" for group, rate in zip(records[-1]["groups"], rates, strict=True)
        )
        print(f"drop {index}: {plan.rate:.2f} bit/s/Hz  groups and their rates: {groups}")
        if collected:
            collected.add(index, users, problem, plan)
    print(f"mean of {count} drops: {sum(record['rate'] for record in records) / count:.2f} bit/s/Hz")
    if json:
        export.save_schedules(json, {"policy": policy, "seed": seed, "task": settings.task, **env}, records)
    if precoders and collected:
        collected.save(precoders)
