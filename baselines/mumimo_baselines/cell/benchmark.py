"""The `Benchmark` of `MuMimoCell-v0`."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, ClassVar, Self

from mumimo_baselines.cell import metrics
from mumimo_baselines.cell.play import Start, actor, begin, checked_policy, play
from mumimo_baselines.cell.policy import cell_policy_names
from mumimo_baselines.reports.film import Film
from mumimo_baselines.reports.report import Layout
from mumimo_baselines.scoring.benchmark import Measures, Play, blaming
from mumimo_baselines.scoring.instances import Instances
from mumimo_env.cell.compact import make_episodes
from mumimo_env.cell.link_warning import check_model_snr
from mumimo_env.cell.settings import Settings, make_settings
from mumimo_env.cell.timeline import Timeline
from mumimo_env.cell.tracks import Track
from mumimo_env.envs.panels import Panel
from mumimo_env.envs.seeding import first_key

_RIVALS = {
    "full-buffer": ["round-robin", "su-pf", "sus", "pf-trusting", "pf"],
    "xr": ["round-robin", "pf", "m-lwdf", "edf"],
    "files": ["round-robin", "pf", "m-lwdf", "edf"],
}
_EPISODES, _FEWEST_EPISODES, _USUAL_SIZE = 24, 5, 12 * 8  # the size is users times transmit antennas
_SHOWN_SLOTS, _FRAMES = 160, 16


@dataclass(frozen=True)
class CellBenchmark:
    """`Benchmark` describes the methods."""

    instances: Instances

    score_type: ClassVar[type] = metrics.CellScore
    values_field: ClassVar[str] = "values"
    format_version: ClassVar[int] = 2
    sweeps: ClassVar[tuple[str, ...]] = ("snr_db", "speed_kmh", "offered_mbps", "num_users")
    policy_names: ClassVar[list[str]] = cell_policy_names()

    @classmethod
    def make(cls, scenario: str, seed: int | None = None, split: str | None = None, **keywords: Any) -> Self:
        return cls(Instances.make(make_settings, scenario, seed, split, **keywords))

    @property
    def settings(self) -> Settings:
        return self.instances.settings

    @property
    def batch_size(self) -> int:
        return self.default_episodes()

    def changed(self, **settings: Any) -> Self:
        changed = self.settings.changed(**settings)
        check_model_snr(changed)
        return type(self)(replace(self.instances, settings=changed))

    def default_policies(self) -> list[str]:
        return ["tdma", *_RIVALS[self.settings.traffic], "index", "genie"]

    def fitting_policies(self) -> list[str]:
        return self.policy_names

    def default_episodes(self) -> int:
        size = self.settings.num_users * self.settings.tx_antennas
        return max(min(_EPISODES * _USUAL_SIZE // size, _EPISODES), _FEWEST_EPISODES)

    def yardsticks(self) -> dict[str, str | None]:
        return {"reference": None, "baseline": "pf"}

    def draw(self, index: int) -> Start:
        key = first_key(self.instances.seed + index)
        return Track.draw(self.settings, key, self.instances.drop(index)) if self.settings.source else key

    def prepare(self, policy: Any) -> Play:
        return partial(metrics.measure, *checked_policy(policy, self.settings))

    def score(self, measures: Measures) -> metrics.CellScore:
        return metrics.score(self.settings, measures)

    @staticmethod
    def layout(settings: Mapping[str, Any]) -> Layout:
        return metrics.layout(settings)

    def film(self, index: int, policies: Mapping[str, Any]) -> Film:
        from mumimo_env.cell.picture import draw  # matplotlib is slow to load

        policies = policies or {name: name for name in ("pf", "index")}
        checked = {name: checked_policy(policy, self.settings) for name, policy in policies.items()}
        start, played = self.draw(index), {}
        for name, each in checked.items():
            with blaming(name):
                played[name] = _timelines(*each, start)
        top = max(timeline.levels[0].max() for timelines in played.values() for timeline in timelines)

        def panels(frame: int) -> list[Panel]:
            return [partial(draw, timelines[frame], name, top) for name, timelines in played.items()]

        return Film(min(map(len, played.values())), panels)


def _timelines(policy: Any, settings: Settings, start: Start) -> list[Timeline]:
    """One episode, seen at even intervals up to its end."""
    episodes, stride = make_episodes(settings, shown_slots=_SHOWN_SLOTS), math.ceil(settings.slots / _FRAMES)
    begin(episodes, [start])
    act, timelines = actor(policy, episodes), []
    for done in range(0, settings.slots, stride):
        play(act, episodes, min(stride, settings.slots - done))
        timelines.append(episodes.timeline(0))
    return timelines
