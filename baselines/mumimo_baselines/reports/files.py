"""Writing results so that a crash never leaves half a file, and a bad path shows before the work."""

import csv
import io
import json
import os
import re
import secrets
import sys
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path
from types import SimpleNamespace
from typing import TYPE_CHECKING, Any

import numpy as np

if TYPE_CHECKING:
    from matplotlib.figure import Figure

STANDARD_OUTPUT = Path("-")
_STANDARD_STREAMS = {"-": "stdout", "/dev/stdout": "stdout", "/dev/stderr": "stderr"}
_ROWS_PER_PIECE = 50_000
_SEPARATORS = "\r\n\t;"  # at which some spreadsheet would split a cell


def check_writable(path: Path, suffixes: Sequence[str] = ()) -> None:
    """Raise unless `write_atomically` can write this file, and it has one of the suffixes, if any."""
    if suffixes and path.suffix.lower() not in suffixes:
        raise ValueError(f"cannot write {path}: its name must end in {' or '.join(suffixes)}")
    if path.is_dir():
        raise ValueError(f"cannot write {path}: it is a folder; give a file name")
    if not path.parent.is_dir():
        raise ValueError(f"cannot write {path}: the folder {path.parent} does not exist")
    if is_stream(path):
        return
    try:
        # One try: on Windows, `tempfile` goes on trying almost for ever in a folder that is not writable.
        (probe := _draft(path.resolve())).touch(exist_ok=False)
        probe.unlink()
    except OSError as error:
        raise ValueError(f"cannot write {path}: {error.strerror}") from None


Content = str | bytes | Iterator[str]


def write_atomically(path: Path, content: Content) -> None:
    """Write a file so that it holds either all of `content`, or what it held before."""
    with _naming(path):
        if is_stream(path):
            _append(path, b"".join(_encoded(content)))
        else:
            with _drafted(path.resolve(), content) as draft:
                os.replace(draft, path.resolve())


def write_together(contents: Mapping[Path, Content]) -> None:
    """Write all these files or none. Even a kill never leaves new ones beside old ones."""
    drafts = {}
    with ExitStack() as leftovers, ExitStack() as undoing:
        for path, content in contents.items():
            with _naming(path):
                drafts[path.resolve()] = leftovers.enter_context(_drafted(path.resolve(), content))
        for path in filter(Path.exists, drafts):
            with _naming(path):
                os.replace(path, aside := _draft(path))
            undoing.callback(os.replace, aside, path)
            leftovers.callback(aside.unlink, missing_ok=True)
        for path, draft in drafts.items():
            with _naming(path):
                os.replace(draft, path)
            undoing.callback(path.unlink)
        undoing.pop_all()


@contextmanager
def _naming(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        if error.errno is None:
            raise
        raise type(error)(f"cannot write {path}: {error.strerror}") from error


def _encoded(content: Content) -> Iterator[bytes]:
    pieces = [content] if isinstance(content, str | bytes) else content
    return (piece.encode(errors="replace") if isinstance(piece, str) else piece for piece in pieces)


def _append(path: Path, data: bytes) -> None:
    if name := _STANDARD_STREAMS.get(path.as_posix()):
        stream = getattr(sys, name)
        stream.flush()
        stream.buffer.write(data) if hasattr(stream, "buffer") else stream.write(data.decode())
        stream.flush()
    else:
        with path.open("ab") as file:
            file.write(data)


@contextmanager
def _drafted(path: Path, content: Content) -> Iterator[Path]:
    """A new file beside `path` with this content. It is deleted unless the block moves it."""
    draft = _draft(path)
    try:
        with draft.open("xb") as file:
            file.writelines(_encoded(content))
            file.flush()
            os.fsync(file.fileno())
        yield draft
    finally:
        draft.unlink(missing_ok=True)


def _draft(path: Path) -> Path:
    """A short name beside `path`, since a whole path on Windows may have only 260 characters."""
    return path.with_name(f".{secrets.token_hex(4)}.tmp")


def is_draft(path: Path) -> bool:
    """Whether a path is the temporary file that a run leaves if it is killed while it writes."""
    return bool(re.fullmatch(r"\.[0-9a-f]{8}\.tmp", path.name))


def versioned_json(kind: str, format_version: int, body: dict[str, Any], package_version: str) -> str:
    header = {"format": kind, "format_version": format_version, "package_version": package_version}
    return json.dumps(header | body, indent=1) + "\n"


def newer_format(path: str | os.PathLike, found: int, known: int) -> ValueError:
    return ValueError(
        f"{path} has the newer format version {found}, and this release reads up to {known}; "
        "upgrade mumimo-sched"
    )


def save_figure(path: Path, figure: "Figure") -> None:
    """Save a figure in the format of the file's extension."""
    write_atomically(path, figure_bytes(figure, path.suffix))


def figure_bytes(figure: "Figure", suffix: str) -> bytes:
    import matplotlib

    image = io.BytesIO()
    with matplotlib.rc_context({"pdf.fonttype": 42}):  # TrueType, since IEEE's checks refuse Type 3 fonts
        figure.savefig(image, format=suffix[1:].lower(), dpi="figure" if suffix.lower() == ".png" else 300)
    return image.getvalue()


def csv_text(rows: list[dict[str, Any]]) -> str:
    header = list(dict.fromkeys(key for row in rows for key in row))
    return _csv_lines([header, *([_no_formula(row.get(key)) for key in header] for row in rows)])


def csv_pieces(table: Mapping[str, np.ndarray]) -> Iterator[str]:
    """A long table of columns as CSV, a piece at a time. NaN is left empty."""
    yield _csv_lines([table])
    for first in range(0, len(next(iter(table.values()))), _ROWS_PER_PIECE):
        columns = [_cells(column[first : first + _ROWS_PER_PIECE]) for column in table.values()]
        yield _csv_lines(zip(*columns, strict=True))


def _csv_lines(rows: Iterable[Iterable[object]]) -> str:
    lines: list[str] = []
    # The writer quotes a cell that holds any character of its line terminator.
    csv.writer(SimpleNamespace(write=lines.append), lineterminator=_SEPARATORS).writerows(rows)
    return "".join([line.removesuffix(_SEPARATORS) + "\n" for line in lines])


def _cells(column: np.ndarray) -> list[Any]:
    if column.dtype.kind == "f":
        return np.where(np.isnan(column), "", column.astype(object)).tolist()
    return list(map(_no_formula, column)) if column.dtype == object else column.tolist()


def _no_formula(value: object) -> Any:
    """Put an apostrophe before text that starts like a formula, so that a spreadsheet does not run it."""
    return (
        f"'{value}" if isinstance(value, str) and value.lstrip().startswith(("=", "+", "-", "@")) else value
    )


def plain(value: object) -> Any:
    """Settings as JSON values. What has no such form, channels in memory say, leaves its name."""

    def describe(item: object) -> Any:
        if isinstance(item, np.ndarray | np.generic) and item.ndim <= 1 and item.dtype.kind in "biuf":
            return item.tolist()
        if isinstance(text := getattr(item, "as_json", None), str):
            return text
        if isinstance(item, os.PathLike):
            return os.fspath(item)
        return f"<{getattr(item, '__qualname__', type(item).__name__)}>"

    return json.loads(json.dumps(value, default=describe))


def is_stream(path: Path) -> bool:
    """Whether a path is a pipe, a device or an open file like /dev/stdout, to append to and not replace."""
    is_open = path.as_posix() in _STANDARD_STREAMS or path.match("/dev/fd/*") or path.match("/proc/*/fd/*")
    return is_open or (path.exists() and not path.is_file())
