"""The instances of an evaluation, at each value of the keyword that is swept."""

import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import product

from mumimo_baselines.environments import benchmark_for
from mumimo_baselines.reports.files import plain
from mumimo_baselines.scoring.benchmark import Benchmark
from mumimo_baselines.scoring.rows import Variants
from mumimo_baselines.scoring.saved_settings import SavedSettings
from mumimo_env import checks
from mumimo_env.environments import environment_of
from mumimo_env.envs.keywords import Keyword, check_names, declared
from mumimo_env.envs.system import SOURCE_KEYWORDS
from mumimo_env.loading import loaded_once

NO_RANGE_OF_TWO = ("snr_db", "speed_kmh")
"""The keywords for which a list of two numbers is a sweep. For others that take a range, it is that range."""

_Keywords = Mapping[str, object]


@dataclass(frozen=True)
class Sweep:
    """An evaluation in which no keyword is a list is a sweep of the transmit power over its one value."""

    axis: str
    """The keyword that is swept."""
    values: list[float]
    points: list[Benchmark]
    """The instances at each value."""
    indices: Sequence[int]
    """The numbers of the instances to play at every point."""
    variants: Variants
    """The choices of a compared keyword that is a list, such as `predictor`. The points have the first."""
    given: _Keywords
    without_copies: Mapping[str, object]

    @property
    def benchmark(self) -> Benchmark:
        """One point's benchmark, for what all of them share."""
        return self.points[-1]

    def describe(self, most: int | None = None) -> SavedSettings:
        """The settings to save, as yet without rivals. `most` shortens the lists of episodes."""
        instances = self.benchmark.instances
        saved = instances.describe(self.indices[:most])
        saved["episodes"] = len(self.indices)
        saved |= {} if most else self.without_copies
        saved |= {"reference": None, "baseline": None, "keywords": self.given, "snr_db": self.values}
        if self.axis != "snr_db":
            has_snr = self.benchmark.power_keyword == "snr_db"
            saved["snr_db"] = [instances.settings.snr_db[0]] if has_snr else []
            saved["swept"] = self.axis
            saved["env"][self.axis] = None
        return plain(saved)


def make_sweep(
    scenario: str, episodes: int | None, seed: int | None, split: str | None, keywords: _Keywords
) -> Sweep:
    """The sweep that these arguments of `evaluate` ask for."""
    kind = benchmark_for(scenario)
    settings_type = environment_of(scenario).settings_type
    check_names(settings_type, keywords)  # before any file is read
    given = {name: value for name, value in keywords.items() if value is not None}
    loaded = loaded_once(settings_type, given)

    compared = {name: _listed(name, loaded[name]) for name in kind.compared if name in loaded}
    lists = {
        name: _listed(name, value)
        for name, value in given.items()
        if _is_swept(name, declared(settings_type)[name], value)
    }
    first = loaded | {name: values[0] for name, values in (compared | lists).items()}
    axis = _axis(lists, kind.power_keyword)

    make = partial(kind.make, scenario, seed, split)
    points = _points(make, first, axis, lists[axis]) if axis in lists else _lone_point(make(**first), axis)
    benchmark = list(points.values())[-1]
    for name, values in compared.items():
        for value in values[1:]:  # so that one which contradicts the other keywords is refused now
            make(**first | {name: value})

    given |= {name: values if len(values) > 1 else values[0] for name, values in compared.items()}
    if given.pop(kind.power_keyword, None) is not None and kind.power_keyword not in ("snr_db", axis):
        given[kind.power_keyword] = first[kind.power_keyword]  # the saved "snr_db" is no place for it
    indices = _indices(benchmark, episodes)
    without_copies = benchmark.instances.without_copies(indices)
    return Sweep(
        axis, list(points), list(points.values()), indices, _variants(compared), given, without_copies
    )


def can_sweep(name: str, keyword: Keyword) -> bool:
    return keyword.is_numeric and name not in SOURCE_KEYWORDS


def _is_swept(name: str, keyword: Keyword, value: object) -> bool:
    """Whether a keyword's value lists the points of a sweep, even if there is only one."""
    is_range = keyword.values.kind == "range" and checks.is_sequence(value) and len(value) == 2
    return can_sweep(name, keyword) and (name in NO_RANGE_OF_TWO or not is_range)


def _listed(name: str, value: object) -> list[object]:
    values = list(value) if checks.is_sequence(value) else [value]
    if not values:
        raise ValueError(f"{name} is an empty list; give at least one")
    return values


def _axis(lists: Mapping[str, list[object]], power_keyword: str) -> str:
    """The one keyword that has several values, or else the transmit power."""
    for snr_db in lists.get("snr_db", ()):  # results record one SNR at each point, and never a range
        checks.number("snr_db", snr_db, *checks.SNR_DB_LIMITS)
    axis, *others = [name for name, values in lists.items() if len(values) > 1] or [power_keyword]
    if others:
        raise ValueError(
            f"{axis} and {others[0]} are both lists, but only one keyword can be swept at a time"
        )
    for value in lists.get(axis, ()):
        if checks.is_sequence(value):
            raise ValueError(f"a sweep of {axis} takes single numbers, not the range {value}")
    return axis


def _points(
    make: Callable[..., Benchmark], keywords: _Keywords, axis: str, values: list[object]
) -> dict[float, Benchmark]:
    if axis == "snr_db":  # one warning about the channels' level is enough, at the highest
        snrs = [checks.number(axis, value, *checks.SNR_DB_LIMITS) for value in values]
        highest = make(**{**keywords, axis: max(snrs)})
        return {snr: highest.changed(snr_db=(snr, snr)) for snr in snrs}
    points: dict[float, Benchmark] = {}
    for value in values:
        points |= _lone_point(make(**{**keywords, axis: value}), axis)
    return points


def _lone_point(benchmark: Benchmark, axis: str) -> dict[float, Benchmark]:
    """A benchmark by its settled value of the swept keyword, so "all" interferers stand at their number."""
    value = getattr(benchmark.instances.settings, axis)
    return {float(value[0] if isinstance(value, tuple) else value): benchmark}


def _variants(compared: Mapping[str, list[object]]) -> Variants:
    choices = {name: values for name, values in compared.items() if len(values) > 1}
    variants: dict[str, Mapping[str, object]] = {}
    for number, values in enumerate(product(*choices.values()) if choices else (), 1):
        label = ", ".join(map(str, values))
        changes = dict(zip(choices, values, strict=True)) if number > 1 else {}
        variants[f"{label} {number}" if label in variants else label] = changes
    return variants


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
