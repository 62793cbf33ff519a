"""Scoring any policies on the same instances."""

import os
import warnings
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

from mumimo_baselines.problems import benchmark_for
from mumimo_baselines.reports.files import plain
from mumimo_baselines.results import Results
from mumimo_baselines.scoring.benchmark import Benchmark
from mumimo_baselines.scoring.parallel import mapper
from mumimo_baselines.scoring.runner import score_all
from mumimo_env import checks
from mumimo_env.period.scenarios import DEFAULT_SCENARIO


def evaluate(
    policies: Any = None,
    scenario: str = DEFAULT_SCENARIO,
    *,
    episodes: int | None = None,
    seed: int | None = None,
    snr_db: float | Iterable[float] = 30.0,
    split: str | None = None,
    reference: str = "auto",
    jobs: int = 1,
    scheduler: str | None = None,
    report: Callable[[float], None] | None = None,
    **keywords: Any,
) -> Results:
    """Score policies on the instances of `reset(seed=seed + i)`, or on each drop of a file once.

    Args:
        policies: A list, or a dict from row names to policies; the default is the built-in ones.
            A policy is a built-in name, "module:callable", a callable `policy(obs)`, an object with
            SB3's `predict` or with `schedule(problem)`, or the path of a saved SB3 model. Loading
            such a .zip can run any code in it.
        scenario: One of `SCENARIOS` or `CELL_SCENARIOS`. It picks the environment.
        episodes: The default is 100, or 20 where there is no optimum; for the cell 24, or fewer if it
            is large; and for a file every drop.
        seed: The first seed; the default is the first of the scenario's own for the split.
        snr_db: One SNR, or a list for a sweep over the same channels.
        split: "test" (the default) or "validation"; for drops also "train" or "all".
        reference: The built-in policy that shares are of, or "none". "auto" is `optimal` where it
            can run, and otherwise `annealing-long` up to 64 users. The cell has none unless named.
        jobs: Processes to use, or -1 for one per core.
        scheduler: The address of a Dask cluster to use instead.
        report: Called now and then with the fraction done.
        keywords: Those of `gymnasium.make`, such as `num_users` or `channels`. For the cell, a list of
            `speed_kmh`, `offered_mbps` or `num_users` is a sweep too, so a range of speeds to draw from
            is written `[[low, high]]`.
    """
    kind = benchmark_for(scenario)
    given = {name: value for name, value in keywords.items() if value is not None}
    axis, values, fixed = _sweep(kind.sweeps, {**keywords, "snr_db": snr_db})
    if axis == "snr_db":  # one warning about the channels' level is enough, at the highest
        benchmark = kind.make(scenario, seed, split, **fixed, snr_db=max(values))
        points = [benchmark.changed(snr_db=(snr, snr)) for snr in values]
    else:
        points = [kind.make(scenario, seed, split, **fixed, **{axis: value}) for value in values]
        benchmark = points[-1]
    rows = _by_name(benchmark.default_policies() if policies is None else policies)
    indices = _indices(benchmark, episodes)
    yardsticks = benchmark.yardsticks(reference)
    with mapper(jobs, scheduler) as run:
        scores = score_all(points, rows, yardsticks, indices, run, report or (lambda _: None))
    settings = {**benchmark.instances.describe(indices), **yardsticks, "keywords": given, "snr_db": values}
    if axis != "snr_db":
        settings |= {"snr_db": [fixed["snr_db"]], "swept": axis, "env": {**settings["env"], axis: None}}
    return Results(plain(settings), dict(zip(map(float, values), scores, strict=True)))


def _sweep(sweeps: tuple[str, ...], keywords: dict[str, Any]) -> tuple[str, list[Any], dict[str, Any]]:
    """The keyword that is swept, its values, and the other keywords. With no sweep it is the one SNR."""
    lists = {name: keywords[name] for name in sweeps if keywords.get(name) is not None or name == "snr_db"}
    lists = {
        name: list(each) if checks.is_sequence(each) and len(each) else [each] for name, each in lists.items()
    }
    lists["snr_db"] = [checks.number("snr_db", each, *checks.SNR_DB_LIMITS) for each in lists["snr_db"]]
    axis, *others = [name for name, values in lists.items() if len(values) > 1] or ["snr_db"]
    if others:
        raise ValueError(
            f"{axis} and {others[0]} are both lists, but only one keyword can be swept at a time"
        )
    for value in lists[axis]:
        if checks.is_sequence(value):
            raise ValueError(f"a sweep of {axis} takes single numbers, not the range {value}")
    fixed = keywords | {name: values[0] for name, values in lists.items()}
    del fixed[axis]
    return axis, list(dict.fromkeys(lists[axis])), fixed


def _indices(benchmark: Benchmark, episodes: int | None) -> Sequence[int]:
    instances = benchmark.instances
    if episodes is None:
        return instances.spread(instances.usual_count(benchmark.default_episodes()))
    indices = instances.spread(checks.integer("episodes", episodes, 1, 10**8))
    if len(indices) < episodes:
        warnings.warn(
            f"episodes={episodes}, but the {instances.split} split has only {len(indices)} drops, and each "
            "is scored once. With num_users below the file's, every episode draws new users",
            stacklevel=3,
        )
    return indices


def _by_name(policies: Any) -> dict[str, Any]:
    if not isinstance(policies, Mapping):
        listed = policies if isinstance(policies, list | tuple) else [policies]
        policies = {}
        for policy in listed:
            is_text = isinstance(policy, str | os.PathLike)
            name = str(policy) if is_text else getattr(policy, "__name__", type(policy).__name__)
            if name in policies:
                raise ValueError(f"policies has {name!r} twice; list each once, or name them with a dict")
            policies[name] = policy
    if not policies:
        raise ValueError("policies is empty; give at least one")
    return {str(name): policy for name, policy in policies.items()}
