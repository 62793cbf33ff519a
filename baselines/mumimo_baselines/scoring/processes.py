"""Sharing work between this process and others on the same machine.

A worker needs a second or two to start, which is as long as many whole runs take. So this process is one of
the jobs: it takes back any task that no worker has begun.
"""

import atexit
import os
import sys
import threading
import time
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass
from functools import lru_cache, partial
from itertools import islice
from typing import Any, NamedTuple

import loky

from mumimo_baselines.scoring.parcels import NotReproducedError, do, parcel_of, warn_of_playing_here

_BACKLOG_PER_JOB = 8
_IDLE_S = 300  # for how long workers wait for another run
_THREAD_LIMITS = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS")


@dataclass
class _Offer:
    work: Callable[[], Any]
    future: Future
    has_network: bool = False


class _Surroundings(NamedTuple):
    """What code may depend on, and a worker that waits from an earlier run would have kept."""

    folder: str
    import_path: list[str]
    variables: dict[str, str]


@contextmanager
def local_processes(jobs: int) -> Iterator[Callable[[Callable[[Any], Any], Iterable[Any]], Iterable[Any]]]:
    """A `Mapper` for this many processes, or for one per core if it is -1."""
    jobs = loky.cpu_count() if jobs == -1 else jobs
    if jobs == 1:
        yield map
        return
    threads = {name: os.environ.get(name, str(max(loky.cpu_count() // jobs, 1))) for name in _THREAD_LIMITS}
    workers = _workers(jobs - 1, tuple(threads.items()))
    # Each thread waits for one worker. Unlike a worker's own queue, theirs lets a task be taken back.
    senders = ThreadPoolExecutor(jobs - 1)

    def send(parcel: bytes) -> Future:
        here = _Surroundings(os.getcwd(), sys.path.copy(), {**os.environ, **threads})
        return senders.submit(_in_a_worker, workers, here, parcel)

    try:
        yield partial(_shared_map, send, _BACKLOG_PER_JOB * jobs)
    except BaseException:
        senders.shutdown(wait=False, cancel_futures=True)
        workers.shutdown(kill_workers=True)
        _workers.cache_clear()
        raise
    finally:
        senders.shutdown()


@lru_cache(maxsize=1)
def _workers(count: int, threads: tuple[tuple[str, str], ...]) -> loky.ProcessPoolExecutor:
    """They wait for the next run. A process has one reusable executor of loky, which is the user's."""
    return loky.ProcessPoolExecutor(
        count, timeout=_IDLE_S, initializer=_end_with, initargs=(os.getpid(),), env=dict(threads)
    )


def _shared_map(
    send: Callable[[bytes], Future], backlog: int, function: Callable[[Any], Any], items: Iterable[Any]
) -> Iterator[Any]:
    tasks = (_offer(send, function, item) for item in items)
    pending = deque(islice(tasks, backlog))
    while pending:
        if not _is_finished(pending[0].future) and (free := _take_back(pending)):
            free.future = Future()
            free.future.set_result(free.work())
        else:
            yield _result(pending.popleft())
            pending.extend(islice(tasks, 1))


def _take_back(pending: Iterable[_Offer]) -> _Offer | None:
    """A task that no worker has begun. Networks come first, since a worker would have to import torch."""
    for task in sorted(pending, key=lambda each: not each.has_network):
        if task.future.cancel():
            return task
    return None


def _is_finished(future: Future) -> bool:
    return future.done() and not future.cancelled()


def _offer(send: Callable[[bytes], Future], function: Callable[[Any], Any], item: Any) -> _Offer:
    """Offer a task to the workers. One that cannot be sent waits for this process."""
    work = partial(function, item)
    if parcel := parcel_of(function, item):
        return _Offer(work, send(parcel), has_network=b"torch" in parcel)
    return _Offer(work, Future())


def _result(task: _Offer) -> Any:
    try:
        return task.future.result()
    except NotReproducedError as error:
        warn_of_playing_here(error)
        return task.work()


def _in_a_worker(workers: Any, surroundings: _Surroundings, parcel: bytes) -> Any:
    try:
        return workers.submit(_do_in, surroundings, parcel).result()
    except loky.BrokenProcessPool as error:
        raise ChildProcessError(
            "a worker process died, perhaps because a policy crashed it or memory ran out; try fewer jobs"
        ) from error


def _do_in(surroundings: _Surroundings, parcel: bytes) -> Any:
    os.chdir(surroundings.folder)
    sys.path[:] = surroundings.import_path
    os.environ.clear()
    os.environ.update(surroundings.variables)
    return do(parcel)


def _end_with(parent: int) -> None:
    """Left alone, workers outlive a parent that is killed, and keep one that ends waiting for a second."""
    atexit.register(os._exit, 0)

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(1)
        os._exit(1)

    if os.name == "posix":  # on Windows, an orphan keeps its parent's number
        threading.Thread(target=watch, daemon=True).start()
