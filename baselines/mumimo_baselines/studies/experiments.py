"""The simulations behind Figs. 3 to 8. Each takes a seed and gives that draw's value on every curve."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from mumimo_baselines.period.benchmark import PeriodBenchmark
from mumimo_baselines.period.paper.conventional import arrangements
from mumimo_baselines.period.registry import schedule
from mumimo_env import Problem
from mumimo_env.physics.problem import membership

SNRS_DB = tuple(range(0, 41, 5))
USER_COUNTS = tuple(range(10, 31, 5))

Curves = Iterator[tuple[str, Sequence[float]]]


class Experiment(NamedTuple):
    title: str
    x_name: str
    x: Sequence[int]
    draw: Callable[[int], Curves]


class _Draw:
    """One set of channels at every SNR."""

    def __init__(
        self, index: int, scenario: str, snrs_db: Sequence[float] = SNRS_DB, **keywords: Any
    ) -> None:
        drawn = PeriodBenchmark.make(scenario, **keywords).draw(index)
        self.problems = [Problem(drawn.channels, snr, drawn.task, drawn.path_gain) for snr in snrs_db]

    def values(self, groups: Sequence[Sequence[int]]) -> list[float]:
        members = membership(groups, self.problems[0].num_users)
        return [float(problem.rates(members).mean()) for problem in self.problems]

    def scheduled(self, policy: str) -> list[float]:
        if policy.endswith(("selection-corrected", "optimal")):  # the only choices that depend on the SNR
            return [schedule(policy, problem).rate for problem in self.problems]
        return self.values(schedule(policy, self.problems[0]).groups)

    def pairings(self) -> np.ndarray:
        """(pairings, SNRs): the value of every arrangement into pairs that fits."""
        first = self.problems[0]
        pairings = arrangements(tuple(first.rx_antennas.tolist()), first.tx_antennas, 2)
        members = membership([pair for pairing in pairings for pair in pairing], first.num_users)
        return np.array(
            [problem.rates(members).reshape(len(pairings), -1).mean(axis=1) for problem in self.problems]
        ).T


def _figure3(index: int) -> Curves:
    draw = _Draw(index, "paper-grouping")
    pairings = draw.pairings()
    yield "exhaustive pairing", pairings.max(axis=0)
    for criterion in ("grouping", "geometric", "largest-angle", "collinearity", "chordal"):
        yield criterion, draw.scheduled(f"conventional+{criterion}")
    yield "random pairing", pairings[int(np.random.default_rng(index).random() * len(pairings))]


def _figure4(index: int) -> Curves:
    for antennas in ([2, 2, 2, 2, 2, 2], [1, 1, 1, 2, 3, 4], [1, 2, 3, 4, 4, 4], [1, 2, 3, 4, 5, 6]):
        draw = _Draw(index, "paper-grouping", rx_antennas=antennas, tx_antennas=12)
        for criterion in ("grouping", "largest-angle"):
            yield (
                f"{{{','.join(map(str, antennas))}}} {criterion}",
                draw.scheduled(f"conventional+{criterion}"),
            )


_SELECTION_CRITERIA = (
    "selection-corrected",
    "selection",
    "selection-full",
    "projected-norm",
    "largest-angle",
)


def _figure5(index: int) -> Curves:
    draw = _Draw(index, "paper-selection")
    for criterion in _SELECTION_CRITERIA:
        yield criterion, draw.scheduled(f"greedy-selection+{criterion}")


def _figure6(index: int) -> Curves:
    draws = [_Draw(index, "paper-selection", [40], num_users=users) for users in USER_COUNTS]
    for criterion in (*_SELECTION_CRITERIA, "geometric"):
        yield criterion, [draw.scheduled(f"greedy-selection+{criterion}")[0] for draw in draws]
    yield "optimal", [draw.scheduled("optimal")[0] for draw in draws]


def _figure7(index: int) -> Curves:
    draw = _Draw(index, "paper-grouping")
    yield "algorithm1", draw.scheduled("algorithm1")
    yield "algorithm2", draw.scheduled("algorithm2")
    yield "exhaustive pairing", draw.pairings().max(axis=0).tolist()


def _figure8(index: int) -> Curves:
    draw = _Draw(index, "paper-grouping")
    for name in ("algorithm1", "algorithm2", "conventional"):
        yield name, draw.scheduled(f"{name}+largest-angle")


EXPERIMENTS = {
    3: Experiment("Pairing criteria, {1,1,1,2,3,4} x 6", "snr_db", SNRS_DB, _figure3),
    4: Experiment("Pairing criteria on four systems with 12 transmit antennas", "snr_db", SNRS_DB, _figure4),
    5: Experiment("Selection criteria, 20 users and 12 transmit antennas", "snr_db", SNRS_DB, _figure5),
    6: Experiment("Selection criteria at 40 dB, 12 transmit antennas", "num_users", USER_COUNTS, _figure6),
    7: Experiment("Algorithms 1 and 2 with the selection criterion", "snr_db", SNRS_DB, _figure7),
    8: Experiment("All three algorithms with the largest angle", "snr_db", SNRS_DB, _figure8),
}
