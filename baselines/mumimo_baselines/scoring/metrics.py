"""Declaring a metric. It is one field of a score, which holds its formula and says how it is shown."""

from collections.abc import Callable
from dataclasses import dataclass, field, fields
from typing import Any, ClassVar, Literal, NamedTuple, ParamSpec, TypeVar

import numpy as np
from numpy.typing import NDArray

from mumimo_baselines.reports.report import Column, Format, Interval, number
from mumimo_env.envs.system import SystemSettings

Arguments = ParamSpec("Arguments")
Measures = dict[str, NDArray]
"""What was measured of one policy, with the episode as each array's first axis. It has "seconds"."""


@dataclass(frozen=True, kw_only=True)
class BaseScore:
    """What every environment's score has. If the policy failed, only `error` and `failed_seed` are set."""

    values_field: ClassVar[str]
    """The name of the field that lists each episode's score."""

    mean: float | None = None
    mean_interval: Interval = None
    """Like every interval, it is the two ends at 95%."""
    gain: float | None = None
    """The mean score less that of the baseline."""
    gain_interval: Interval = None
    share: float | None = None
    """The mean score divided by the reference's, if there is one."""
    share_interval: Interval = None
    error: str | None = None
    failed_seed: int | None = None
    run_means: list[float] = field(default_factory=list, repr=False)
    """The mean of each training run, if the row pools runs. Every other field is then taken over them too."""

    @property
    def episode_scores(self) -> list[float | None]:
        return getattr(self, self.values_field)


AnyScore = TypeVar("AnyScore", bound=BaseScore)


class Unit(NamedTuple):
    symbol: str
    format: Format
    scale: float = 1
    """What a field is multiplied by to be in this unit."""


PERCENT = Unit("%", number("{:.1f}", "%"), 100)
COUNT = Unit("", number("{}"))
TWO_DECIMALS = Unit("", number("{:.2f}"))


@dataclass(frozen=True)
class Metric:
    heading: str
    formula: Callable[[Any, Measures], object]
    """A function from the environment's settings and one policy's measures to the metric."""
    unit: Unit
    better: Literal["higher", "lower"] = "higher"

    def value(self, settings: SystemSettings, measures: Measures) -> Any:
        """The formula's result as a plain number, which JSON can hold, or None."""
        return np.asarray(self.formula(settings, measures)).item()

    def column(self, name: str) -> Column:
        return Column(name, self.heading, self.unit.format, self.unit.symbol, self.better, self.unit.scale)


def field_of(metric_type: Callable[Arguments, Metric]) -> Callable[Arguments, Any]:
    """A function that takes the arguments of this class of metrics, and makes a field of a score."""
    return lambda *args, **kwargs: field(default=None, metadata={"metric": metric_type(*args, **kwargs)})


def metrics_of(score_type: type[BaseScore]) -> dict[str, Any]:
    """The metrics of a class of scores by their names, in the order of a table's columns."""
    return {each.name: each.metadata["metric"] for each in fields(score_type) if each.metadata}
