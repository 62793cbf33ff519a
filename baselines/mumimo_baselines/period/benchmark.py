"""The `Benchmark` of `MuMimoSched-v0`."""

from collections.abc import Mapping
from functools import partial
from itertools import islice
from typing import Any, ClassVar

from mumimo_baselines.period import metrics
from mumimo_baselines.period.paper.criteria import Criterion
from mumimo_baselines.period.plan import groups_of
from mumimo_baselines.period.planners import Planner, as_planner
from mumimo_baselines.period.policy import BuiltInPolicy
from mumimo_baselines.period.registry import BuiltIn, policy_names, schedule
from mumimo_baselines.period.search.exact import solvable
from mumimo_baselines.reports.animation import Animation
from mumimo_baselines.reports.report import Layout
from mumimo_baselines.scoring.benchmark import Benchmark, Play, naming_errors
from mumimo_baselines.scoring.loading import AGENTS
from mumimo_baselines.scoring.metrics import Measures
from mumimo_baselines.scoring.saved_settings import SavedSettings
from mumimo_env import Problem
from mumimo_env.envs.panels import Panel
from mumimo_env.envs.seeding import first_key
from mumimo_env.period.episodes import Episodes
from mumimo_env.period.scene import Scene
from mumimo_env.period.settings import Settings

_BASELINES = {"grouping": "algorithm1", "selection": "greedy-selection"}  # the paper's
_EPISODES, _EPISODES_WITHOUT_OPTIMUM = 100, 20
_MAX_ANNEALED_USERS = 64


class PeriodBenchmark(Benchmark):
    """The instances, policies and metrics of one period. `Benchmark` describes the methods."""

    score_type = metrics.Score
    released_order = (
        *("mean", "mean_interval", "outage", "share", "share_interval", "gain", "gain_interval", "groups"),
        *("fairness", "starved", "repaired", "seconds", "error", "failed_seed", "rates", "run_means"),
    )
    policy_names = policy_names()
    playing_keywords = ("invalid_action_penalty", "lookahead", "on_invalid", "reward")
    agents = AGENTS
    replayed = 8  # a small change of weights leaves many schedules as they were
    warm_up_keywords: ClassVar[Mapping[str, object]] = {}

    @property
    def settings(self) -> Settings:
        return self.instances.settings

    def default_policies(self) -> list[str]:
        simple = ["tdma", "random", "first-fit", "algorithm1", "algorithm2", "greedy-selection", "sus"]
        strong = ["greedy-rate", "local-search", "annealing", self.default_comparisons()["reference"]]
        return [name for name in simple + strong if name in self.fitting_policies()]

    def fitting_policies(self) -> list[str]:
        return policy_names(self.settings.task)

    def default_episodes(self) -> int:
        return _EPISODES if solvable(self.settings) else _EPISODES_WITHOUT_OPTIMUM

    def default_comparisons(self) -> dict[str, str | None]:
        settings = self.settings
        next_best = "annealing-long" if settings.num_users <= _MAX_ANNEALED_USERS else None
        return {
            "reference": "optimal" if solvable(settings) else next_best,
            "baseline": _BASELINES[settings.task],
        }

    def draw(self, index: int) -> Problem:
        return self.draw_from_pool(index)[0]

    def draw_from_pool(self, index: int) -> tuple[Problem, list[int]]:
        """The instance, and where its users stand in the pool that they were drawn from."""
        settings, key = self.settings, first_key(self.instances.seed + index)
        if settings.source:
            return settings.from_source(key, self.instances.drop(index))
        episodes = Episodes(settings)
        episodes.request_reset([0], [key])
        episodes.run(0, 1)
        return episodes.problem(0), list(range(settings.num_users))

    def prepare(self, policy: object) -> Play:
        return partial(metrics.measure, as_planner(policy, self.settings))

    def score(self, measures: Measures) -> metrics.Score:
        return metrics.score(self.settings, measures)

    @classmethod
    def make_policy(
        cls,
        name: str,
        settings: Settings,
        seed: int | None,
        criterion: str | Criterion | None,
        group_size: int | None,
    ) -> BuiltInPolicy:
        built_in = BuiltIn.named(name, settings.task, criterion, group_size)
        return BuiltInPolicy(built_in, settings.power_allocation, seed)

    @classmethod
    def compile_policy(cls, name: str, settings: Settings, obs: Mapping[str, object]) -> None:
        schedule(name, Problem([[1, 0], [0, 1], [1, 1]], task=settings.task))

    @classmethod
    def layout(cls, settings: SavedSettings) -> Layout:
        return metrics.layout(settings)

    def animation(self, index: int, policies: Mapping[str, object]) -> Animation:
        from mumimo_env.period.picture import draw  # matplotlib is slow to load

        policies = policies or {name: name for name in (_BASELINES[self.settings.task], "local-search")}
        planners = {name: _in_order(policy, self.settings) for name, policy in policies.items()}
        problem, played = self.draw(index), {}
        for name, planner in planners.items():
            with naming_errors(name):
                played[name] = planner(problem, self.instances.seed).moves

        def panels(frame: int) -> list[Panel]:
            so_far = {name: groups_of(dict(islice(moves.items(), frame))) for name, moves in played.items()}
            rows = {name: len(set(moves.values())) for name, moves in played.items()}
            return [partial(draw, Scene.of(problem, so_far[name]), name, rows[name]) for name in played]

        return Animation(1 + max(map(len, played.values())), panels)


def _in_order(policy: Any, settings: Settings) -> Planner:
    """A planner that shows the order of moves. It uses an agent's `predict`, as `schedule` hides that."""
    if hasattr(policy, "predict") and hasattr(policy, "schedule"):
        return as_planner(lambda obs: policy.predict(obs)[0], settings.changed(interface="full"))
    return as_planner(policy, settings)
