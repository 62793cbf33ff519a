"""Running independent pieces of work here, in local processes, or on a Dask cluster."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any

from mumimo_env import checks

Mapper = Callable[[Callable[[Any], Any], Iterable[Any]], Iterable[Any]]
"""Like `map`: it takes its items lazily and gives the results in order."""


@contextmanager
def mapper(jobs: int = 1, scheduler: str | None = None) -> Iterator[Mapper]:
    """`jobs` is a number of processes, or -1 for one per core; `scheduler` is a Dask address."""
    if jobs != -1:
        checks.integer("jobs (or -1 for all cores)", jobs, 1)
    if scheduler is not None and jobs != 1:
        raise ValueError(f"jobs={jobs} and scheduler={scheduler!r} both say where to run; give only one")
    if scheduler is not None:
        with _dask_client(scheduler) as client:
            yield partial(_joblib_map, {"backend": "dask", "client": client, "n_jobs": -1})
    else:
        yield map if jobs == 1 else partial(_joblib_map, {"n_jobs": jobs, "max_nbytes": None})


def _joblib_map(
    options: dict[str, Any], function: Callable[[Any], Any], items: Iterable[Any]
) -> Iterator[Any]:
    from joblib import Parallel, delayed, parallel_config

    with parallel_config(**options):
        return Parallel(return_as="generator")(delayed(function)(item) for item in items)


def _dask_client(address: str) -> Any:
    try:
        from distributed import Client
    except ImportError:
        raise ImportError('scheduler needs Dask; install the extra with pip install ".[dask]"') from None
    try:
        return Client(address, timeout=10, set_as_default=False)
    except (OSError, ValueError) as error:
        raise ValueError(f"cannot reach a Dask scheduler at {address!r}: {error}") from None
