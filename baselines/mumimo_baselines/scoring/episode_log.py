"""What an evaluation has measured so far, task by task."""

import hashlib
from collections import Counter, defaultdict
from typing import NamedTuple

import numpy as np

from mumimo_baselines.scoring.benchmark import Failure, concatenated
from mumimo_baselines.scoring.metrics import Measures


class PolicyRun(NamedTuple):
    """One training run of a row. A reference or a baseline that is no row is one too, and must not fail."""

    name: str
    number: int = 0
    is_row: bool = True


class TaskResult(NamedTuple):
    """What one policy did on consecutive episodes, at one point of a sweep."""

    point: int
    run: PolicyRun
    start: int
    outcome: Measures | Failure


def fingerprint(outcome: Measures | Failure, episodes: int) -> str:
    """A digest of how the first episodes went, apart from their times."""
    if isinstance(outcome, Failure):
        return "failed"
    digest = hashlib.sha256()
    for name in sorted(outcome):
        if not name.endswith("seconds"):
            digest.update(np.nan_to_num(outcome[name][:episodes].astype(np.float32), nan=-1).tobytes())
    return digest.hexdigest()[:12]


class EpisodeLog:
    """The results of each policy run: its first episodes, without gaps, or a failure."""

    def __init__(self) -> None:
        self._parts: dict[tuple[int, PolicyRun], list[Measures]] = defaultdict(list)
        self.counts: Counter[tuple[int, PolicyRun]] = Counter()
        self.failures: dict[tuple[int, PolicyRun], Failure] = {}
        self.lost_points: dict[int, ValueError] = {}
        """The points of a sweep at which no policy can be scored, with the cause."""

    def wanted(self, point: int, run: PolicyRun, episodes: range) -> range:
        """The episodes among these that are still to be played."""
        if point in self.lost_points or (point, run) in self.failures:
            return range(0)
        return range(max(episodes.start, self.counts[point, run]), episodes.stop)

    def add(self, result: TaskResult) -> None:
        """Record a task's result, unless it does not follow on from the last."""
        key = result.point, result.run
        if key in self.failures or result.start != self.counts[key]:
            return
        if isinstance(result.outcome, Failure):
            self.failures[key] = result.outcome
        else:
            self._parts[key].append(result.outcome)
            self.counts[key] += len(result.outcome["seconds"])

    def forget(self, point: int, run: PolicyRun) -> None:
        self._parts.pop((point, run), None)
        del self.counts[point, run]

    def fingerprint(self, point: int, run: PolicyRun, count: int) -> str:
        return fingerprint(self.failures.get((point, run)) or self.measures(point, run, count), count)

    def measures(self, point: int, run: PolicyRun, count: int) -> Measures:
        return {name: array[:count] for name, array in concatenated(self._parts[point, run]).items()}
