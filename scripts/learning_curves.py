"""Train the stock learners of docs/train.md, score them, and draw their learning curves."""

import copy
import time
from collections.abc import Callable
from typing import Annotated, Any

import gymnasium
import numpy as np
import typer
from numpy.typing import NDArray
from stable_baselines3.common.base_class import BaseAlgorithm
from stable_baselines3.common.callbacks import BaseCallback

import mumimo_env
from learning_report import MAIN, OTHERS, RIVALS, TIMED, Experiment, draw
from mumimo_baselines import evaluate
from mumimo_baselines.reports.files import versioned_json, write_atomically
from mumimo_env import CELL_SCENARIOS, NR_SCENARIOS, SCENARIOS
from mumimo_env.period.ranking import GroupingSummary, SelectionSummary
from train_compact import make_model, read_settings

_SEEDS = (0, 1, 2)
_GROWTH = 1.6  # of the steps, from one point of a curve to the next
_EPISODES = {
    **{name: {"validation": 200, "test": 1000} for name in SCENARIOS},
    **{name: {"validation": 48, "test": 240} for name in CELL_SCENARIOS},
    **{name: {"validation": 24, "test": 96} for name in NR_SCENARIOS},
}
_DEFAULT = {"policy": "MlpPolicy", "n_timesteps": 98_304}  # the most whole rollouts in 100,000 steps
_UNTUNED = {
    "policy": "MlpPolicy",
    "n_timesteps": 598_016,
    "n_envs": 64,
    "n_steps": 64,
    "batch_size": 512,
    "n_epochs": 4,
    "gamma": 0.95,
    "gae_lambda": 0.8,
    "learning_rate": "lin_0.001",
    "normalize": {"norm_obs": False},
}


class Snapshots(BaseCallback):
    """Keeps the network's weights at growing intervals, so that scoring does not disturb the training."""

    def __init__(self) -> None:
        super().__init__()
        self.weights: dict[int, Any] = {}

    def _on_rollout_start(self) -> None:
        if self.model.num_timesteps >= _GROWTH * max(self.weights, default=1):
            self._on_training_end()

    def _on_step(self) -> bool:
        return True

    def _on_training_end(self) -> None:
        self.weights[self.model.num_timesteps] = copy.deepcopy(self.model.policy.state_dict())


def _settings(experiment: Experiment) -> dict[str, Any]:
    if experiment.settings == "ours":
        return read_settings(experiment.algo, experiment.scenario)
    if experiment.settings == "default":
        return _DEFAULT
    return _UNTUNED


def _fixed_action(scenario: str) -> Callable[[NDArray], Any]:
    """Zero in a cell. In one period, the best open group, or the best user for as long as anyone helps."""
    if scenario in CELL_SCENARIOS:
        return lambda _: np.zeros(2 * CELL_SCENARIOS[scenario].num_users)
    if scenario in NR_SCENARIOS:
        action = np.zeros(gymnasium.make("MuMimoNRCompact-v0", scenario=scenario).action_space.shape or ())
        return lambda _: action
    if SCENARIOS[scenario].task == "selection":
        return lambda obs: 1 - int(obs[SelectionSummary._fields.index("nobody_helps")])
    return lambda obs: int(obs[len(GroupingSummary._fields)])  # whether any open group is offered


def _mean(policy: Any, scenario: str, split: str) -> float:
    episodes = _EPISODES[scenario][split]
    options: dict[str, Any] = {"interface": "compact", "reference": "none", "baseline": "scored"}
    results = evaluate({"scored": policy}, scenario, split=split, episodes=episodes, **options)
    score = results.policies["scored"]
    if score.error:
        raise RuntimeError(score.error)
    return score.mean


def _yardsticks(scenario: str, split: str) -> dict[str, float]:
    names = [*RIVALS[scenario], *(["optimal"] if scenario in SCENARIOS else [])]
    policies = {"fixed": _fixed_action(scenario)} | {name: name for name in names}
    return {name: _mean(policy, scenario, split) for name, policy in policies.items()}


def _curve(model: BaseAlgorithm, snapshots: Snapshots, scenario: str) -> list[float]:
    """It ends on the last weights, so the model is left as it was."""
    means = []
    for weights in snapshots.weights.values():
        model.policy.load_state_dict(weights)
        means.append(_mean(model, scenario, "validation"))
    return means


def run(experiment: Experiment) -> dict[str, Any]:
    """Every seed's last network is scored on the test seeds. None is picked for its score."""
    scenario, settings = experiment.scenario, _settings(experiment)
    models, seconds, curves = [], [], []
    for seed in _SEEDS:
        model, snapshots = make_model(experiment.algo, scenario, settings, seed), Snapshots()
        start = time.perf_counter()
        models.append(model.learn(settings["n_timesteps"], snapshots))
        seconds.append(time.perf_counter() - start)
        if experiment in MAIN:
            curves.append(_curve(model, snapshots, scenario))

    test: dict[str, Any] = {"means": [_mean(model, scenario, "test") for model in models]}
    found = {"settings": settings, "steps": model.num_timesteps, "test": test}
    if experiment in MAIN:
        test["yardsticks"] = _yardsticks(scenario, "test")
        yardsticks = _yardsticks(scenario, "validation")
        found["validation"] = {"steps": list(snapshots.weights), "means": curves, "yardsticks": yardsticks}
    if experiment in TIMED:
        found["seconds"] = seconds
    return found


def main(names: Annotated[list[str] | None, typer.Argument()] = None) -> None:
    """Run each experiment that has no file in docs/results/learning, or those in NAMES, and draw the plot."""
    experiments = {each.name: each for each in MAIN + OTHERS}
    if unknown := set(names or ()) - set(experiments):
        raise typer.BadParameter(f"there is no experiment {min(unknown)}; use {', '.join(experiments)}")
    for name in names or [name for name, each in experiments.items() if not each.path.exists()]:
        print(f"Training {name}", flush=True)
        text = versioned_json("mumimo-sched learning", 1, run(experiments[name]), mumimo_env.__version__)
        experiments[name].path.parent.mkdir(exist_ok=True)
        write_atomically(experiments[name].path, text)
    if all(each.path.exists() for each in MAIN):
        print(f"Wrote {draw()}")


if __name__ == "__main__":
    typer.run(main)
