"""Running independent pieces of work here, in local processes, or on a Dask cluster."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from typing import Any

from mumimo_baselines.scoring.parcels import NotReproducedError, do, parcel_of, warn_of_playing_here
from mumimo_env import checks

Mapper = Callable[[Callable[[Any], Any], Iterable[Any]], Iterable[Any]]
"""A function like `map`: it takes its items lazily and gives the results in order."""

_DASK_BACKLOG = 256


@contextmanager
def mapper(jobs: int = 1, scheduler: str | None = None) -> Iterator[Mapper]:
    """Yield a `Mapper` on `jobs` processes (-1 for one per core), or on the Dask address `scheduler`."""
    if jobs != -1:
        checks.integer("jobs (or -1 for all cores)", jobs, 1)
    if scheduler is not None:
        if jobs != 1:
            raise ValueError(f"jobs={jobs} and scheduler={scheduler!r} both say where to run; give only one")
        with _dask_client(scheduler) as client:
            yield lambda function, items: _dask_map(client, function, items)
    elif jobs == 1:
        yield map
    else:
        from mumimo_baselines.scoring.processes import local_processes

        with local_processes(jobs) as run:
            yield run


def _dask_client(address: str) -> Any:
    try:
        from distributed import Client
    except ImportError:
        raise ImportError('scheduler needs Dask; install the extra with pip install ".[dask]"') from None
    try:
        return Client(address, timeout=10, set_as_default=False)
    except (OSError, ValueError) as error:
        raise ValueError(f"cannot reach a Dask scheduler at {address!r}: {error}") from None


def _dask_map(client: Any, function: Callable[[Any], Any], items: Iterable[Any]) -> Iterator[Any]:
    def result(future: Any, item: Any) -> Any:
        try:
            return future.result() if future else function(item)
        except NotReproducedError as error:
            warn_of_playing_here(error)
            return function(item)

    pending: deque[tuple[Any, Any]] = deque()
    for item in items:
        parcel = parcel_of(function, item)
        pending.append((parcel and client.submit(do, parcel, pure=False), item))
        while pending and (len(pending) > _DASK_BACKLOG or not pending[0][0] or pending[0][0].done()):
            yield result(*pending.popleft())
    while pending:
        yield result(*pending.popleft())
