"""Where compiled code is kept. Each installation has a folder, and never touches another's."""

import hashlib
import os
import sys
import uuid
from contextlib import suppress
from functools import cache
from importlib.metadata import version
from pathlib import Path

import llvmlite
import numba
import numpy as np


def short_digest(text: str) -> str:
    """A digest that is short, since a path on Windows may have only 260 characters."""
    return hashlib.sha256(text.encode(errors="replace")).hexdigest()[:7]


def draft_in(folder: Path) -> Path:
    return folder / f"{uuid.uuid4().hex[:20]}.tmp"


@cache
def cache_folder() -> Path | None:
    """The first writable cache folder. Each is tried once: `tempfile` retries almost for ever on Windows."""
    versions = [version("mumimo-sched"), sys.version, numba.__version__, llvmlite.__version__, np.__version__]
    name = short_digest(repr([sys.prefix, str(Path(__file__).absolute().parent), versions]))
    user_cache = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    for root in (os.environ.get("NUMBA_CACHE_DIR"), Path(__file__).with_name("__pycache__"), user_cache):
        if root and not str(root).startswith("~"):
            with suppress(OSError):
                folder = Path(root, "mumimo-sched", name).absolute()
                folder.mkdir(parents=True, exist_ok=True)
                draft = draft_in(folder)
                draft.touch()
                draft.unlink()
                return folder
    return None
