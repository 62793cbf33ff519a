"""Cutting an evaluation into tasks of one policy and a few episodes, and playing those in any process."""

import math
import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cache
from itertools import islice, product
from typing import NamedTuple

from mumimo_baselines.scoring.acting import plays_batches
from mumimo_baselines.scoring.benchmark import Benchmark, Failure, Play
from mumimo_baselines.scoring.episode_log import EpisodeLog, PolicyRun, TaskResult, fingerprint
from mumimo_baselines.scoring.parallel import Mapper
from mumimo_baselines.scoring.rows import Entrant
from mumimo_env.user_code.functions import user_functions

_CHUNKS, _LARGEST_CHUNK = 64, 256
_FEW_EPISODES = 3


class _Task(NamedTuple):
    point: int
    run: PolicyRun
    start: int
    play: Play
    instances: dict[int, object]


@dataclass
class Tasks:
    """The work of an evaluation. How it is cut never depends on who plays it, so neither do the scores."""

    points: Sequence[Benchmark]
    entrants: Mapping[PolicyRun, Entrant]
    indices: Sequence[int]
    log: EpisodeLog

    def play(self, shared_map: Mapper) -> Iterator[TaskResult]:
        """Play what the log lacks, and yield each result once it is recorded. A failed policy stops."""
        plays = {point: self._prepare(point) for point in range(len(self.points))}
        yield from self._confirm_saved_work(plays, shared_map)
        chunks = ((point, chunk) for point in plays for chunk in self._chunks(point))
        # A lone first episode is played here, so that the kernels compile once and not in every worker.
        here = 1 if self.points[0].batch_size == 1 else 0
        for mapper, part in ((map, islice(chunks, here)), (shared_map, chunks)):
            tasks = (task for point, chunk in part for task in self._tasks(point, plays[point], chunk))
            for result in mapper(_play, tasks):
                self._record(result)
                yield result

    def to_replay(self) -> list[tuple[int, PolicyRun]]:
        """The points and runs whose scores depend on anything of the user's: code, weights or channels."""
        found = []
        for (point, benchmark), (run, entrant) in product(enumerate(self.points), self.entrants.items()):
            settings = entrant.benchmark_from(benchmark).instances.settings
            if not isinstance(entrant.policy, str) or settings.source or user_functions(settings):
                found.append((point, run))
        return found

    def replay(self, point: int, run: PolicyRun) -> TaskResult:
        """Play a run's first episodes, without recording them."""
        return _play(self._first_task(point, run, self._play_of(point, run)))

    def _confirm_saved_work(
        self, plays: Mapping[int, Mapping[PolicyRun, Play]], shared_map: Mapper
    ) -> Iterator[TaskResult]:
        """Play the first saved episodes again. A run that plays them otherwise starts anew from them."""
        saved = [
            (point, run) for point, run in self.to_replay() if self.log.counts[point, run] and plays[point]
        ]
        tasks = (self._first_task(point, run, plays[point][run]) for point, run in saved)
        for result in shared_map(_play, tasks):
            point, run, _, outcome = result
            count = min(self.points[point].replayed, self.log.counts[point, run])
            if fingerprint(outcome, count) != self.log.fingerprint(point, run, count):
                warnings.warn(
                    f"{run.name} no longer plays as it did when it was saved, so it is played from the start",
                    stacklevel=1,
                )
                self.log.forget(point, run)
                self._record(result)
                yield result

    def _first_task(self, point: int, run: PolicyRun, play: Play) -> _Task:
        """The task of a run's first episodes. It is a whole batch, since another may round otherwise."""
        benchmark = self.points[point]
        together = benchmark.batch_size if plays_batches(self.entrants[run].policy) else 1
        episodes = range(min(max(together, benchmark.replayed), len(self.indices)))
        return _Task(point, run, 0, play, self._instances(point, episodes, benchmark.draw))

    def _prepare(self, point: int) -> dict[PolicyRun, Play]:
        try:
            return {run: self._play_of(point, run) for run in self.entrants}
        except ValueError as error:
            self._give_up_point(point, error)
            return {}

    def _play_of(self, point: int, run: PolicyRun) -> Play:
        entrant = self.entrants[run]
        return entrant.benchmark_from(self.points[point]).prepare(entrant.policy)

    def _chunks(self, point: int) -> Iterator[range]:
        count, batch = len(self.indices), self.points[point].batch_size
        size = batch if batch > 1 else min(math.ceil(count / _CHUNKS), _LARGEST_CHUNK)
        yield range(min(batch, count))
        yield from _cut(range(batch, count), size)

    def _tasks(self, point: int, plays: Mapping[PolicyRun, Play], chunk: range) -> Iterator[_Task]:
        benchmark = self.points[point]
        draw = cache(benchmark.draw)
        for run, play in plays.items():
            if all((point, other) in self.log.failures for other in plays if other.is_row):
                return
            # A policy that cannot play a batch at once is spread over the workers.
            is_spread = benchmark.batch_size > 1 and not plays_batches(self.entrants[run].policy)
            for part in _cut(chunk, _FEW_EPISODES) if is_spread else [chunk]:
                if not (wanted := self.log.wanted(point, run, part)):
                    continue
                try:
                    instances = self._instances(point, wanted, draw)
                except ValueError as error:
                    self._give_up_point(point, error)
                    return
                yield _Task(point, run, wanted.start, play, instances)

    def _instances(self, point: int, episodes: range, draw: Callable[[int], object]) -> dict[int, object]:
        first_seed = self.points[point].instances.seed
        return {first_seed + index: draw(index) for index in self.indices[episodes.start : episodes.stop]}

    def _record(self, result: TaskResult) -> None:
        if isinstance(result.outcome, Failure) and not result.run.is_row:
            seed, error = result.outcome
            cause = ValueError(f"the {result.run.name} policy failed on seed {seed}: {error}")
            self._give_up_point(result.point, cause)
        self.log.add(result)

    def _give_up_point(self, point: int, error: ValueError) -> None:
        """The other points of a sweep go on."""
        self.log.lost_points.setdefault(point, error)
        if len(self.log.lost_points) == len(self.points):
            raise error


def _cut(episodes: range, size: int) -> Iterator[range]:
    return (episodes[at : at + size] for at in range(0, len(episodes), size))


def _play(task: _Task) -> TaskResult:
    return TaskResult(task.point, task.run, task.start, task.play(task.instances))
