"""One writer for each file or folder. The system frees the lock of a process that is killed."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

LOCK = ".lock"


@contextmanager
def sole_writer(path: Path) -> Iterator[None]:
    """Raise if another run is writing this file or folder, and keep others out until the block ends."""
    import filelock

    real = path.resolve()
    lock_path = real / LOCK if real.is_dir() else real.with_name(f".{real.name}{LOCK}")
    lock = filelock.FileLock(lock_path, blocking=False)
    try:
        lock.acquire()
    except filelock.Timeout:
        raise FileExistsError(
            f"another run is writing {path}; wait for it to end, stop it, or choose another name"
        ) from None
    except (OSError, NotImplementedError) as error:
        warnings.warn(f"{path} cannot be locked ({error}), so let no other run write it", stacklevel=1)
    try:
        yield
    finally:
        if lock.is_locked:
            with suppress(OSError):  # Windows deletes it on release
                lock_path.unlink()  # filelock sees to it that nobody takes a lock on the deleted file
            lock.release()
