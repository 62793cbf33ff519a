"""How good a net is, on validation instances that training never draws."""

from typing import Any

import numpy as np
import torch

from mumimo_agents.period.net import PeriodNet
from mumimo_agents.period.play import most_likely, play
from mumimo_baselines import schedule
from mumimo_baselines.period.benchmark import PeriodBenchmark
from mumimo_baselines.period.search.exact import solvable
from mumimo_env.period.episodes import Episodes


class PeriodValidation:
    """One environment's validation instances, and the mean rate of the best solver on them."""

    def __init__(self, keywords: dict[str, Any]) -> None:
        benchmark = PeriodBenchmark.make(**{"split": "validation", **keywords})
        exact = solvable(benchmark.settings)
        self.name = "channels" if "channels" in keywords else keywords["scenario"]
        self.reference = "optimal" if exact else "annealing"
        count = int(np.clip(80_000 // benchmark.settings.num_users**2, 8, 500 if exact else 16))
        self._problems = [benchmark.draw(index) for index in benchmark.instances.for_validation(count)]
        self._best = np.mean([schedule(self.reference, problem).rate for problem in self._problems])
        self._episodes = Episodes(benchmark.settings, len(self._problems))

    def share(self, net: PeriodNet) -> float:
        """The net's mean rate in one pass, divided by the best solver's."""
        for index, problem in enumerate(self._problems):
            self._episodes.request_instance([index], problem)
        with torch.no_grad():
            return float(play(net, self._episodes, most_likely).mean() / (self._best or 1.0))
