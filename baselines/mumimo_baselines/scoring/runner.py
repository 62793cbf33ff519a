"""Playing every policy on every instance, here or in other processes."""

import threading
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import nullcontext
from typing import Any, NamedTuple

from mumimo_baselines.scoring.benchmark import Benchmark, Failure, Measures, Play, joined
from mumimo_baselines.scoring.parallel import Mapper

_CHUNKS, _LARGEST_CHUNK = 64, 256
_GLOBAL_GENERATORS = threading.RLock()
"""Held while a user's policy plays. A Dask worker's threads share the generators that are seeded for it."""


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

    def wants(self, point: int, entrant: Entrant, start: int) -> bool:
        return (point, entrant) not in self.failures and self.counts[point, entrant] <= start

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


def play_all(
    points: Sequence[Benchmark],
    policies: Mapping[Entrant, Any],
    indices: Sequence[int],
    run: Mapper,
    ledger: Ledger,
) -> Iterator[Piece]:
    """Play what the ledger lacks, yielding each piece once it is entered. A failed policy plays no more."""
    for point, benchmark in enumerate(points):
        plays = {entrant: benchmark.prepare(policy) for entrant, policy in policies.items()}
        for mapper, chunks in _schedule(benchmark, len(indices), run):
            tasks = _tasks(point, benchmark, plays, policies, indices, chunks, ledger)
            for piece in mapper(_play, tasks):
                if isinstance(piece.outcome, Failure) and not piece.entrant.is_row:
                    seed, error = piece.outcome
                    raise ValueError(f"the {piece.entrant.name} policy failed on seed {seed}: {error}")
                ledger.add(piece)
                yield piece


def _schedule(benchmark: Benchmark, count: int, run: Mapper) -> list[tuple[Callable, Iterable[slice]]]:
    """The first batch is played here, so that the kernels compile once and not in every worker."""
    batch = benchmark.batch_size
    size = batch if batch > 1 else min(-(-count // _CHUNKS), _LARGEST_CHUNK)
    return [(map, [slice(0, batch)]), (run, (slice(at, at + size) for at in range(batch, count, size)))]


class _Task(NamedTuple):
    point: int
    entrant: Entrant
    start: int
    play: Play
    instances: dict[int, Any]
    is_built_in: bool


def _tasks(
    point: int,
    benchmark: Benchmark,
    plays: Mapping[Entrant, Play],
    policies: Mapping[Entrant, Any],
    indices: Sequence[int],
    chunks: Iterable[slice],
    ledger: Ledger,
) -> Iterator[_Task]:
    for chunk in chunks:
        drawn: dict[int, Any] = {}
        for entrant, play in plays.items():
            if all((point, each) in ledger.failures for each in plays if each.is_row):
                return
            if ledger.wants(point, entrant, chunk.start):
                drawn = drawn or {
                    benchmark.instances.seed + each: benchmark.draw(each) for each in indices[chunk]
                }
                yield _Task(point, entrant, chunk.start, play, drawn, isinstance(policies[entrant], str))


def _play(task: _Task) -> Piece:
    with nullcontext() if task.is_built_in else _GLOBAL_GENERATORS:
        return Piece(task.point, task.entrant, task.start, task.play(task.instances))
