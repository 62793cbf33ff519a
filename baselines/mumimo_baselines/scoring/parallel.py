"""Running independent tasks here, in local processes, or on a Dask cluster."""

import pickle
import warnings
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Executor, Future
from contextlib import contextmanager
from functools import partial
from typing import Any, Protocol, TypeVar

import cloudpickle

from mumimo_env import checks

Item = TypeVar("Item")
Result = TypeVar("Result")

_TASKS_PER_WORKER = 2  # so that it has the next one at hand
_BACKLOG = 256  # the most tasks that are begun before the oldest has ended


class Mapper(Protocol):
    """A function like `map`: it takes its items lazily and gives the results in order."""

    def __call__(self, function: Callable[[Item], Result], items: Iterable[Item], /) -> Iterable[Result]: ...


class _NotSentError(Exception):
    """A worker could not rebuild a task's code."""


@contextmanager
def mapper(jobs: int = 1, scheduler: str | None = None) -> Iterator[Mapper]:
    """Yield a `Mapper` on `jobs` processes (-1 for one per core), or on the Dask address `scheduler`."""
    if jobs != -1:
        checks.integer("jobs (or -1 for all cores)", jobs, 1)
    if scheduler is not None and jobs != 1:
        raise ValueError(f"jobs={jobs} and scheduler={scheduler!r} both say where to run; give only one")
    if scheduler is None and jobs == 1:
        yield map
        return
    from mumimo_baselines.scoring.executors import dask_executor, local_executor

    with dask_executor(scheduler) if scheduler is not None else local_executor(jobs) as (executor, workers):
        yield partial(
            _bounded_map, executor, _BACKLOG + 1 if workers is None else _TASKS_PER_WORKER * workers
        )


def _bounded_map(
    executor: Executor, most_sent: int, function: Callable[[Item], Result], items: Iterable[Item]
) -> Iterator[Result]:
    """Send the tasks to the executor. Whenever it has `most_sent` of them, this process does the next one."""
    pending: deque[tuple[Future[Result], Callable[[], Result]]] = deque()
    for item in items:
        task = partial(function, item)
        has_room = sum(not future.done() for future, _ in pending) < most_sent
        pending.append((_sent(executor, task) if has_room else _done_here(task), task))
        while pending and (pending[0][0].done() or len(pending) > _BACKLOG):
            yield _result(*pending.popleft())
    while pending:
        yield _result(*pending.popleft())


def _sent(executor: Executor, task: Callable[[], Result]) -> Future[Result]:
    """Submit a task with the user's code as it is in memory, or do it here if it cannot be pickled."""
    try:
        pickled = cloudpickle.dumps(task)
    except (pickle.PicklingError, TypeError, AttributeError, RuntimeError, ValueError) as error:
        _warn_of_playing_here(error)
        return _done_here(task)
    return executor.submit(_do, pickled)


def _do(pickled: bytes) -> Any:
    try:
        task = pickle.loads(pickled)
    except (Exception, SystemExit) as error:
        raise _NotSentError(f"{type(error).__name__}: {error}") from None
    return task()


def _done_here(task: Callable[[], Result]) -> Future[Result]:
    future: Future[Result] = Future()
    future.set_result(task())
    return future


def _result(future: Future[Result], task: Callable[[], Result]) -> Result:
    try:
        return future.result()
    except _NotSentError as error:
        _warn_of_playing_here(error)
        return task()


def _warn_of_playing_here(cause: Exception) -> None:
    warnings.warn(f"a policy cannot be sent to other jobs, so this one plays it: {cause}", stacklevel=1)
