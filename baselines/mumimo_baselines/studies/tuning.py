"""Tuning the constants of each cell's `index`, and of the flat cell's `sus`, on training seeds alone."""

from collections.abc import Callable
from functools import partial
from itertools import product
from typing import NamedTuple, cast

import numpy as np
from cmaes import CMA

from mumimo_baselines.cell.benchmark import CellBenchmark
from mumimo_baselines.cell.flat.sus import sus
from mumimo_baselines.environments import BENCHMARKS
from mumimo_baselines.scoring.parallel import mapper
from mumimo_baselines.studies import lone_trials, network_trials
from mumimo_baselines.studies.trials import Candidates
from mumimo_env import checks
from mumimo_env.cell.api import TRAFFIC
from mumimo_env.envs.seeding import TRAINING_SEEDS

_THRESHOLDS, _GROUP_SHARES = (0.3, 0.4, 0.5, 0.6, 0.8), (2 / 8, 3 / 8, 4 / 8, 6 / 8)
_GRID_ROUNDS = 4


class _SearchPlan(NamedTuple):
    population: int
    first_step: float
    averaged: float  # the last share of the generations, whose means are averaged to settle their noise


_IN_LONE_CELLS = _SearchPlan(population=16, first_step=0.2, averaged=0.3)
_IN_NETWORKS = _SearchPlan(population=network_trials.POPULATION, first_step=0.15, averaged=0.5)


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
    scenarios = kind.scenarios_of(traffic)
    if kind.make(scenarios[0], fairness_ms=fairness_ms).settings.cells == 1:
        search, fitness = _IN_LONE_CELLS, partial(lone_trials.mixed_fitness, scenarios, fairness_ms, rng)
    elif fairness_ms is None:
        search, fitness = _IN_NETWORKS, partial(network_trials.mixed_fitness, traffic, rng)
    else:
        raise ValueError("the network's mixture has its own fairness_ms; leave it out")
    guesses = kind.tuning.first_guesses[traffic]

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
            on_scenarios = partial(lone_trials.scenario_fitness, scenarios, fairness_ms, rng, run, grid)
            rounds = [on_scenarios() for _ in range(min(_GRID_ROUNDS, generations))]
            best = grid.constants[np.sum(rounds, axis=0).argmax()]
            constants["sus"] = dict(zip(grid.names, best.tolist(), strict=True))
    return constants
