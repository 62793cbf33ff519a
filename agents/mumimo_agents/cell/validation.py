"""How good a net is, on validation episodes that training never draws."""

import math
from statistics import fmean
from typing import Any

from mumimo_baselines.cell.benchmark import CellBenchmark
from mumimo_baselines.cell.play import Act, new_episodes, play
from mumimo_env.cell.api import CellSettings

_USUAL_WORK = 12 * 8 * 400  # users, transmit antennas and slots


class CellValidation:
    """One cell's validation episodes, and the mean scores of `index` and the scenario's baseline on them.

    A cell of the usual size gets `episodes` of them, and a larger one fewer. Each cell of a network counts
    as one.
    """

    def __init__(self, kind: type[CellBenchmark], keywords: dict[str, Any], episodes: int) -> None:
        benchmark = self._benchmark = kind.make(**{"split": "validation", **keywords})
        settings = self.settings = benchmark.settings
        self.name = "channels" if "channels" in keywords else keywords["scenario"]
        work = settings.num_users * settings.tx_antennas * settings.slots
        count = math.ceil(max(min(episodes * _USUAL_WORK // work, episodes), 2) / settings.cells)
        self._starts = [benchmark.draw(index) for index in benchmark.instances.for_validation(count)]
        self._index = self._built_in("index")
        self.baseline = str(benchmark.default_comparisons()["baseline"])
        self.baseline_share = self._share(self._built_in(self.baseline))

    def share(self, policy: Act) -> float:
        """The policy's mean score over that of `index`; for delays, the inverse."""
        return self._share(self._mean_score(policy, self.settings))

    def _share(self, score: float) -> float:
        ours, theirs = (self._index, score) if self.settings.traffic == "files" else (score, self._index)
        return (ours + 1e-6) / (theirs + 1e-6)

    def _built_in(self, name: str) -> float:
        settings = self._benchmark.registry.settings_for(name, self.settings)
        return self._mean_score(self._benchmark.registry.policy(name, settings), settings)

    def _mean_score(self, act: Act, settings: CellSettings) -> float:
        episodes = new_episodes(settings, len(self._starts))
        episodes.begin(self._starts)
        play(act, episodes, settings.slots)
        if not episodes.cell.users["busy_slots"].any():
            raise ValueError("no packet arrived in any validation episode; raise offered_mbps or slots")
        return float(episodes.infos("always")["value"].mean())


def rival_shares(validations: list[CellValidation]) -> dict[str, float]:
    """The lines that a learning curve is read against: `index`, and each strongest textbook rule."""
    shares: dict[str, list[float]] = {"index": [1.0]}
    for each in validations:
        shares.setdefault(each.baseline, []).append(each.baseline_share)
    return {name: fmean(found) for name, found in shares.items()}
