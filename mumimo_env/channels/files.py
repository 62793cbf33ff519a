"""From a folder, a glob or a list, to channel files in their order."""

import glob
import os
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

from mumimo_env.channels.ordering import in_natural_order, pattern_of, real_parts

_SUFFIXES = (".npy", ".npz", ".mat", ".h5", ".hdf5", ".hdf", ".csv", ".tsv", ".txt", ".dat", ".pt", ".pkl")


@dataclass(frozen=True)
class Files:
    paths: list[Path]
    joined: bool
    """Whether the files stand along a new axis. A folder has that axis even if it holds one file."""

    @cached_property
    def labels(self) -> list[str]:
        """The files' names, with as much of their folders as tells them apart."""
        shared = os.path.commonpath([path.parent for path in self.paths])
        return [path.relative_to(shared).as_posix() for path in self.paths]


def find_files(source: object, names: Sequence[str] = ()) -> Files | None:
    """The files that `source` names, or None for channels in memory. `names` are those of the files' axis."""
    if isinstance(source, str | os.PathLike):
        path = Path(source).expanduser()
        if os.path.isfile(path):
            return Files([path.resolve()], False)
        if os.path.exists(path) or "," not in str(source):
            return Files(_ordered(_expand(path), names), True)
        source = [part.strip() for part in str(source).split(",") if part.strip()]
    if not (
        isinstance(source, list | tuple)
        and source
        and all(isinstance(each, str | os.PathLike) for each in source)
    ):
        return None
    paths = [path for each in source for path in _ordered(_expand(Path(each).expanduser()), names)]
    if repeated := [path for path, count in Counter(paths).items() if count > 1]:
        raise ValueError(f"channels lists {repeated[0]} twice")
    if "reim" in names and not real_parts([str(path) for path in paths]):
        return Files(paths, True)  # only the order of the list tells the parts apart
    return Files(_ordered(paths, names), True)


def _ordered(paths: list[Path], names: Sequence[str]) -> list[Path]:
    return [Path(each) for each in in_natural_order([str(path) for path in paths], "reim" in names[:1])]


def _expand(path: Path) -> list[Path]:
    if os.path.isdir(path):
        found = _in_folder(path)
    else:
        folder = next(
            (each for each in path.parents if os.path.isdir(each)), Path()
        )  # its name is no pattern
        pattern = os.path.join(glob.escape(str(folder)), path.relative_to(folder))
        matches = [path] if os.path.exists(path) else map(Path, glob.glob(pattern, recursive=True))
        found = [match for match in matches if match.is_file()]
    if not found:
        raise FileNotFoundError(f"there is no channel file at {path.absolute()}")
    return [each.parent.resolve() / each.name for each in found]


def _in_folder(folder: Path) -> list[Path]:
    """A folder's files of one kind. Notes and settings that stand beside a numbered series are left out."""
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
    real = real_parts([path.stem for path in files])  # the two parts are of one kind
    patterns = Counter(
        pattern_of(real.get(path.stem, path.stem).lower()) + path.suffix.lower() for path in files
    )
    series = [pattern for pattern, count in patterns.items() if count > 1]
    kept = [path for path in files if not series or path.suffix.lower() == Path(series[0]).suffix]
    is_one_kind = len({path.suffix.lower() for path in kept}) == 1
    if not is_one_kind or len(series) > 1 or (series and len(kept) > patterns[series[0]]):
        kinds = Counter(pattern_of(path.stem) + path.suffix for path in files).most_common(4)
        raise ValueError(
            f"the folder {folder} holds files of several kinds ({', '.join(kind for kind, _ in kinds)}); "
            + (
                "list the files that hold the channels"
                if real
                else f"choose with a glob in quotes, such as '{folder / kinds[0][0]}'"
            )
        )
    return kept
