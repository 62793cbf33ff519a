"""What the commands print. Results go to standard output, and everything else to standard error."""

import logging
import math
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any, Literal

from numba.core import event
from rich import box
from rich.console import Console
from rich.progress import (
    BarColumn,
    Progress,
    TaskProgressColumn,
    TextColumn,
    TimeElapsedColumn,
    TimeRemainingColumn,
)
from rich.table import Table


def note(message: str) -> None:
    """One line."""
    print(" ".join(message.split()), file=sys.stderr)


def table(rows: Sequence[Sequence[str]], justify: Literal["left", "right"] = "right") -> None:
    """A header and rows. Columns that a terminal has no room for go into a second table below."""
    header, *body = rows
    widths = [
        max(map(len, [*name.split(), *(row[column] for row in body)])) for column, name in enumerate(header)
    ]
    room = Console().width if sys.stdout.isatty() else math.inf
    parts = [[0]]
    for column in range(1, len(header)):
        if sum(widths[each] + 2 for each in parts[-1]) + widths[column] > room and len(parts[-1]) > 1:
            parts.append([0])
        parts[-1].append(column)
    for part in parts:
        drawn = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, padding=(0, 1, 0, 0))
        for column in part:
            drawn.add_column(header[column], justify=justify if column else "left", width=widths[column])
        for row in body:
            drawn.add_row(*(row[column] for column in part))
        Console(width=10_000, markup=False, highlight=False, emoji=False).print(drawn)
        print()


@contextmanager
def progress(label: str) -> Iterator[Callable[..., None]]:
    """A bar, and `update(fraction, label=...)` to move it. It shows only on a terminal."""
    console = Console(stderr=True)
    if not console.is_terminal:
        yield lambda *_: None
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


class _CompilationNotice(event.Listener):
    announced = False

    def on_start(self, _event: Any) -> None:
        if not self.announced:
            note("Compiling the kernels. This takes up to a minute, once; the result is cached.")
        self.announced = True

    def on_end(self, _event: Any) -> None:
        pass


def announcing_compilation() -> Any:
    return event.install_listener("numba:compile", _CompilationNotice())


class _Notes(logging.Handler):
    """Each message once, since a command may load the same channels several times."""

    def __init__(self) -> None:
        super().__init__()
        self._said: set[str] = set()

    def emit(self, record: logging.LogRecord) -> None:
        if (message := record.getMessage()) not in self._said:
            self._said.add(message)
            note(message)


@contextmanager
def showing_notes() -> Iterator[None]:
    """Print what the library logs, such as which array of a file it took."""
    logger, handler = logging.getLogger("mumimo_env"), _Notes()
    level = logger.level
    logger.setLevel(logging.INFO)
    logger.addHandler(handler)
    try:
        yield
    finally:
        logger.removeHandler(handler)
        logger.setLevel(level)
