"""The record of an evaluation's work, piece by piece."""

from collections import Counter, defaultdict
from typing import NamedTuple

from mumimo_baselines.scoring.benchmark import Failure, Measures, joined


class Entrant(NamedTuple):
    """A run of a row, or a yardstick that is played for the rows' sake and must not fail."""

    name: str
    run: int = 0
    is_row: bool = True


class Piece(NamedTuple):
    """What one policy did on consecutive episodes, at one point of a sweep."""

    point: int
    entrant: Entrant
    start: int
    outcome: Measures | Failure


class Ledger:
    """What has been played so far. Each entrant has its first so many episodes, or a failure."""

    def __init__(self) -> None:
        self._parts: dict[tuple[int, Entrant], list[Measures]] = defaultdict(list)
        self.counts: Counter[tuple[int, Entrant]] = Counter()
        self.failures: dict[tuple[int, Entrant], Failure] = {}
        self.lost_points: dict[int, ValueError] = {}
        """Those of a sweep at which nobody can be scored, with the cause."""

    def wanted(self, point: int, entrant: Entrant, episodes: range) -> range:
        """Those of these episodes that are still to be played."""
        if point in self.lost_points or (point, entrant) in self.failures:
            return range(0)
        return range(max(episodes.start, self.counts[point, entrant]), episodes.stop)

    def add(self, piece: Piece) -> None:
        """A piece that does not follow on from the last is ignored."""
        key = piece.point, piece.entrant
        if key in self.failures or piece.start != self.counts[key]:
            return
        if isinstance(piece.outcome, Failure):
            self.failures[key] = piece.outcome
        else:
            self._parts[key].append(piece.outcome)
            self.counts[key] += len(piece.outcome["seconds"])

    def measures(self, point: int, entrant: Entrant, count: int) -> Measures:
        return {name: array[:count] for name, array in joined(self._parts[point, entrant]).items()}
