"""The `Benchmark` of a cell. Each radio gives it the class variables, and may add columns."""

import math
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any, ClassVar, NamedTuple, Self

from mumimo_baselines.cell import columns, metrics, trace_tables
from mumimo_baselines.cell.measuring import cell_counts, measure, play_to_the_end
from mumimo_baselines.cell.play import Act, CheckedPolicy, begun, checked_policy, new_episodes, play
from mumimo_baselines.cell.policy import CellPolicy, Registry
from mumimo_baselines.reports.animation import Animation
from mumimo_baselines.reports.report import Layout
from mumimo_baselines.scoring.benchmark import Benchmark, Distribution, Measures, Play, Tracer, naming_errors
from mumimo_env.cell.api import CellSettings
from mumimo_env.envs.panels import Panel
from mumimo_env.envs.seeding import first_key
from mumimo_env.problems import PROBLEMS

_EPISODES, _FEWEST_EPISODES = 24, 5
_SHOWN_SLOTS = 160
_FRAMES = 16
_DISTRIBUTIONS: dict[str, Distribution] = {"full-buffer": "normal", "xr": "fraction", "files": "skewed"}
"""With queues, a few bad episodes make most of the loss, and Student's interval would be too narrow."""


class Tuning(NamedTuple):
    """What `mumimo tune` needs of a cell."""

    name: str
    """The value of its option --cell."""
    index: Callable[..., Any]
    """The rule `index`, as a function of its constants and a view."""
    first_guesses: Mapping[str, dict[str, float]]


class CellBenchmark(Benchmark):
    """The benchmark of any cell. `Benchmark` describes the methods."""

    episodes_type: ClassVar[Any]
    """The radio's subclass of `CellEpisodes`."""
    registry: ClassVar[Registry]
    rivals: ClassVar[Mapping[str, list[str]]]
    """The textbook rules among the default rows, by scenario. The last is the strongest, and the baseline."""
    usual_size: ClassVar[int]
    """Users times transmit antennas. A larger cell gets fewer episodes by default."""

    score_type: ClassVar[type] = metrics.CellScore
    values_field = "values"
    playing_keywords: ClassVar[tuple[str, ...]] = ("control", "observe_estimates")
    agents = ("agent",)

    @property
    def settings(self) -> CellSettings:
        return self.instances.settings

    @property
    def batch_size(self) -> int:
        return self.default_episodes()

    def changed(self, **settings: Any) -> Self:
        changed = super().changed(**settings)
        changed.settings.check()
        return changed

    def default_policies(self) -> list[str]:
        return [*self._rivals, "index", "genie"]

    @property
    def _rivals(self) -> list[str]:
        """A scenario whose traffic was changed has the rivals of the first scenario with that traffic."""
        scenarios = PROBLEMS[self.settings.env_id].scenarios
        names = (self.instances.scenario, *scenarios)
        return self.rivals[next(name for name in names if scenarios[name].traffic == self.settings.traffic)]

    def default_episodes(self) -> int:
        size = self.settings.num_users * self.settings.tx_antennas
        return max(min(_EPISODES * self.usual_size // size, _EPISODES), _FEWEST_EPISODES)

    def default_comparisons(self) -> dict[str, str | None]:
        return {"reference": None, "baseline": self._rivals[-1]}

    def draw(self, index: int) -> object:
        key = first_key(self.instances.seed + index)
        return self.episodes_type.draw_start(self.settings, key, self.instances.drop(index))

    def prepare(self, policy: object) -> Play:
        checked = checked_policy(policy, self.settings, self.registry)
        new_episodes(checked.settings, 1)  # if even one does not fit into memory, no policy is to blame
        return partial(measure, self.episodes_type, self.play_through, checked)

    @staticmethod
    def play_through(act: Act, episodes: Any) -> Measures:
        """Play episodes that have just begun to their end, and measure them."""
        return play_to_the_end(act, episodes, cell_counts)

    def score(self, measures: Measures) -> metrics.CellScore:
        return metrics.score(self.settings, measures)

    @staticmethod
    def layout(settings: Mapping[str, Any]) -> Layout:
        return columns.layout(settings)

    @staticmethod
    def distribution(settings: Mapping[str, Any]) -> Distribution:
        return _DISTRIBUTIONS[settings["env"]["traffic"]]

    @classmethod
    def make_policy(
        cls, name: str, settings: CellSettings, seed: int | None, criterion: Any, group_size: int | None
    ) -> CellPolicy:
        if criterion is not None or group_size is not None:
            raise ValueError("the policies of a cell take no criterion and no group_size")
        return cls.registry.policy(name, settings)

    def tracer(self, policy: object) -> Tracer:
        checked = checked_policy(policy, self.settings, self.registry)
        return partial(trace_tables.record, checked, self.episodes_type.episode_bytes(checked.settings))

    def most_trace_rows(self) -> float:
        return trace_tables.most_rows(self.settings)

    def animation(self, index: int, policies: Mapping[str, Any]) -> Animation:
        policies = policies or {name: name for name in (str(self.default_comparisons()["baseline"]), "index")}
        checked = {
            name: checked_policy(each, self.settings, self.registry) for name, each in policies.items()
        }
        start = {self.instances.seed + index: self.draw(index)}
        played = {}
        for name, policy in checked.items():
            with naming_errors(name):
                played[name] = self._scenes(policy, start)
        top = max(scene.top for scenes in played.values() for scene in scenes)

        def panels(frame: int) -> list[Panel]:
            return [self.episodes_type.panel(each[frame], name, top) for name, each in played.items()]

        return Animation(min(map(len, played.values())), panels)

    def _scenes(self, policy: CheckedPolicy, start: Mapping[int, object]) -> list[Any]:
        """The scenes of one episode, taken at even intervals up to its end."""
        scenes = []
        slots = policy.settings.slots
        stride = math.ceil(slots / _FRAMES)
        with begun(policy, start, shown_slots=_SHOWN_SLOTS) as (act, episodes):
            for done in range(0, slots, stride):
                play(act, episodes, min(done + stride, slots))
                scenes.append(episodes.scene(0))
        return scenes
