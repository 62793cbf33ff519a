"""A run's progress, and the files in its folder that show it."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from itertools import cycle
from pathlib import Path
from typing import TypedDict

import numpy as np
from matplotlib.figure import Figure

from mumimo_baselines.reports.files import save_figure


class Validation(TypedDict):
    steps: int
    seconds: float
    shares: dict[str, float]  # of the reference, on each set of instances
    share: float  # their mean


@dataclass
class Progress:
    updates: int = 0
    steps: int = 0
    seconds: float = 0.0
    reference: str = "optimal"
    history: list[Validation] = field(default_factory=list)
    earlier_history: list[Validation] = field(default_factory=list)
    """The entries from before the environment's model changed, which later ones cannot be compared with."""

    def add_validation(self, shares: dict[str, float]) -> None:
        share = float(np.mean(list(shares.values())))
        self.history.append({"steps": self.steps, "seconds": self.seconds, "share": share, "shares": shares})

    @property
    def best_share(self) -> float:
        return max((entry["share"] for entry in self.history), default=0.0)

    @property
    def is_at_its_best(self) -> bool:
        """Whether the net as it stands has been validated, and no earlier one did better."""
        last = self.history[-1] if self.history else None
        return last is not None and last["steps"] == self.steps and last["share"] >= self.best_share


def plot_learning_curve(path: Path, progress: Progress, title: str, rivals: Mapping[str, float]) -> None:
    figure = Figure(dpi=120, figsize=(6.4, 4), layout="constrained")
    axes = figure.subplots()
    minutes = [entry["seconds"] / 60 for entry in progress.history]
    for name in progress.history[0]["shares"]:
        axes.plot(
            minutes, [100 * entry["shares"][name] for entry in progress.history], marker=".", label=name
        )
    for (name, share), style in zip(rivals.items(), cycle(["--", ":"])):
        axes.axhline(100 * share, color="black", linestyle=style, linewidth=1, label=name)
    # The untrained start would flatten the rest.
    if trained := [share for entry in progress.history[1:] for share in entry["shares"].values()]:
        shown = [100 * share for share in (*trained, *rivals.values(), 1)]
        axes.set_ylim(min(shown) - 1, max(shown) + (1 if rivals else 0.2))
    reference = "the optimum" if progress.reference == "optimal" else progress.reference
    axes.set(title=title, xlabel="Training time (minutes)", ylabel=f"Validation share of {reference} (%)")
    axes.grid(alpha=0.3)
    axes.legend()
    save_figure(path, figure)
