"""The executors of loky and of Dask. Each comes with its number of workers, if this process is one more."""

import atexit
import os
import sys
import threading
import time
from collections.abc import Iterator
from concurrent.futures import Executor
from contextlib import contextmanager
from functools import lru_cache

import loky

_IDLE_S = 300  # for how long workers wait for another run
_THREAD_LIMITS = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS")
_NO_LEAK_CHECK = {"LOKY_MAX_MEMORY_LEAK_SIZE": "1e18"}  # it would restart a worker that imports torch


@contextmanager
def dask_executor(address: str) -> Iterator[tuple[Executor, int | None]]:
    try:
        from distributed import Client
    except ImportError:
        raise ImportError('scheduler needs Dask; install the extra with pip install ".[dask]"') from None
    try:
        client = Client(address, timeout=10, set_as_default=False)
    except (OSError, ValueError) as error:
        raise ValueError(f"cannot reach a Dask scheduler at {address!r}: {error}") from None
    with client:
        yield client.get_executor(pure=False), None


@contextmanager
def local_executor(jobs: int) -> Iterator[tuple[Executor, int | None]]:
    """Workers for so many jobs, or for one per core if it is -1. This process is one of the jobs."""
    jobs = loky.cpu_count() if jobs == -1 else jobs
    variables = dict.fromkeys(_THREAD_LIMITS, str(max(loky.cpu_count() // jobs, 1)))
    variables |= _NO_LEAK_CHECK | dict(os.environ)
    executor = _workers(max(jobs - 1, 1), tuple(variables.items()), (os.getcwd(), *sys.path))
    try:
        yield executor, jobs - 1
    except BaseException as error:
        executor.shutdown(kill_workers=True)
        _workers.cache_clear()
        if isinstance(error, loky.BrokenProcessPool):
            raise ChildProcessError(
                "a worker process died, perhaps because a policy crashed it or memory ran out; try fewer jobs"
            ) from error
        raise


@lru_cache(maxsize=1)
def _workers(
    count: int, variables: tuple[tuple[str, str], ...], _folders: tuple[str, ...]
) -> loky.ProcessPoolExecutor:
    """Workers that serve the next run too, if it has the same environment, folder and import path.

    They take seconds to start. loky's reusable executor is left to the user, since a process has only one.
    """
    return loky.ProcessPoolExecutor(
        count, timeout=_IDLE_S, initializer=_end_with, initargs=(os.getpid(),), env=dict(variables)
    )


def _end_with(parent: int) -> None:
    """End a worker with its parent. It would outlive one that is killed, and delay one that exits."""
    atexit.register(os._exit, 0)

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(1)
        os._exit(1)

    if os.name == "posix":  # on Windows, an orphan keeps its parent's number
        threading.Thread(target=watch, daemon=True).start()
