"""Playing every policy on every instance, here or in other processes."""

import math
import threading
import warnings
from collections.abc import Iterator, Mapping, Sequence
from contextlib import nullcontext
from dataclasses import dataclass, field
from functools import cache
from itertools import islice
from typing import Any, NamedTuple

from mumimo_baselines.scoring.acting import is_known, plays_batches
from mumimo_baselines.scoring.benchmark import Benchmark, Failure, Play
from mumimo_baselines.scoring.episode_log import EpisodeLog, PolicyRun, TaskResult
from mumimo_baselines.scoring.memory import can_reset, plays_alike_again
from mumimo_baselines.scoring.parallel import Mapper
from mumimo_env.user_code.functions import UserFunction

_CHUNKS, _LARGEST_CHUNK = 64, 256
_FEW_EPISODES = 3
_GLOBAL_GENERATORS = threading.RLock()
"""Held while a user's code plays. A Dask worker's threads share the generators that are seeded for it."""
_FOR_A_POLICY = (
    "Give it a method reset(), which is called before each episode, to clear its memory and seed its own "
    "generators"
)
_FOR_A_FUNCTION = (
    "Let its {} keep no memory between calls, and draw only from the global generators, which are seeded"
)


class _Task(NamedTuple):
    point: int
    run: PolicyRun
    start: int
    play: Play
    instances: dict[int, Any]
    user_code: tuple[Any, ...]
    """The policy unless it is built in, and the user's functions in the settings."""
    checks_memory: bool
    plays_batches: bool


@dataclass
class Runner:
    """How the work is cut into tasks never depends on who plays it, so neither do the scores."""

    points: Sequence[Benchmark]
    policies: Mapping[PolicyRun, Any]
    changes: Mapping[str, Mapping[str, Any]]
    """To the settings, for the rows of these names."""
    indices: Sequence[int]
    log: EpisodeLog
    _warned: set[str] = field(default_factory=set)

    def play(self, shared_map: Mapper) -> Iterator[TaskResult]:
        """Play what the log lacks, and yield each result once it is recorded. A failed policy stops."""
        plays = {point: self._prepare(point) for point in range(len(self.points))}
        chunks = ((point, chunk) for point in plays for chunk in self._chunks(point))
        # A lone first episode is played here, so that the kernels compile once and not in every worker.
        here = 1 if self.points[0].batch_size == 1 else 0
        for mapper, part in ((map, islice(chunks, here)), (shared_map, chunks)):
            tasks = (task for point, chunk in part for task in self._tasks(point, plays[point], chunk))
            for result, has_memory in mapper(_play, tasks):
                self._record(result, has_memory)
                yield result

    def _prepare(self, point: int) -> dict[PolicyRun, Play]:
        try:
            return {run: self._benchmark(point, run).prepare(policy) for run, policy in self.policies.items()}
        except ValueError as error:
            self._give_up_point(point, error)
            return {}

    def _benchmark(self, point: int, run: PolicyRun) -> Benchmark:
        benchmark = self.points[point]
        return benchmark.changed(**self.changes[run.name]) if run.name in self.changes else benchmark

    def _functions(self, point: int, run: PolicyRun) -> dict[str, UserFunction]:
        """The user's own among a row's settings, by their keywords."""
        settings = vars(self.points[point].instances.settings) | dict(self.changes.get(run.name, {}))
        return {name: value for name, value in settings.items() if isinstance(value, UserFunction)}

    def _chunks(self, point: int) -> Iterator[range]:
        count, batch = len(self.indices), self.points[point].batch_size
        size = batch if batch > 1 else min(math.ceil(count / _CHUNKS), _LARGEST_CHUNK)
        yield range(min(batch, count))
        yield from _cut(range(batch, count), size)

    def _tasks(self, point: int, plays: Mapping[PolicyRun, Play], chunk: range) -> Iterator[_Task]:
        benchmark = self.points[point]
        draw = cache(benchmark.draw)
        for run, play in plays.items():
            if all((point, each) in self.log.failures for each in plays if each.is_row):
                return
            policy, functions = self.policies[run], self._functions(point, run)
            user_code = (
                *(each.function for each in functions.values()),
                *([] if isinstance(policy, str) else [policy]),
            )
            # A policy that cannot play a batch at once is spread over the workers.
            is_spread = benchmark.batch_size > 1 and not plays_batches(policy)
            for part in _cut(chunk, _FEW_EPISODES) if is_spread else [chunk]:
                if not (wanted := self.log.wanted(point, run, part)):
                    continue
                try:
                    indices = self.indices[wanted.start : wanted.stop]
                    instances = {benchmark.instances.seed + index: draw(index) for index in indices}
                except ValueError as error:
                    self._give_up_point(point, error)
                    return
                checks_memory = wanted.start < benchmark.replayed and (
                    _may_remember(policy) or bool(functions)
                )
                yield _Task(
                    point, run, wanted.start, play, instances, user_code, checks_memory, plays_batches(policy)
                )

    def _record(self, result: TaskResult, has_memory: bool) -> None:
        name = result.run.name
        if isinstance(result.outcome, Failure) and not result.run.is_row:
            seed, error = result.outcome
            self._give_up_point(result.point, ValueError(f"the {name} policy failed on seed {seed}: {error}"))
        self.log.add(result)
        if has_memory and name not in self._warned:
            self._warned.add(name)
            advice = [_FOR_A_POLICY] * _may_remember(self.policies[result.run])
            advice += map(_FOR_A_FUNCTION.format, self._functions(result.point, result.run))
            warnings.warn(
                f"{name} plays the same episode differently a second time, so its score depends on how the "
                f"work is split among jobs or resumed. {'. '.join(advice)}",
                stacklevel=4,
            )

    def _give_up_point(self, point: int, error: ValueError) -> None:
        """The other points of a sweep go on."""
        self.log.lost_points.setdefault(point, error)
        if len(self.log.lost_points) == len(self.points):
            raise error


def _may_remember(policy: Any) -> bool:
    return not (is_known(policy) or can_reset(policy))


def _cut(episodes: range, size: int) -> Iterator[range]:
    return (episodes[at : at + size] for at in range(0, len(episodes), size))


def _play(task: _Task) -> tuple[TaskResult, bool]:
    """The result, and whether the policy was seen to carry something from one episode to the next."""
    with _GLOBAL_GENERATORS if task.user_code else nullcontext():
        outcome, has_memory = task.play(task.instances), False
        if task.checks_memory and not isinstance(outcome, Failure):
            has_memory = not plays_alike_again(task.play, task.instances, outcome, task.plays_batches)
    return TaskResult(task.point, task.run, task.start, outcome), has_memory
