"""Scoring many candidates for a rule's constants at once, on new training seeds."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from mumimo_baselines.cell.play import new_episodes, play
from mumimo_baselines.environments import BENCHMARKS, benchmark_for
from mumimo_env.cell.api import CellSettings
from mumimo_env.envs.batch import SelfThreading
from mumimo_env.envs.seeding import first_key


class Candidates(NamedTuple):
    rule: Callable[..., Any]
    """A function of the constants and a view."""
    names: list[str]
    constants: NDArray  # (candidates, names)

    def rows(self, chosen: NDArray) -> "Candidates":
        return self._replace(constants=self.constants[chosen])


class Trial(NamedTuple):
    """Some episodes, with one candidate for each of their cells."""

    settings: CellSettings
    seeds: list[int]
    candidates: Candidates


def index_settings(scenario: str, **keywords: object) -> CellSettings:
    """The settings under which `index` plays a scenario with these changes."""
    kind: Any = benchmark_for(scenario)
    return kind.registry.settings_for("index", kind.make(scenario, **keywords).settings)


def all_on_each(settings: CellSettings, seeds: list[int], candidates: Candidates) -> Trial:
    """The trial in which every candidate plays each seed, so that their differences are not luck."""
    count = len(candidates.constants)
    return Trial(settings, seeds * count, candidates.rows(np.arange(count).repeat(len(seeds))))


def values_of(trial: Trial) -> NDArray:
    """Play a trial, and give each cell's score."""
    settings, seeds, (rule, names, constants) = trial
    episodes = new_episodes(settings, len(seeds))
    if isinstance(episodes, SelfThreading):
        episodes.use_threads(1)  # the other cores have trials of their own
    episodes.begin([first_key(seed) for seed in seeds])
    by_name = dict(zip(names, constants.T[:, :, None], strict=True))
    kind: Any = BENCHMARKS[settings.env_id]
    play(kind.registry.policy_type("trial", partial(rule, by_name), settings), episodes, settings.slots)
    return episodes.infos("always")["value"]


def merits(settings: CellSettings, scores: NDArray) -> NDArray:
    """The logs of some scores, with the sign that makes higher better."""
    return np.log(scores + 1e-9) * (-1 if settings.traffic == "files" else 1)
