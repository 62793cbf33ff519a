"""From a folder, a glob or a list, to channel files in their order."""

import glob
import os
import re
from collections import Counter
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

from mumimo_env.channels.variables import are_named_as_parts

_SUFFIXES = (".npy", ".npz", ".mat", ".h5", ".hdf5", ".hdf", ".csv", ".tsv", ".txt", ".dat", ".pt", ".pkl")


@dataclass(frozen=True)
class Files:
    paths: list[Path]
    joined: bool
    """Whether they stand along a new axis. A folder has that axis even if it holds one file."""

    @cached_property
    def labels(self) -> list[str]:
        """Their names, with as much of their folders as tells them apart."""
        shared = os.path.commonpath([path.parent for path in self.paths])
        return [path.relative_to(shared).as_posix() for path in self.paths]


def find_files(source: Any, are_parts: bool = False) -> Files | None:
    """None for channels in memory. A list of a real and an imaginary part keeps its order."""
    if isinstance(source, str | os.PathLike):
        path = Path(source).expanduser()
        if os.path.isfile(path):
            return Files([path.resolve()], False)
        if os.path.exists(path) or "," not in str(source):
            return Files(_ordered(_expand(path)), True)
        source = [part.strip() for part in str(source).split(",") if part.strip()]
    if not (
        isinstance(source, list | tuple)
        and source
        and all(isinstance(each, str | os.PathLike) for each in source)
    ):
        return None
    paths = [path for each in source for path in _expand(Path(each).expanduser())]
    if repeated := [path for path, count in Counter(paths).items() if count > 1]:
        raise ValueError(f"channels lists {repeated[0]} twice")
    return Files(_ordered(paths, keep=are_parts and len(paths) == len(source) == 2), True)


def natural_key(name: str) -> list[Any]:
    """Sorts 2 before 10."""
    return [int(part) if at % 2 else part for at, part in enumerate(re.split(r"([0-9]+)", name.casefold()))]


def pattern_of(name: str) -> str:
    """What a numbered series shares."""
    return re.sub(r"[0-9]+", "*", name)


def _ordered(paths: list[Path], keep: bool = False) -> list[Path]:
    paths = paths if keep else sorted(paths, key=lambda path: (natural_key(str(path)), path))
    is_backwards = len(paths) == 2 and are_named_as_parts(str(paths[1]), str(paths[0]))
    return paths[::-1] if is_backwards else paths


def _expand(path: Path) -> list[Path]:
    if os.path.isdir(path):
        found = _in_folder(path)
    else:
        matches = [path] if os.path.exists(path) else map(Path, glob.glob(str(path), recursive=True))
        found = [match for match in matches if match.is_file()]
    if not found:
        raise FileNotFoundError(f"there is no channel file at {path.absolute()}")
    return [each.parent.resolve() / each.name for each in found]


def _in_folder(folder: Path) -> list[Path]:
    """Its files of one kind. Notes and settings that stand beside a numbered series are left out."""
    files = [
        path
        for path in folder.iterdir()
        if path.is_file()
        and path.suffix.lower() in _SUFFIXES
        and not path.name.lower().startswith((".", "~$", "readme", "license"))
    ]
    if not files:
        raise ValueError(
            f"the folder {folder} holds no file that ends in {', '.join(_SUFFIXES[:-2])}; for other names or "
            "for the folders inside it, give a glob"
        )
    patterns = Counter(pattern_of(path.stem.lower()) + path.suffix.lower() for path in files)
    series = [pattern for pattern, count in patterns.items() if count > 1]
    kept = [path for path in files if not series or path.suffix.lower() == Path(series[0]).suffix]
    is_one_kind = len({path.suffix.lower() for path in kept}) == 1
    if not is_one_kind or len(series) > 1 or (series and len(kept) > patterns[series[0]]):
        kinds = Counter(pattern_of(path.stem) + path.suffix for path in files).most_common(4)
        raise ValueError(
            f"the folder {folder} holds files of several kinds ({', '.join(kind for kind, _ in kinds)}); "
            f"choose with a glob in quotes, such as '{folder / kinds[0][0]}'"
        )
    return kept
