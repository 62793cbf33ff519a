"""The seam between an environment and its scoring: one `Benchmark` serves the runner, tables and plots."""

import os
import traceback
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Any, ClassVar, Literal, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from mumimo_baselines.reports.animation import Animation
from mumimo_baselines.reports.report import Fields, Layout
from mumimo_baselines.scoring.instances import Instances
from mumimo_baselines.scoring.metrics import AnyScore, BaseScore, Measures
from mumimo_baselines.scoring.saved_settings import SavedSettings
from mumimo_env.environments import environment_of

Distribution = Literal["normal", "fraction", "skewed"]
Scores = dict[float, dict[str, AnyScore]]
"""At each point of a sweep, each row's score."""


def concatenated(parts: list[Measures]) -> Measures:
    return {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}


class NoEpisodeCountsError(ValueError):
    """No episode has a score that counts."""


class Failure(NamedTuple):
    """The record of an error that a policy raised."""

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
Table = dict[str, NDArray]
"""Equally long arrays, by the names of their columns."""
Tracer = Callable[[Mapping[int, Any]], dict[str, Table]]
"""Plays one policy as a `Play` does, and returns the tables of a trace."""
_NO_TRACE = "a trace follows users over many slots, so it needs a scenario of a cell, such as nr-fair"


@dataclass(frozen=True)
class Benchmark(ABC):
    """An environment's instances, a way to play any policy on them, and its metrics."""

    instances: Instances

    score_type: ClassVar[type[BaseScore]]
    released_order: ClassVar[Sequence[str]] = ()
    """The order of the fields in released CSV files, which later ones must keep. New fields come last."""
    policy_names: ClassVar[list[str]]
    power_keyword: ClassVar[str] = "snr_db"
    """The keyword that sets the transmit power. Results without a sweep are a sweep of its one value."""
    compared: ClassVar[tuple[str, ...]] = ()
    """The keywords for which a list gives each policy several rows."""
    playing_keywords: ClassVar[tuple[str, ...]] = ()
    """The keywords that change how a policy plays an instance, but not the instance or how it is scored."""
    agents: ClassVar[tuple[str, ...]] = ()
    """The trained agents that the command scores by default."""
    warm_up_keywords: ClassVar[Mapping[str, object] | None] = None
    """If built-in policies have kernels to compile, the keywords under which all of them can act."""
    replayed: ClassVar[int] = 3
    """How many of the first instances are played again on resuming, to notice a change in a user's code."""
    tuning: ClassVar[Any] = None
    """What `mumimo tune` needs, if the environment has constants to tune."""

    @classmethod
    def make(
        cls, scenario: str, seed: int | None = None, split: str | None = None, **keywords: object
    ) -> Self:
        """The benchmark of a scenario, changed by keywords of `gymnasium.make`."""
        return cls(Instances.make(environment_of(scenario).make_settings, scenario, seed, split, **keywords))

    def changed(self, **settings: object) -> Self:
        """The same instances with other settings, which are not checked."""
        return type(self)(replace(self.instances, settings=self.instances.settings.changed(**settings)))

    @property
    def batch_size(self) -> int:
        """How many instances are best played together."""
        return 1

    @abstractmethod
    def default_policies(self) -> list[str]:
        """The built-in policies that suit these instances, weakest first."""

    def fitting_policies(self) -> list[str]:
        """The built-in policies that can be asked to play these instances."""
        return self.policy_names

    @abstractmethod
    def default_episodes(self) -> int: ...

    @abstractmethod
    def default_comparisons(self) -> dict[str, str | None]:
        """The usual "reference" and "baseline": the built-in policies that others are measured against."""

    @abstractmethod
    def draw(self, index: int) -> Any:
        """The instance of this number."""

    @abstractmethod
    def prepare(self, policy: object) -> Play:
        """How to play a policy that `load_policy` gave. It raises ValueError if the policy does not fit."""

    @abstractmethod
    def score(self, measures: Measures) -> BaseScore:
        """A policy's metrics, as yet without its share, its gain and the mean's interval."""

    @classmethod
    def saved_fields(cls, score: BaseScore) -> Fields:
        """A score as files and reports have it."""
        return {name: getattr(score, name) for name in (*cls.released_order, *vars(score))}

    @abstractmethod
    def animation(self, index: int, policies: Mapping[str, object]) -> Animation:
        """Pictures of loaded policies on one instance. With none given, of two that are worth comparing."""

    def tracer(self, policy: object) -> Tracer:
        """What `prepare` does, for a trace."""
        raise ValueError(_NO_TRACE)

    def most_trace_rows(self) -> float:
        """About how many rows the trace of one policy on one instance can have."""
        raise ValueError(_NO_TRACE)

    @classmethod
    @abstractmethod
    def make_policy(
        cls, name: str, settings: Any, seed: int | None, criterion: Any, group_size: int | None
    ) -> Any:
        """A built-in policy, for the public function of this name."""

    @classmethod
    def compile_policy(cls, name: str, settings: Any, obs: Mapping[str, NDArray]) -> None:
        """Have a built-in policy compile its kernels, by acting on a made-up observation."""
        cls.make_policy(name, settings, None, None, None).predict(obs)

    @classmethod
    @abstractmethod
    def layout(cls, settings: SavedSettings) -> Layout:
        """The metrics of results that were saved with these settings."""

    @staticmethod
    def distribution(settings: SavedSettings) -> Distribution:
        """How the episodes' scores are distributed under these saved settings, which their intervals need."""
        return "normal"

    @classmethod
    def with_sweep_metrics(cls, settings: SavedSettings, sweep: Scores[AnyScore]) -> Scores[AnyScore]:
        """The scores with the metrics that only a whole sweep can give."""
        return sweep
