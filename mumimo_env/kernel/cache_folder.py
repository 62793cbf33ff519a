"""Where compiled code is kept. Each installation has a folder, so what is no longer installed can go."""

import hashlib
import json
import os
import shutil
import sys
import time
import uuid
from contextlib import suppress
from functools import cache
from importlib.metadata import version
from pathlib import Path

import llvmlite
import numba
import numpy as np

_OWNER = "owner.json"  # the paths of the Python and of the package that a folder serves
_LOOSE_FILES_S = 30 * 24 * 3600


def short_digest(text: str) -> str:
    """Short, since a path on Windows may have only 260 characters."""
    return hashlib.sha256(text.encode(errors="replace")).hexdigest()[:7]


def draft_in(folder: Path) -> Path:
    return folder / f"{uuid.uuid4().hex[:20]}.tmp"


def _installation() -> list[str]:
    return [sys.prefix, str(Path(__file__).absolute().parent)]


@cache
def cache_folder() -> Path | None:
    """In the first writable place. Each is tried once: `tempfile` retries almost for ever on Windows."""
    versions = [version("mumimo-sched"), sys.version, numba.__version__, llvmlite.__version__, np.__version__]
    name = short_digest(repr([_installation(), versions]))
    user_cache = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    for root in (os.environ.get("NUMBA_CACHE_DIR"), Path(__file__).with_name("__pycache__"), user_cache):
        if root and not str(root).startswith("~"):
            with suppress(OSError):
                folder = Path(root, "mumimo-sched", name).absolute()
                folder.mkdir(parents=True, exist_ok=True)
                draft = draft_in(folder)
                try:
                    draft.write_text(json.dumps(_installation()), encoding="ascii")
                    draft.replace(folder / _OWNER)
                finally:
                    draft.unlink(missing_ok=True)
                return folder
    return None


def drop_other_folders() -> None:
    """Delete the folders of this installation's other versions, and of installations that are gone."""
    if (own := cache_folder()) is None:
        return
    for other in set(own.parent.iterdir()) - {own}:
        with suppress(OSError, ValueError, TypeError):
            if other.suffix == ".nbc":
                _drop_loose_file(other)
                continue
            owner = json.loads((other / _OWNER).read_bytes())
            if owner == _installation() or not all(map(os.path.exists, owner)):
                shutil.rmtree(other)


def _drop_loose_file(path: Path) -> None:
    """Release 0.2.0 left its files outside any folder. Beside this package, they were of this installation.

    In a shared place that release may still be installed, so they stay for a month.
    """
    if path.is_relative_to(_installation()[1]) or time.time() - path.stat().st_mtime > _LOOSE_FILES_S:
        path.unlink()
