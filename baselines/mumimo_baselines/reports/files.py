"""Writing results so that a crash never leaves half a file, and a bad path shows before the work."""

import csv
import io
import json
import os
import secrets
import time
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_PAUSES_S = (0.01, 0.03, 0.1, 0.3, 0.5, 1.0, 1.0, 2.0, 0.0)


def check_writable(path: Path, suffixes: Sequence[str] = ()) -> None:
    """Raise unless `write_atomically` can write this file, and it has one of the suffixes, if any."""
    if suffixes and path.suffix.lower() not in suffixes:
        raise ValueError(f"cannot write {path}: its name must end in {' or '.join(suffixes)}")
    if path.is_dir():
        raise ValueError(f"cannot write {path}: it is a folder; give a file name")
    if not path.parent.is_dir():
        raise ValueError(f"cannot write {path}: the folder {path.parent} does not exist")
    if _is_stream(path):
        return
    try:
        # One try: on Windows, `tempfile` goes on trying almost for ever in a folder that is not writable.
        (probe := _draft(path.resolve())).touch(exist_ok=False)
        probe.unlink()
    except OSError as error:
        raise ValueError(f"cannot write {path}: {error.strerror}") from None


def write_atomically(path: Path, content: str | bytes) -> None:
    """Afterwards the file holds either all of `content`, or what it held before."""
    data = content.encode() if isinstance(content, str) else content
    if _is_stream(path):
        path.write_bytes(data)
        return
    path = path.resolve()
    draft = _draft(path)
    file = draft.open("xb")
    try:
        with file:
            file.write(data)
            file.flush()
            os.fsync(file.fileno())
    except BaseException:
        draft.unlink()
        raise
    _replace(draft, path)


def _draft(path: Path) -> Path:
    """A short name beside `path`, since a whole path on Windows may have only 260 characters."""
    return path.with_name(f".{secrets.token_hex(4)}.tmp")


def _replace(draft: Path, path: Path) -> None:
    """Windows refuses to replace a file while a reader has it open, so wait a little for the reader."""
    for pause in _PAUSES_S:
        try:
            os.replace(draft, path)
            return
        except PermissionError:
            time.sleep(pause)
    raise PermissionError(
        f"cannot replace {path}; is it open in another program? The new content is in {draft}"
    )


def save_json(path: Path, kind: str, format_version: int, body: dict[str, Any], package_version: str) -> None:
    header = {"format": kind, "format_version": format_version, "package_version": package_version}
    write_atomically(path, json.dumps(header | body, indent=1) + "\n")


def newer_format(path: str | os.PathLike, found: int, known: int) -> ValueError:
    return ValueError(
        f"{path} has the newer format version {found}, and this release reads up to {known}; "
        "upgrade mumimo-sched"
    )


def save_figure(path: Path, figure: "Figure") -> None:
    """In the format of the file's extension."""
    image = io.BytesIO()
    figure.savefig(image, format=path.suffix[1:].lower(), dpi=120)
    write_atomically(path, image.getvalue())


def csv_text(rows: list[dict[str, Any]]) -> str:
    text = io.StringIO()
    writer = csv.DictWriter(
        text, list(dict.fromkeys(key for row in rows for key in row)), lineterminator="\n"
    )
    writer.writeheader()
    writer.writerows(rows)
    return text.getvalue()


def plain(value: Any) -> Any:
    """Settings as JSON values. What has no such form, channels in memory say, leaves its name."""

    def describe(item: Any) -> Any:
        if isinstance(item, np.ndarray | np.generic) and item.ndim <= 1 and item.dtype.kind in "biuf":
            return item.tolist()
        if isinstance(item, os.PathLike):
            return os.fspath(item)
        return f"<{getattr(item, '__qualname__', type(item).__name__)}>"

    return json.loads(json.dumps(value, default=describe))


def _is_stream(path: Path) -> bool:
    """A pipe or a device such as /dev/stdout, which must be written to and not replaced."""
    return path.exists() and not path.is_file()
