"""The instances of an evaluation, at each value of the keyword that is swept."""

import warnings
from collections.abc import Mapping, Sequence
from itertools import product
from typing import Any

from mumimo_baselines.problems import benchmark_for
from mumimo_baselines.reports.files import plain
from mumimo_baselines.scoring.benchmark import Benchmark
from mumimo_env import checks
from mumimo_env.envs.keywords import Keyword, declared
from mumimo_env.envs.system import SOURCE_KEYWORDS
from mumimo_env.loading import loaded_once
from mumimo_env.problems import problem_of

NO_RANGE_OF_TWO = ("snr_db", "speed_kmh")
"""The keywords for which a list of two numbers is a sweep. For others that take a range, it is that range."""


class _NotGiven(float):
    """A default that can be told from the same number, typed by a caller."""


USUAL_SNR_DB = _NotGiven(30.0)
"""The default of `snr_db`, which a problem without that keyword ignores."""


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
        problem = problem_of(scenario)
        declaration = problem.keywords
        power = kind.power_keyword
        keywords = {name: value for name, value in keywords.items() if value is not USUAL_SNR_DB}
        if replaced := {name: keywords[name] for name in problem.replaced_keywords if name in keywords}:
            problem.make_settings(scenario, **replaced)  # it refuses them, before any file is read
        loaded = dict(loaded_once(declaration, keywords))
        has_power = loaded.get(power) is not None
        if not has_power:
            loaded[power] = declared(declaration)[power].default
        compared = {
            name: _listed(name, loaded[name]) for name in kind.compared if loaded.get(name) is not None
        }
        self._given = {name: value for name, value in keywords.items() if value is not None and name != power}
        self._given |= {name: values if len(values) > 1 else values[0] for name, values in compared.items()}
        first = loaded | {name: values[0] for name, values in compared.items()}
        self._axis, self.values, self._fixed = _sweep(declared(declaration), first, power)
        if power not in ("snr_db", self._axis) and keywords.get(power) is not None:
            self._given[power] = self._fixed[power]  # the saved "snr_db" is no place for it
        if self._axis == "snr_db":  # one warning about the channels' level is enough, at the highest
            highest = kind.make(
                scenario, seed, split, **self._fixed, snr_db=max(self.values) if has_power else None
            )
            self.points = [highest.changed(snr_db=(snr, snr)) for snr in self.values]
        else:
            fixed = self._fixed if has_power else self._fixed | {power: None}
            points = {}
            for value in self.values:
                point = kind.make(scenario, seed, split, **fixed | {self._axis: value})
                if isinstance(value, str):  # a word, such as "all" interferers, stands for its number
                    value = getattr(point.instances.settings, self._axis)
                points[value] = point
            self.values, self.points = list(points), list(points.values())
        self.benchmark = self.points[-1]
        self.indices = _indices(self.benchmark, episodes)
        self._without_copies = self.benchmark.instances.without_copies(self.indices)
        for name, values in compared.items():
            for value in values[1:]:  # so that one which contradicts the other keywords is refused now
                kind.make(scenario, seed, split, **{**self._fixed, self._axis: self.values[-1], name: value})
        self.variants = _variants({name: values for name, values in compared.items() if len(values) > 1})
        """If a compared keyword is a list, each choice by its label. The points have the first."""

    def with_variants(self, rows: dict[str, Any]) -> tuple[dict[str, Any], dict[str, dict[str, Any]]]:
        """Each row once for each variant, and the changes to the settings for the rows that need some."""
        if not self.variants:
            return rows, {}
        varied = {}
        changes = {}
        for name, (place, label) in product(rows, enumerate(self.variants)):
            varied[f"{name} ({label})"] = rows[name]
            if place:
                changes[f"{name} ({label})"] = self.variants[label]
        return varied, changes

    def describe(self, comparisons: dict[str, str | None], most: int | None = None) -> dict[str, Any]:
        """The sweep's settings for saved results. `most` shortens the lists that grow with the episodes."""
        instances = self.benchmark.instances.describe(self.indices[:most]) | {"episodes": len(self.indices)}
        settings: dict[str, Any] = {
            **instances,
            **({} if most else self._without_copies),
            **comparisons,
            "keywords": self._given,
            "snr_db": self.values,
        }
        if self._axis != "snr_db":
            env = {**settings["env"], self._axis: None}
            snr_db = [self._fixed["snr_db"]] if "snr_db" in self._fixed else []
            settings |= {"snr_db": snr_db, "swept": self._axis, "env": env}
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


def can_sweep(name: str, keyword: Keyword) -> bool:
    return keyword.is_numeric and name not in SOURCE_KEYWORDS


def _is_swept(name: str, keyword: Keyword, value: Any) -> bool:
    """Whether a keyword's value lists the points of a sweep, even if there is only one."""
    is_range = keyword.takes_range and checks.is_sequence(value) and len(value) == 2
    return can_sweep(name, keyword) and (name in NO_RANGE_OF_TWO or not is_range)


def _sweep(
    known: Mapping[str, Keyword], keywords: dict[str, Any], power: str
) -> tuple[str, list[Any], dict[str, Any]]:
    """The keyword that is swept, its values, and the other keywords. With no sweep it is the one power."""
    lists = {power: keywords[power]}
    for name, value in keywords.items():
        if name in known and value is not None and _is_swept(name, known[name], value):
            lists[name] = value
    lists = {
        name: list(each) if checks.is_sequence(each) and len(each) else [each] for name, each in lists.items()
    }
    if power == "snr_db":  # its points do not go through the environment's own checks
        lists[power] = [checks.number(power, each, *checks.SNR_DB_LIMITS) for each in lists[power]]
    axis, *others = [name for name, values in lists.items() if len(values) > 1] or [power]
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
