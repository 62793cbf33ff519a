"""Tuning the constants of each cell's `index`, and of the flat cell's `sus`, on training seeds alone."""

from collections.abc import Callable
from functools import partial
from itertools import product
from typing import NamedTuple, cast

import numpy as np
from cmaes import CMA
from numpy.typing import NDArray

from mumimo_baselines.cell.benchmark import CellBenchmark
from mumimo_baselines.cell.flat.sus import sus
from mumimo_baselines.problems import BENCHMARKS
from mumimo_baselines.scoring.parallel import Mapper, mapper
from mumimo_baselines.studies import network_trials
from mumimo_baselines.studies.trials import Candidates, all_on_each, merits, values_of
from mumimo_env import checks
from mumimo_env.cell.api import TRAFFIC, CellSettings
from mumimo_env.envs.seeding import TRAINING_SEEDS
from mumimo_env.problems import PROBLEMS

_EPISODES = {  # for each candidate
    **{"cell-fair": 12, "cell-xr": 24, "cell-files": 24, "cell-massive": 1},
    **{"nr-fair": 4, "nr-xr": 10, "nr-files": 8},
}
_PARTS = 2
_THRESHOLDS, _GROUP_SHARES = (0.3, 0.4, 0.5, 0.6, 0.8), (2 / 8, 3 / 8, 4 / 8, 6 / 8)
_GRID_ROUNDS = 4


class _SearchPlan(NamedTuple):
    population: int
    first_step: float
    averaged: float  # the last share of the generations, whose means are averaged to settle their noise


_ON_SCENARIOS = _SearchPlan(population=16, first_step=0.25, averaged=0.2)
_ON_MIXTURE = _SearchPlan(population=network_trials.POPULATION, first_step=0.15, averaged=0.5)


def tune(
    cell_name: str,
    traffic: str,
    fairness_ms: float | None,
    generations: int,
    seed: int,
    jobs: int,
    report: Callable[[float], None],
) -> dict[str, dict[str, float]]:
    """The constants for one kind of traffic: those of `index` by CMA-ES, and those of `sus` on a grid."""
    cells = {kind.tuning.name: env_id for env_id, kind in BENCHMARKS.items() if kind.tuning}
    env_id = cells[checks.choice("cell", cell_name, cells)]
    checks.choice("traffic", traffic, TRAFFIC)
    checks.integer("generations", generations, 1)
    rng = np.random.default_rng(checks.integer("seed", seed, 0, TRAINING_SEEDS - 1))
    kind = cast(type[CellBenchmark], BENCHMARKS[env_id])
    scenarios = {
        name: kind.registry.settings_for("index", kind.make(name, fairness_ms=fairness_ms).settings)
        for name, scenario in PROBLEMS[env_id].scenarios.items()
        if scenario.traffic == traffic
    }
    settings = next(iter(scenarios.values()))
    if settings.cells == 1:
        search, fitness = _ON_SCENARIOS, partial(_fitness, scenarios, rng)
    elif fairness_ms is None:
        search, fitness = _ON_MIXTURE, partial(network_trials.mixed_fitness, traffic, rng)
    else:
        raise ValueError("the network's mixture has its own fairness_ms; leave it out")
    guesses = kind.tuning.first_guesses[settings.goal]

    names, means = list(guesses), []
    cma = CMA(
        np.array(list(guesses.values())), search.first_step, seed=seed, population_size=search.population
    )
    with mapper(jobs) as run:
        for generation in range(generations):
            asked = np.array([cma.ask() for _ in range(search.population)])
            cma.tell(
                list(zip(asked, -fitness(run, Candidates(kind.tuning.index, names, asked)), strict=True))
            )
            means.append(cma.mean.copy())
            report((generation + 1) / generations)
        settled = np.mean(means[int((1 - search.averaged) * generations) :], axis=0).round(3)
        constants = {"index": dict(zip(names, settled.tolist(), strict=True))}
        if cell_name == "flat":
            grid = Candidates(
                sus, ["threshold", "group_share"], np.array(list(product(_THRESHOLDS, _GROUP_SHARES)))
            )
            rounds = [fitness(run, grid) for _ in range(min(_GRID_ROUNDS, generations))]
            best = grid.constants[np.sum(rounds, axis=0).argmax()]
            constants["sus"] = dict(zip(grid.names, best.tolist(), strict=True))
    return constants


def _fitness(
    scenarios: dict[str, CellSettings], rng: np.random.Generator, run: Mapper, candidates: Candidates
) -> NDArray:
    """For each candidate, the merit of its mean score, added up over the scenarios."""
    count = len(candidates.constants)
    total = np.zeros(count)
    parts = [candidates.rows(rows) for rows in np.array_split(np.arange(count), _PARTS)]
    for name, settings in scenarios.items():
        if name in _EPISODES:
            seeds = rng.integers(TRAINING_SEEDS, size=_EPISODES[name]).tolist()
            scores = np.concatenate(
                list(run(values_of, (all_on_each(settings, seeds, each) for each in parts)))
            )
            total += merits(settings, scores.reshape(count, -1).mean(axis=1))
    return total
