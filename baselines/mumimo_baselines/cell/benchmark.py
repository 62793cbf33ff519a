"""The `Benchmark` of a cell. Each radio gives it the class variables."""

import math
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any, ClassVar, NamedTuple, Self

from mumimo_baselines.cell import columns, metrics, trace_tables
from mumimo_baselines.cell.capacity import with_capacity
from mumimo_baselines.cell.measuring import cell_counts, measure, play_to_the_end
from mumimo_baselines.cell.play import Act, CheckedPolicy, begun, checked_policy, new_episodes, play
from mumimo_baselines.cell.policy import CellPolicy, Registry
from mumimo_baselines.reports.animation import Animation
from mumimo_baselines.reports.report import Fields, Layout
from mumimo_baselines.scoring.benchmark import Benchmark, Distribution, Play, Scores, Tracer, naming_errors
from mumimo_baselines.scoring.metrics import BaseScore, Measures, metrics_of
from mumimo_baselines.scoring.saved_settings import SavedSettings
from mumimo_env.cell.api import CellEpisodes, CellScenario, CellSettings
from mumimo_env.envs.panels import Panel
from mumimo_env.envs.seeding import first_key

_EPISODES, _FEWEST_EPISODES = 24, 5
_SHOWN_SLOTS = 160
_FRAMES = 16
_RELEASED_ORDER = """
    mean mean_interval gain gain_interval share share_interval cell_mbps edge_mbps fairness median_delay_ms
    tail_delay_ms satisfied block_failures users_per_slot repaired seconds error failed_seed values run_means
    longest_gap_ms short_term_mbps unfinished spectral_efficiency streams_per_subband retransmissions
    prediction_error_db xr_capacity predictor_seconds precoder_seconds geometric_mean_mbps
    geometric_mean_mbps_interval median_mbps median_mbps_interval edge_mbps_interval
    downlink_spectral_efficiency downlink_spectral_efficiency_interval edge_spectral_efficiency
    edge_spectral_efficiency_interval mean_upt_mbps mean_upt_mbps_interval edge_upt_mbps
    edge_upt_mbps_interval resource_utilisation resource_utilisation_interval satisfied_interval
    block_failures_interval streams_per_subband_interval
""".split()  # noqa: SIM905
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

    env_id: ClassVar[str]
    episodes_type: ClassVar[type[CellEpisodes]]
    scenarios: ClassVar[Mapping[str, CellScenario]]
    registry: ClassVar[Registry]
    rivals: ClassVar[Mapping[str, list[str]]]
    """The textbook rules among the default rows, by scenario. The last is the strongest, and the baseline."""
    usual_size: ClassVar[int]
    """Users times transmit antennas. A larger cell gets fewer episodes by default."""

    score_type = metrics.CellScore
    released_order = _RELEASED_ORDER
    playing_keywords: ClassVar[tuple[str, ...]] = ("control", "observe_estimates")
    agents = ("agent",)
    has_kpi_intervals: ClassVar[bool] = False

    @property
    def settings(self) -> CellSettings:
        return self.instances.settings

    @property
    def batch_size(self) -> int:
        return self.default_episodes()

    def changed(self, **settings: object) -> Self:
        changed = super().changed(**settings)
        changed.settings.check()
        return changed

    def default_policies(self) -> list[str]:
        return [*self._rivals, "index", "genie"]

    @property
    def _rivals(self) -> list[str]:
        """A scenario whose traffic was changed has the rivals of the first scenario with that traffic."""
        names = self.scenarios_of(self.settings.traffic)
        return self.rivals[self.instances.scenario if self.instances.scenario in names else names[0]]

    @classmethod
    def scenarios_of(cls, traffic: str) -> list[str]:
        return [name for name, scenario in cls.scenarios.items() if scenario.traffic == traffic]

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

    @classmethod
    def saved_fields(cls, score: BaseScore) -> Fields:
        """The fields that this environment can fill in. Only a network has the KPIs' intervals."""
        absent = [
            name
            for name, metric in metrics_of(cls.score_type).items()
            if cls.env_id not in metric.computed_in
        ]
        if not cls.has_kpi_intervals:
            absent += [f"{name}_interval" for name in metrics_of(cls.score_type)]
        return {name: value for name, value in super().saved_fields(score).items() if name not in absent}

    @classmethod
    def layout(cls, settings: SavedSettings) -> Layout:
        return columns.layout(cls.env_id, settings)

    @classmethod
    def with_sweep_metrics(cls, settings: SavedSettings, sweep: Scores) -> Scores:
        return with_capacity(sweep) if metrics.shows_capacity(cls.env_id, settings) else sweep

    @staticmethod
    def distribution(settings: SavedSettings) -> Distribution:
        return _DISTRIBUTIONS[settings["env"]["traffic"]]

    @classmethod
    def make_policy(
        cls, name: str, settings: CellSettings, seed: int | None, criterion: object, group_size: int | None
    ) -> CellPolicy:
        if criterion is not None or group_size is not None:
            raise ValueError("the policies of a cell take no criterion and no group_size")
        return cls.registry.policy(name, settings)

    def tracer(self, policy: object) -> Tracer:
        checked = checked_policy(policy, self.settings, self.registry)
        return partial(trace_tables.record, checked, self.episodes_type.episode_bytes(checked.settings))

    def most_trace_rows(self) -> float:
        return trace_tables.most_rows(self.settings)

    def animation(self, index: int, policies: Mapping[str, object]) -> Animation:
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
