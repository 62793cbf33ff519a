"""One writer for each file or folder. The lock of a process that was killed is free again."""

from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from mumimo_baselines.reports.files import is_stream

LOCK = ".lock"
"""The name of a folder's lock begins with this."""


@contextmanager
def sole_writer(path: Path) -> Iterator[None]:
    """Raise if another run is writing this file or folder, and keep others out until the block ends."""
    import filelock

    real = path.resolve()
    lock_path = real / LOCK if real.is_dir() else real.with_name(f".{real.name}{LOCK}")
    with ExitStack() as stack:
        try:
            _acquire(lock_path, stack)
        except filelock.Timeout as error:
            raise FileExistsError(
                f"another run is writing {path}; wait for it to end, stop it, or choose another name. If "
                f"none is, delete {error.lock_file}"
            ) from None
        try:
            yield
        finally:
            with suppress(OSError):  # Windows deletes it on release
                lock_path.unlink()  # filelock sees to it that nobody takes a lock on the deleted file


def _acquire(lock_path: Path, stack: ExitStack) -> None:
    import filelock

    try:
        stack.enter_context(filelock.FileLock(lock_path, blocking=False, fallback_to_soft=False))
    except filelock.Timeout:  # it is an OSError too
        raise
    except (OSError, NotImplementedError):  # some network file systems have no flock
        stack.enter_context(filelock.SoftFileLock(f"{lock_path}-holder", blocking=False))


@contextmanager
def sole_writer_of_each(paths: Iterable[Path]) -> Iterator[None]:
    """`sole_writer` for those of these outputs that are files."""
    with ExitStack() as stack:
        for path in paths:
            if not is_stream(path):
                stack.enter_context(sole_writer(path))
        yield
