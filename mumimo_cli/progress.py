"""How far a long command has come: a bar on a terminal, and plain lines in a log."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from datetime import timedelta

from numba.core import event
from rich.console import Console
from rich.progress import (
    BarColumn,
    Progress,
    TaskProgressColumn,
    TextColumn,
    TimeElapsedColumn,
    TimeRemainingColumn,
)

from mumimo_cli.terminal import note

_FIRST_PAUSE_S, _LONGEST_PAUSE_S = 2.0, 60.0


@contextmanager
def progress(label: str) -> Iterator[Callable[..., None]]:
    """Show progress during the block, which receives `update(fraction, label=...)`."""
    console = Console(stderr=True)
    if not console.is_terminal:
        with event.install_listener("numba:compiler_lock", compiling := event.TimingListener()):
            yield _Lines(label, compiling).update
        return
    columns = (
        TextColumn("{task.description}"),
        BarColumn(),
        TaskProgressColumn(),
        TimeElapsedColumn(),
        TimeRemainingColumn(),
    )
    with Progress(*columns, console=console, transient=True, redirect_stdout=sys.stdout.isatty()) as bar:
        task = bar.add_task(label, total=None)  # it pulses until the first update
        yield lambda fraction, label=label: bar.update(task, total=1, completed=fraction, description=label)


class _Lines:
    """Progress for a log: a line whenever the label changes, and otherwise after ever longer pauses."""

    def __init__(self, label: str, compiling: event.TimingListener) -> None:
        self._compiling = compiling
        self._label, self._began, self._pause = label, time.monotonic(), _FIRST_PAUSE_S
        self._first: tuple[float, float] | None = None
        self._due = 0.0

    def update(self, fraction: float, label: str | None = None) -> None:
        now = time.monotonic() - (self._compiling.duration if self._compiling.done else 0)  # for the pace
        is_news = label not in (None, self._label)
        if self._first is None:  # the pace is measured from here, after start-up and what was resumed
            self._first, self._due = (now, fraction), now + self._pause
        if not is_news and (now < self._due or fraction >= 1):
            return
        self._label, self._pause = label or self._label, min(2 * self._pause, _LONGEST_PAUSE_S)
        self._due, (since, then) = now + self._pause, self._first
        left = (
            f", about {_clock((now - since) * (1 - fraction) / (fraction - then))} left"
            if fraction > then
            else ""
        )
        spent = _clock(time.monotonic() - self._began)
        with suppress(OSError):  # a log that cannot be written must not end the work
            note(f"{self._label}: {int(100 * fraction)}% done after {spent}{left}")


def _clock(seconds: float) -> timedelta:
    return timedelta(seconds=round(seconds))
