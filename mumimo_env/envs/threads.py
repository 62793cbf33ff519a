"""Sharing a range of episodes among threads.

These are Python's own threads, running kernels that release the GIL. Unlike an OpenMP pool they
sleep between steps, so they take nothing from torch, and they can be started afresh after a fork.
"""

import os
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor, wait
from contextlib import suppress
from functools import cache

from mumimo_env import checks


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def thread_count(num_threads: int | None, size: int, fewest_for_each: int) -> int:
    """The threads for so many episodes: those asked for, or else as many as have enough to do."""
    if num_threads is None:
        return max(1, min(cores(), size // fewest_for_each))
    return min(checks.integer("num_threads", num_threads, 1), size)


def share(work: Callable[[int, int], object], size: int, threads: int) -> None:
    """Call `work(start, stop)` on two or more equal parts of a range.

    This thread takes every part that no other has begun, so it never waits for one that is slow to wake.
    """
    parts = iter(range(threads))

    def take_parts() -> None:
        for part in parts:
            work(size * part // threads, size * (part + 1) // threads)

    helpers: list[Future] = []
    with suppress(RuntimeError):  # a pool refuses new work once the main thread has returned
        pool = _pool(threads - 1, os.getpid())
        helpers.extend(pool.submit(take_parts) for _ in range(threads - 1))
    try:
        take_parts()
    finally:
        begun = [helper for helper in helpers if not helper.cancel()]
        wait(begun)
    for helper in begun:
        helper.result()


@cache
def _pool(workers: int, _process: int) -> ThreadPoolExecutor:
    """One pool per process, since a forked child inherits the pool but none of its threads."""
    return ThreadPoolExecutor(workers, thread_name_prefix="mumimo")
