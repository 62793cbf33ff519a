"""The instances of an evaluation, at each value of the keyword that is swept."""

import warnings
from collections.abc import Sequence
from itertools import product
from typing import Any

from mumimo_baselines.problems import benchmark_for
from mumimo_baselines.reports.files import plain
from mumimo_baselines.scoring.benchmark import Benchmark
from mumimo_env import checks


class Sweep:
    def __init__(
        self,
        scenario: str,
        episodes: int | None,
        seed: int | None,
        split: str | None,
        keywords: dict[str, Any],
    ) -> None:
        kind = benchmark_for(scenario)
        compared = {
            name: _listed(name, keywords[name]) for name in kind.compared if keywords.get(name) is not None
        }
        keywords = keywords | {name: values[0] for name, values in compared.items()}
        self._given = {
            name: value for name, value in keywords.items() if value is not None and name != "snr_db"
        }
        self._axis, self.values, self._fixed = _sweep(kind.sweeps, keywords)
        if self._axis == "snr_db":  # one warning about the channels' level is enough, at the highest
            highest = kind.make(scenario, seed, split, **self._fixed, snr_db=max(self.values))
            self.points = [highest.changed(snr_db=(snr, snr)) for snr in self.values]
        else:
            self.points = [
                kind.make(scenario, seed, split, **self._fixed, **{self._axis: each}) for each in self.values
            ]
        self.benchmark = self.points[-1]
        self.indices = _indices(self.benchmark, episodes)

        def checked(name: str, value: object) -> object:
            one_point = {**self._fixed, self._axis: self.values[-1], name: value}
            return getattr(kind.make(scenario, seed, split, **one_point).instances.settings, name)

        compared = {name: [checked(name, each) for each in values] for name, values in compared.items()}
        self._given |= {name: values if len(values) > 1 else values[0] for name, values in compared.items()}
        self.variants = _variants({name: values for name, values in compared.items() if len(values) > 1})
        """If a compared keyword is a list, each choice by its label. The points have the first."""

    def describe(self, comparisons: dict[str, str | None], most: int | None = None) -> dict[str, Any]:
        """What saved results say of it. `most` shortens the lists that grow with the episodes."""
        instances = self.benchmark.instances.describe(self.indices[:most]) | {"episodes": len(self.indices)}
        settings: dict[str, Any] = {
            **instances,
            **comparisons,
            "keywords": self._given,
            "snr_db": self.values,
        }
        if self._axis != "snr_db":
            env = {**settings["env"], self._axis: None}
            settings |= {"snr_db": [self._fixed["snr_db"]], "swept": self._axis, "env": env}
        return plain(settings)


def _listed(name: str, value: Any) -> list[Any]:
    values = list(value) if checks.is_sequence(value) else [value]
    if not values:
        raise ValueError(f"{name} is an empty list; give at least one")
    return values


def _variants(compared: dict[str, list[Any]]) -> dict[str, dict[str, Any]]:
    variants: dict[str, dict[str, Any]] = {}
    for number, values in enumerate(product(*compared.values()) if compared else (), 1):
        label = ", ".join(map(str, values))
        variants[f"{label} {number}" if label in variants else label] = dict(
            zip(compared, values, strict=True)
        )
    return variants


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
            stacklevel=4,
        )
    return indices
