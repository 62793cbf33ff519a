"""The `Benchmark` of a cell. Each radio gives it the class variables, and may add columns."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, ClassVar, Self

from mumimo_baselines.cell import metrics
from mumimo_baselines.cell.play import CheckedPolicy, checked_policy, play
from mumimo_baselines.cell.policy import Registry
from mumimo_baselines.reports.animation import Animation
from mumimo_baselines.reports.report import Layout
from mumimo_baselines.scoring.benchmark import Measures, Play, naming_errors
from mumimo_baselines.scoring.instances import Instances
from mumimo_env.cell.api import CellEpisodes, CellSettings
from mumimo_env.envs.panels import Panel
from mumimo_env.envs.seeding import first_key

_EPISODES, _FEWEST_EPISODES = 24, 5
_SHOWN_SLOTS, _FRAMES = 160, 16


@dataclass(frozen=True)
class CellBenchmark:
    """`Benchmark` describes the methods."""

    instances: Instances

    keywords: ClassVar[type]
    make_settings: ClassVar[Callable[..., CellSettings]]
    episodes_type: ClassVar[Any]
    """A kind of `CellEpisodes`."""
    registry: ClassVar[Registry]
    policy_names: ClassVar[list[str]]
    rivals: ClassVar[Mapping[str, list[str]]]
    """For each kind of traffic, the default rows that come before `index`."""
    usual_size: ClassVar[int]
    """Users times transmit antennas. A larger cell gets fewer episodes by default."""

    score_type: ClassVar[type] = metrics.CellScore
    values_field: ClassVar[str] = "values"
    format_version: ClassVar[int] = 2
    compared: ClassVar[tuple[str, ...]] = ()

    @classmethod
    def make(cls, scenario: str, seed: int | None = None, split: str | None = None, **keywords: Any) -> Self:
        return cls(Instances.make(cls.make_settings, scenario, seed, split, **keywords))

    @property
    def settings(self) -> CellSettings:
        return self.instances.settings

    @property
    def batch_size(self) -> int:
        return self.default_episodes()

    def changed(self, **settings: Any) -> Self:
        changed = self.settings.changed(**settings)
        changed.check()
        return type(self)(replace(self.instances, settings=changed))

    def default_policies(self) -> list[str]:
        return [*self.rivals[self.settings.traffic], "index", "genie"]

    def fitting_policies(self) -> list[str]:
        return self.policy_names

    def default_episodes(self) -> int:
        size = self.settings.num_users * self.settings.tx_antennas
        return max(min(_EPISODES * self.usual_size // size, _EPISODES), _FEWEST_EPISODES)

    def default_comparisons(self) -> dict[str, str | None]:
        return {"reference": None, "baseline": "pf"}

    def draw(self, index: int) -> object:
        key = first_key(self.instances.seed + index)
        return self.episodes_type.draw_start(self.settings, key, self.instances.drop(index))

    def prepare(self, policy: object) -> Play:
        checked = checked_policy(policy, self.settings, self.registry)
        return partial(metrics.measure, self.episodes_type, self.totals, checked)

    @staticmethod
    def totals(episodes: Any) -> Measures:
        return metrics.totals(episodes)

    def score(self, measures: Measures) -> metrics.CellScore:
        return metrics.score(self.settings, measures)

    @staticmethod
    def layout(settings: Mapping[str, Any]) -> Layout:
        return metrics.layout(settings)

    def animation(self, index: int, policies: Mapping[str, Any]) -> Animation:
        policies = policies or {name: name for name in ("pf", "index")}
        checked = {
            name: checked_policy(each, self.settings, self.registry) for name, each in policies.items()
        }
        start, played = self.draw(index), {}
        for name, policy in checked.items():
            with naming_errors(name):
                played[name] = self._timelines(policy, start)
        top = max(timeline.levels[0].max() for timelines in played.values() for timeline in timelines)

        def panels(frame: int) -> list[Panel]:
            return [self.episodes_type.panel(each[frame], name, top) for name, each in played.items()]

        return Animation(min(map(len, played.values())), panels)

    def _timelines(self, policy: CheckedPolicy, start: object) -> list[Any]:
        """One episode, seen at even intervals up to its end."""
        episodes: CellEpisodes = self.episodes_type(policy.settings, shown_slots=_SHOWN_SLOTS)
        episodes.begin([start])
        act, timelines, slots = policy.start(episodes), [], policy.settings.slots
        stride = math.ceil(slots / _FRAMES)
        for done in range(0, slots, stride):
            play(act, episodes, min(stride, slots - done))
            timelines.append(episodes.timeline(0))
        return timelines
