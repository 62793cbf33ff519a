"""Tuning the constants of each cell's `index`, and of the flat cell's `sus`, on training seeds alone."""

from collections.abc import Callable
from functools import partial
from itertools import product
from typing import Any, NamedTuple, cast

import numpy as np
from cmaes import CMA
from numpy.typing import NDArray

from mumimo_baselines.cell.benchmark import CellBenchmark
from mumimo_baselines.cell.flat.sus import sus
from mumimo_baselines.cell.play import play
from mumimo_baselines.problems import BENCHMARKS
from mumimo_baselines.scoring.parallel import Mapper, mapper
from mumimo_env import checks
from mumimo_env.cell.api import TRAFFIC, CellSettings
from mumimo_env.envs.seeding import first_key
from mumimo_env.problems import PROBLEMS

_EPISODES = {  # for each candidate
    **{"cell-fair": 12, "cell-xr": 24, "cell-files": 24, "cell-massive": 1},
    **{"nr-fair": 4, "nr-xr": 10, "nr-files": 8},
}
_POPULATION, _FIRST_STEP, _PARTS = 16, 0.25, 2
_AVERAGED = 0.2  # the last share of the generations, whose means are averaged to settle their noise
_THRESHOLDS, _GROUP_SHARES = (0.3, 0.4, 0.5, 0.6, 0.8), (2 / 8, 3 / 8, 4 / 8, 6 / 8)
_GRID_ROUNDS = 4
_TRAINING_SEEDS = 2**32


class _Trial(NamedTuple):
    benchmark: type[CellBenchmark]
    rule: Callable[..., Any]
    names: list[str]
    candidates: NDArray  # (candidates, names)
    episodes: list[tuple[CellSettings, list[int]]]  # each scenario's settings and seeds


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
    rng = np.random.default_rng(checks.integer("seed", seed, 0, _TRAINING_SEEDS - 1))
    kind = cast(type[CellBenchmark], BENCHMARKS[env_id])
    scenarios = {}
    for name, scenario in PROBLEMS[env_id].scenarios.items():
        if scenario.traffic == traffic and name in _EPISODES:
            settings = kind.make(name, fairness_ms=fairness_ms).settings
            scenarios[name] = kind.registry.settings_for("index", settings)
    guesses = kind.tuning.first_guesses[settings.goal]

    def fitness(run: Mapper, rule: Callable[..., Any], names: list[str], candidates: NDArray) -> NDArray:
        """Score all candidates on the same fresh episodes, so that their differences are not luck."""
        episodes = [
            (each, rng.integers(_TRAINING_SEEDS, size=_EPISODES[name]).tolist())
            for name, each in scenarios.items()
        ]
        trials = (_Trial(kind, rule, names, part, episodes) for part in np.array_split(candidates, _PARTS))
        return np.concatenate(list(run(_fitness, trials)))

    names, means = list(guesses), []
    search = CMA(np.array(list(guesses.values())), _FIRST_STEP, seed=seed, population_size=_POPULATION)
    with mapper(jobs) as run:
        for generation in range(generations):
            candidates = np.array([search.ask() for _ in range(_POPULATION)])
            search.tell(
                list(zip(candidates, -fitness(run, kind.tuning.index, names, candidates), strict=True))
            )
            means.append(search.mean.copy())
            report((generation + 1) / generations)
        settled = np.mean(means[int((1 - _AVERAGED) * generations) :], axis=0).round(3)
        constants = {"index": dict(zip(names, settled.tolist(), strict=True))}
        if "sus" in kind.policy_names:
            grid, names = np.array(list(product(_THRESHOLDS, _GROUP_SHARES))), ["threshold", "group_share"]
            rounds = [fitness(run, sus, names, grid) for _ in range(min(_GRID_ROUNDS, generations))]
            constants["sus"] = dict(zip(names, grid[np.sum(rounds, axis=0).argmax()].tolist(), strict=True))
    return constants


def _fitness(trial: _Trial) -> NDArray:
    """For each candidate, the log of its mean score added up over the scenarios. Higher is better."""
    total, policy_type = np.zeros(len(trial.candidates)), trial.benchmark.registry.policy_type
    for settings, seeds in trial.episodes:
        episodes = trial.benchmark.episodes_type(settings, len(total) * len(seeds))
        columns = trial.candidates.repeat(len(seeds), axis=0).T[:, :, None]
        rule = partial(trial.rule, dict(zip(trial.names, columns, strict=True)))
        episodes.begin([first_key(seed) for seed in seeds] * len(total))
        play(policy_type("trial", rule, settings), episodes, settings.slots)
        means = episodes.infos("always")["value"].reshape(len(total), -1).mean(axis=1)
        total += np.log(means + 1e-9) * (-1 if settings.traffic == "files" else 1)
    return total
