"""Tuning the constants of the cell's `index` and `sus`, on training seeds alone."""

from collections.abc import Callable, Mapping
from functools import partial
from itertools import product
from typing import Any, NamedTuple

import numpy as np
from cmaes import CMA
from numpy.typing import NDArray

from mumimo_baselines.cell.flat.index import FIRST_GUESSES, index
from mumimo_baselines.cell.flat.policy import FlatPolicy
from mumimo_baselines.cell.flat.sus import sus
from mumimo_baselines.cell.play import play
from mumimo_baselines.scoring.parallel import Mapper, mapper
from mumimo_env import CELL_SCENARIOS, checks
from mumimo_env.cell.api import TRAFFIC, FlatEpisodes, make_settings
from mumimo_env.envs.seeding import first_key

_EPISODES = {"cell-fair": 12, "cell-xr": 24, "cell-files": 24, "cell-massive": 1}  # for each candidate
_POPULATION, _FIRST_STEP, _PARTS = 16, 0.25, 2
_AVERAGED = 0.2  # the last share of the generations, whose means are averaged to settle their noise
_THRESHOLDS, _GROUP_SHARES = (0.3, 0.4, 0.5, 0.6, 0.8), (2 / 8, 3 / 8, 4 / 8, 6 / 8)
_GRID_ROUNDS = 4
_TRAINING_SEEDS = 2**32


class _Trial(NamedTuple):
    rule: Callable[..., Any]
    names: list[str]
    candidates: NDArray  # (candidates, names)
    seeds: Mapping[str, list[int]]  # by scenario
    fairness_ms: float | None


def tune(
    traffic: str,
    fairness_ms: float | None,
    generations: int,
    seed: int,
    jobs: int,
    report: Callable[[float], None],
) -> dict[str, dict[str, float]]:
    """The constants of both rules for one kind of traffic: `index` by CMA-ES, and `sus` on a grid."""
    checks.choice("traffic", traffic, TRAFFIC)
    checks.integer("generations", generations, 1)
    rng = np.random.default_rng(checks.integer("seed", seed, 0, _TRAINING_SEEDS - 1))
    scenarios = [name for name, scenario in CELL_SCENARIOS.items() if scenario.traffic == traffic]
    guesses = FIRST_GUESSES[make_settings(scenarios[0], fairness_ms=fairness_ms).goal]

    def fitness(run: Mapper, rule: Callable[..., Any], names: list[str], candidates: NDArray) -> NDArray:
        """All candidates play the same fresh episodes, so that their differences are not luck."""
        seeds = {name: rng.integers(_TRAINING_SEEDS, size=_EPISODES[name]).tolist() for name in scenarios}
        trials = (
            _Trial(rule, names, part, seeds, fairness_ms) for part in np.array_split(candidates, _PARTS)
        )
        return np.concatenate(list(run(_fitness, trials)))

    names, means = list(guesses), []
    search = CMA(np.array(list(guesses.values())), _FIRST_STEP, seed=seed, population_size=_POPULATION)
    grid, grid_names = np.array(list(product(_THRESHOLDS, _GROUP_SHARES))), ["threshold", "group_share"]
    with mapper(jobs) as run:
        for generation in range(generations):
            candidates = np.array([search.ask() for _ in range(_POPULATION)])
            search.tell(list(zip(candidates, -fitness(run, index, names, candidates), strict=True)))
            means.append(search.mean.copy())
            report((generation + 1) / generations)
        on_grid = np.sum(
            [fitness(run, sus, grid_names, grid) for _ in range(min(_GRID_ROUNDS, generations))], axis=0
        )
    settled = np.mean(means[int((1 - _AVERAGED) * generations) :], axis=0).round(3)
    return {
        "index": dict(zip(names, settled.tolist(), strict=True)),
        "sus": dict(zip(grid_names, grid[on_grid.argmax()].tolist(), strict=True)),
    }


def _fitness(trial: _Trial) -> NDArray:
    """For each candidate, the log of its mean value added up over the scenarios. Higher is better."""
    total = np.zeros(len(trial.candidates))
    for scenario, seeds in trial.seeds.items():
        settings = make_settings(scenario, control="direct", fairness_ms=trial.fairness_ms)
        episodes = FlatEpisodes(settings, len(total) * len(seeds))
        constants = dict(
            zip(trial.names, trial.candidates.repeat(len(seeds), axis=0).T[:, :, None], strict=True)
        )
        episodes.begin([first_key(seed) for seed in seeds] * len(total))
        play(FlatPolicy("trial", partial(trial.rule, constants), settings), episodes, settings.slots)
        means = episodes.infos("always")["value"].reshape(len(total), -1).mean(axis=1)
        total += np.log(means + 1e-9) * (-1 if settings.traffic == "files" else 1)
    return total
