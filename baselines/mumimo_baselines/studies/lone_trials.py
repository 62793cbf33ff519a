"""The mixture of lone cells on which `index` is tuned: the scenarios, and cells with worse estimates."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from mumimo_baselines.scoring.parallel import Mapper
from mumimo_baselines.studies.trials import Candidates, all_on_each, index_settings, merits, values_of
from mumimo_env.cell.api import CellSettings
from mumimo_env.envs.seeding import TRAINING_SEEDS

_EPISODES = {  # for each candidate
    **{"cell-fair": 8, "cell-xr": 12, "cell-files": 24, "cell-massive": 1},
    **{"nr-fair": 3, "nr-xr": 4, "nr-files": 4},
}
_PARTS = 2
_WEAK_PILOTS_DB, _FAST_KMH = (-26, -10), (40, 100)
_LEAST_ON_TIME = 0.1  # so that a cell with hardly a frame on time does not outweigh the rest
_OVERLOADED_FILES = 0.15  # the weight of a changed cell with files, whose delay varies far more than the rest


def scenario_fitness(
    scenarios: list[str],
    fairness_ms: float | None,
    rng: np.random.Generator,
    run: Mapper,
    candidates: Candidates,
) -> NDArray:
    """For each candidate, the merit of its mean score, added up over the scenarios."""
    total = np.zeros(len(candidates.constants))
    for name in scenarios:
        if name in _EPISODES:
            total += _fitness(
                index_settings(name, fairness_ms=fairness_ms), _EPISODES[name], rng, run, candidates
            )
    return total


def mixed_fitness(
    scenarios: list[str],
    fairness_ms: float | None,
    rng: np.random.Generator,
    run: Mapper,
    candidates: Candidates,
) -> NDArray:
    """`scenario_fitness`, plus the merits of the first scenario with weak pilots, and with fast users."""
    total = scenario_fitness(scenarios, fairness_ms, rng, run, candidates)
    changes: list[dict[str, Any]] = [
        {"pilot_gain_db": rng.uniform(*_WEAK_PILOTS_DB)},
        {"speed_kmh": rng.uniform(*_FAST_KMH)},
    ]
    for change in changes:
        settings = index_settings(scenarios[0], fairness_ms=fairness_ms, **change)
        weight = _OVERLOADED_FILES if settings.traffic == "files" else 1.0
        total += weight * _fitness(settings, _EPISODES[scenarios[0]] // 2 + 1, rng, run, candidates)
    return total


def _fitness(
    settings: CellSettings, episodes: int, rng: np.random.Generator, run: Mapper, candidates: Candidates
) -> NDArray:
    count = len(candidates.constants)
    seeds = rng.integers(TRAINING_SEEDS, size=episodes).tolist()
    parts = [candidates.rows(rows) for rows in np.array_split(np.arange(count), _PARTS)]
    scores = np.concatenate(list(run(values_of, (all_on_each(settings, seeds, each) for each in parts))))
    floor = _LEAST_ON_TIME if settings.traffic == "xr" else 0.0
    return merits(settings, scores.reshape(count, -1).mean(axis=1) + floor)
