"""Sharing work between this process and others on the same machine.

A worker needs a second or two to start, which is as long as many whole runs take. So this process is one of
the jobs: it takes back any task that no worker has begun.
"""

import atexit
import os
import pickle
import threading
import time
import warnings
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from itertools import islice
from typing import Any

import cloudpickle
import loky

_BACKLOG_PER_JOB = 8
_IDLE_S = 300  # for how long workers wait for another run
_THREAD_LIMITS = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS")


@dataclass
class _Task:
    work: Callable[[], Any]
    future: Future
    has_network: bool = False


@contextmanager
def local_processes(jobs: int) -> Iterator[Callable[[Callable[[Any], Any], Iterable[Any]], Iterable[Any]]]:
    """A `Mapper` for this many processes, or for one per core if it is -1."""
    jobs = loky.cpu_count() if jobs == -1 else jobs
    if jobs == 1:
        yield map
        return
    threads = {name: os.environ.get(name, str(max(loky.cpu_count() // jobs, 1))) for name in _THREAD_LIMITS}
    workers = loky.get_reusable_executor(
        jobs - 1, timeout=_IDLE_S, initializer=_end_with, initargs=(os.getpid(),), env=threads
    )
    # Each thread waits for one worker. Unlike a worker's own queue, theirs lets a task be taken back.
    senders = ThreadPoolExecutor(jobs - 1)
    try:
        yield partial(
            _shared_map, lambda work: senders.submit(_in_a_worker, workers, work), _BACKLOG_PER_JOB * jobs
        )
    except BaseException:
        senders.shutdown(wait=False, cancel_futures=True)
        workers.shutdown(kill_workers=True)
        raise
    finally:
        senders.shutdown()


def _shared_map(
    send: Callable[[bytes], Future], backlog: int, function: Callable[[Any], Any], items: Iterable[Any]
) -> Iterator[Any]:
    tasks = (_offer(send, partial(function, item)) for item in items)
    pending = deque(islice(tasks, backlog))
    while pending:
        if not _is_finished(pending[0].future) and (free := _take_back(pending)):
            free.future = Future()
            free.future.set_result(free.work())
        else:
            yield pending.popleft().future.result()
            pending.extend(islice(tasks, 1))


def _take_back(pending: Iterable[_Task]) -> _Task | None:
    """A task that no worker has begun. Networks come first, since a worker would have to import torch."""
    for task in sorted(pending, key=lambda each: not each.has_network):
        if task.future.cancel():
            return task
    return None


def _is_finished(future: Future) -> bool:
    return future.done() and not future.cancelled()


def _offer(send: Callable[[bytes], Future], work: Callable[[], Any]) -> _Task:
    """It is pickled at once, so that no worker gets a policy that is in the middle of an episode here."""
    try:
        pickled = cloudpickle.dumps(work)
        return _Task(work, send(pickled), has_network=b"torch" in pickled)
    except (pickle.PicklingError, TypeError, AttributeError, RuntimeError, ValueError) as error:
        warnings.warn(f"a policy cannot be sent to other jobs, so this one plays it: {error}", stacklevel=1)
        return _Task(work, Future())


def _in_a_worker(workers: Any, pickled: bytes) -> Any:
    try:
        return workers.submit(_unpickle_and_do, pickled).result()
    except loky.BrokenProcessPool as error:
        raise ChildProcessError(
            "a worker process died, perhaps because a policy crashed it or memory ran out; try fewer jobs"
        ) from error


def _unpickle_and_do(pickled: bytes) -> Any:
    return pickle.loads(pickled)()


def _end_with(parent: int) -> None:
    """Left alone, workers outlive a parent that is killed, and keep one that ends waiting for a second."""
    atexit.register(os._exit, 0)

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(1)
        os._exit(1)

    if os.name == "posix":  # on Windows, an orphan keeps its parent's number
        threading.Thread(target=watch, daemon=True).start()
