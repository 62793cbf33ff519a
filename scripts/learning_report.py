"""The experiments of docs/train.md, and its tables and plot, from what learning_curves.py saved."""

import json
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import EngFormatter, NullFormatter
from numpy.typing import ArrayLike, NDArray

from mumimo_baselines.reports.files import save_figure
from mumimo_baselines.reports.style import curve_style, paper_style

DOCS = Path(__file__).parent.parent / "docs"
_LEARNERS = {"maskable_ppo": "MaskablePPO", "ppo": "PPO", "dqn": "DQN"}
_UNITS = {"xr": "% on time", "files": "ms of delay", "fair": "Mbit/s"}
_CELL_UNITS = {f"{radio}-{traffic}": unit for radio in ("cell", "nr") for traffic, unit in _UNITS.items()}
RIVALS = {
    "medium": ("algorithm1", "local-search"),
    "large": ("algorithm1", "local-search"),
    "paper-selection": ("greedy-selection", "local-search"),
    "cell-xr": ("srpt", "index"),
    "cell-files": ("srpt", "index"),
    "cell-fair": ("pf", "index"),
    "nr-xr": ("sus", "index"),
    "nr-files": ("max-rate-tuned", "index"),
    "nr-fair": ("pf-tuned", "index"),
}
"""For each scenario, the paper's algorithm or the best textbook rules, and then the strongest rival."""


class Experiment(NamedTuple):
    scenario: str
    algo: str
    settings: str
    """"ours" are those in hyperparams/. The others are "default" and "untuned"."""

    @property
    def name(self) -> str:
        return "-".join(self)

    @property
    def path(self) -> Path:
        return DOCS / "results" / "learning" / f"{self.name}.json"

    def saved(self) -> dict[str, Any]:
        return json.loads(self.path.read_text(encoding="utf-8"))


TIMED = [Experiment(scenario, "maskable_ppo", "ours") for scenario in ("large", "paper-selection")]
MAIN = [
    Experiment("medium", "maskable_ppo", "default"),
    *TIMED,
    *(Experiment(scenario, "ppo", "ours") for scenario in _CELL_UNITS),
]
OTHERS = [
    *(Experiment("medium", algo, "ours") for algo in ("ppo", "dqn")),
    Experiment("large", "maskable_ppo", "untuned"),
    Experiment("paper-selection", "maskable_ppo", "untuned"),
]


def _unit(scenario: str) -> str:
    return _CELL_UNITS.get(scenario, "% of the optimum")


def _in_unit(means: ArrayLike, scenario: str, yardsticks: dict[str, float]) -> NDArray:
    if scenario in _CELL_UNITS:
        return np.multiply(means, 100 if scenario.endswith("-xr") else 1)
    return np.multiply(means, 100 / yardsticks["optimal"])


def _test_yardsticks(scenario: str) -> dict[str, float]:
    return next(each for each in MAIN if each.scenario == scenario).saved()["test"]["yardsticks"]


def _row(experiment: Experiment) -> list[str]:
    saved, scenario = experiment.saved(), experiment.scenario
    low, median, high = sorted(_in_unit(saved["test"]["means"], scenario, _test_yardsticks(scenario)))
    return [
        f"`{scenario}`, {_unit(scenario)}",
        f"{_LEARNERS[experiment.algo]}, {experiment.settings}",
        f"{saved['steps']:,}",
        f"{median:.1f} [{low:.1f}, {high:.1f}]",
    ]


def main_rows() -> list[list[str]]:
    rows = [["scenario", "steps", "result", "fixed action", "textbook", "strongest rival"]]
    for experiment in MAIN:
        scenario, yardsticks = experiment.scenario, _test_yardsticks(experiment.scenario)
        figures = [
            f"{_in_unit(yardsticks[name], scenario, yardsticks):.1f}" for name in ("fixed", *RIVALS[scenario])
        ]
        label, _, steps, result = _row(experiment)
        rows.append([label, steps, result, *figures])
    return rows


def other_rows() -> list[list[str]]:
    return [["scenario", "learner, settings", "steps", "result"], *map(_row, OTHERS)]


def _draw_panel(axes: Axes, experiment: Experiment) -> None:
    curve, scenario = experiment.saved()["validation"], experiment.scenario
    runs = _in_unit(curve["means"], scenario, curve["yardsticks"])
    axes.plot(curve["steps"], runs.T, color="C0", alpha=0.35, linewidth=0.8)
    axes.plot(curve["steps"], np.median(runs, axis=0), **curve_style(0), label=_LEARNERS[experiment.algo])
    first = ("fixed", *RIVALS[scenario][-2:])  # so that these look alike in every panel
    lines = {name: curve["yardsticks"][name] for name in (*first, *curve["yardsticks"]) if name != "optimal"}
    for number, (name, mean) in enumerate(lines.items(), 1):
        level = float(_in_unit(mean, scenario, curve["yardsticks"]))
        label = "fixed action" if name == "fixed" else name
        axes.axhline(level, **curve_style(number, marker="", linewidth=1.3), label=label)
    axes.set(title=scenario, xscale="log", xlabel="training steps", ylabel=_unit(scenario))
    axes.xaxis.set(major_formatter=EngFormatter(sep=""), minor_formatter=NullFormatter())
    axes.legend(loc="upper center", bbox_to_anchor=(0.5, -0.22), ncols=2)


def draw() -> Path:
    with paper_style():
        figure = Figure((10.5, 10), dpi=110, layout="constrained")
        for axes, experiment in zip(figure.subplots(3, 3).flat, MAIN, strict=True):
            _draw_panel(axes, experiment)
        save_figure(path := DOCS / "images" / "learning-curves.png", figure)
    return path
