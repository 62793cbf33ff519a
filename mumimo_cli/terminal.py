"""What the commands print. Results go to standard output, and everything else to standard error."""

import io
import logging
import math
import re
import signal
import sys
import threading
from collections.abc import Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager
from typing import Literal

from numba.core import event
from rich import box
from rich.cells import cell_len
from rich.console import Console
from rich.table import Table

_CONTROLS = re.compile(r"[\x00-\x1f\x7f-\x9f\u2028\u2029]")  # they would break a line, or steer the terminal


def note(message: str) -> None:
    """Print a message as one line on standard error."""
    print(" ".join(message.split()), file=sys.stderr, flush=True)


def table(rows: Sequence[Sequence[str]], justify: Literal["left", "right"] = "right") -> None:
    """A header and rows. Columns that a terminal has no room for go into a second table below."""
    encoding = sys.stdout.encoding or "utf-8"
    header, *body = (
        [_CONTROLS.sub(" ", cell).encode(encoding, "backslashreplace").decode(encoding) for cell in row]
        for row in rows
    )
    widths = [
        max(map(cell_len, [*name.split(), *(row[column] for row in body)]))
        for column, name in enumerate(header)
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


def forgive_encodings() -> None:
    """Make the output streams escape a character that their encoding lacks, and not raise."""
    for name in ("stdout", "stderr"):
        if getattr(sys, name) is None:  # it was closed before the command began
            setattr(sys, name, io.StringIO())
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")


@contextmanager
def terminating_as_interrupt() -> Iterator[None]:
    """Treat SIGTERM, with which a job scheduler ends a run, like Ctrl-C."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    before = signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, before)


class _CompilationNotice(event.Listener):
    announced = False

    def on_start(self, _event: object) -> None:
        if not self.announced:
            note("Compiling the kernels. This takes up to a minute, once; the result is cached.")
        self.announced = True

    def on_end(self, _event: object) -> None:
        pass


def announcing_compilation() -> AbstractContextManager[object]:
    return event.install_listener("numba:compile", _CompilationNotice())


class _Notes(logging.Handler):
    """Prints each logged message once, since a command may load the same channels several times."""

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
