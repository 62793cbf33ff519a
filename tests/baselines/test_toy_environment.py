"""A new environment is one row in each table. Here an episode picks a user, and earns that user's gain."""

from dataclasses import dataclass, field
from functools import partial
from types import SimpleNamespace

import numpy as np
import pytest

from mumimo_baselines import Results, evaluate, make_policy
from mumimo_baselines.environments import BENCHMARKS
from mumimo_baselines.reports.report import Column, Layout, with_margin
from mumimo_baselines.scoring.benchmark import Benchmark
from mumimo_baselines.scoring.metrics import BaseScore
from mumimo_env.environments import ENVIRONMENTS, Environment
from mumimo_env.envs.keywords import checked
from mumimo_env.envs.system import SystemSettings, resolve_system

SCENARIO = SimpleNamespace(num_users=4, tx_antennas=1, max_rx_antennas=1, validation_seed=0, test_seed=100)
RULES = {"first": lambda gains: 0, "strongest": np.argmax}


@dataclass(frozen=True, kw_only=True)
class ToySettings(SystemSettings):
    env_id = "Toy-v0"


def make_settings(scenario, **keywords):
    return ToySettings(**resolve_system(ToySettings, SCENARIO, checked(ToySettings, keywords)))


@dataclass(frozen=True, kw_only=True)
class ToyScore(BaseScore):
    values_field = "gains"
    gains: list[float] = field(default_factory=list)


def play(rule, instances):
    gains = [each[rule(each)] for each in instances.values()]
    return {"gain": np.array(gains), "seconds": np.zeros(len(gains))}


class ToyBenchmark(Benchmark):
    score_type, policy_names = ToyScore, list(RULES)

    def default_policies(self):
        return self.policy_names

    def default_episodes(self):
        return 10

    def default_comparisons(self):
        return {"reference": "strongest", "baseline": "first"}

    def draw(self, index):
        return np.random.default_rng(self.instances.seed + index).random(self.instances.settings.num_users)

    def prepare(self, policy):
        return partial(play, RULES.get(policy, policy))

    def score(self, measures):
        return ToyScore(mean=float(measures["gain"].mean()), gains=measures["gain"].tolist())

    def animation(self, index, policies):
        raise ValueError("the toy has no picture")

    @classmethod
    def make_policy(cls, name, *_):
        return RULES[name]

    @staticmethod
    def layout(settings):
        metrics = [Column(name, name, with_margin("{:.2f}")) for name in ("mean", "gain")]
        return Layout("toy", metrics, ["mean"], "gain", "choice", "Gains are from 0 to 1.")


@pytest.fixture(autouse=True)
def registered(monkeypatch):
    environment = Environment("the toy", {"toy": SCENARIO}, ToySettings, make_settings, make_batch=None)
    monkeypatch.setitem(ENVIRONMENTS, "Toy-v0", environment)
    monkeypatch.setitem(BENCHMARKS, "Toy-v0", ToyBenchmark)


def test_it_is_scored_and_swept():
    results = evaluate({"mine": np.argmin, "best": "strongest"}, "toy", num_users=[2, 5], episodes=3)
    drawn = np.array([np.random.default_rng(seed).random(5) for seed in (100, 101, 102)])
    assert results.sweep[5]["mine"].gains == drawn.min(axis=1).tolist()
    assert results.sweep[2]["best"].gain == pytest.approx((drawn[:, :2].max(axis=1) - drawn[:, 0]).mean())
    assert make_policy("strongest", make_settings("toy"))(drawn[0]) == drawn[0].argmax()


def test_the_commands_save_resume_merge_and_plot_it(mumimo):
    for name in RULES:
        command = ["evaluate", "--scenario", "toy", "--policies", name, "--json", f"{name}.json"]
        assert mumimo(*command)[::2] == (0, "")
        assert "nothing is played again" in mumimo(*command, "--resume")[2]
    assert mumimo("report", "first.json", "strongest.json", "--out", "both.json", "--out", "b.png")[0] == 0
    assert Results.load("both.json").policies == evaluate(None, "toy").policies
    assert "--slots is for the flat cell" in mumimo("evaluate", "--scenario", "toy", "--slots", 3)[2]
