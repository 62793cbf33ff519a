"""The seam between a problem and its scoring: one `Benchmark` serves the runner, tables and plots."""

import os
import traceback
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any, ClassVar, NamedTuple, Protocol, Self

import numpy as np
from numpy.typing import NDArray

from mumimo_baselines.reports.animation import Animation
from mumimo_baselines.reports.report import Layout
from mumimo_baselines.scoring.instances import Instances

Measures = dict[str, NDArray]
"""What was measured of one policy, with the episode as each array's first axis. It has "seconds"."""


def concatenated(parts: list[Measures]) -> Measures:
    """A measure is left out unless every part has it. The journal of an earlier release may lack some."""
    names = [name for name in parts[0] if all(name in part for part in parts)]
    return {name: np.concatenate([part[name] for part in parts]) for name in names}


class NoEpisodeCountsError(ValueError):
    """No episode has a value to score."""


class Failure(NamedTuple):
    """A policy raised."""

    seed: int
    error: str

    @classmethod
    def of(cls, seed: int, error: BaseException) -> Self:
        return cls(seed, one_line(error))


def one_line(error: BaseException) -> str:
    """The error, with the place where it arose if that is in someone else's code."""
    frame, line = list(traceback.walk_tb(error.__traceback__))[-1]
    ours = frame.f_globals.get("__name__", "").startswith("mumimo_")
    place = "" if ours else f" ({os.path.basename(frame.f_code.co_filename)}, line {line})"
    return f"{type(error).__name__}: {error}{place}"


@contextmanager
def naming_errors(policy: str) -> Iterator[None]:
    """Whatever a policy raises becomes a ValueError that names it."""
    try:
        yield
    except (Exception, SystemExit) as error:
        raise ValueError(f"{policy} failed: {one_line(error)}") from error


Play = Callable[[Mapping[int, Any]], Measures | Failure]
"""Plays one policy on instances, which are given by their seeds. It can be sent to another process."""


class Benchmark(Protocol):
    """A problem's instances, a way to play any policy on them, and its metrics."""

    score_type: ClassVar[type]
    """A dataclass with the metrics' fields, and `error` and `failed_seed` for a policy that raised."""
    values_field: ClassVar[str]
    """The field of a score that lists each episode's value."""
    format_version: ClassVar[int]
    """The first version of the results' files that could hold this problem's."""
    keywords: ClassVar[type]
    """The `TypedDict` that declares the keywords of its environment."""
    compared: ClassVar[tuple[str, ...]]
    """The keywords for which a list gives each policy several rows."""
    policy_names: ClassVar[list[str]]

    @property
    def batch_size(self) -> int:
        """How many instances are best played together."""

    @property
    def instances(self) -> Instances: ...

    @classmethod
    def make(cls, scenario: str, seed: int | None = None, split: str | None = None, **keywords: Any) -> Self:
        """The keywords are those of `gymnasium.make`."""

    def changed(self, **settings: Any) -> Self:
        """The same instances with other settings, which are not checked."""

    def default_policies(self) -> list[str]:
        """The built-in policies that suit these instances, weakest first."""

    def fitting_policies(self) -> list[str]:
        """The built-in policies that can be asked to play these instances."""

    def default_episodes(self) -> int: ...

    def default_comparisons(self) -> dict[str, str | None]:
        """The usual "reference" and "baseline": the built-in policies that others are measured against."""

    def draw(self, index: int) -> Any:
        """An instance."""

    def prepare(self, policy: Any) -> Play:
        """Take any kind of policy that `evaluate` lists, or raise ValueError."""

    def score(self, measures: Measures) -> Any:
        """A `score_type`, as yet without intervals, share and gain."""

    def animation(self, index: int, policies: Mapping[str, Any]) -> Animation:
        """Pictures of policies on one instance. With none given, of two that are worth comparing."""

    @staticmethod
    def layout(settings: Mapping[str, Any]) -> Layout:
        """The metrics of results that were saved with these settings."""
