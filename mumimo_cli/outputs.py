"""The files that a command writes. They are checked before the work, and one that fails spares the others."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from mumimo_baselines.reports.files import STANDARD_OUTPUT, check_writable, is_stream
from mumimo_env.channels.files import find_files


class Output(NamedTuple):
    path: Path
    suffix: str
    """The file's format. An option such as --csv sets that, whatever the file is called."""

    @classmethod
    def named(cls, path: Path, suffixes: Sequence[str], for_a_stream: str | None = None) -> "Output":
        """An output in the format of its path's suffix, which must be one of `suffixes`."""
        if for_a_stream and not path.suffix and not path.is_dir() and is_stream(path):
            return cls(path, for_a_stream)
        check_writable(path, suffixes)
        return cls(path, path.suffix.lower())


def channel_files(env: dict[str, Any]) -> list[Path]:
    files = find_files(env.get("channels"))
    return files.paths if files else []


def check_outputs(paths: Iterable[Path | None], inputs: Iterable[Path]) -> None:
    taken = {path.resolve() for path in inputs}
    for path in filter(None, paths):
        check_writable(path)
        if path.resolve() in taken and (path == STANDARD_OUTPUT or not is_stream(path)):
            raise ValueError(
                f"cannot write {path}: it is also the channel file, another input or another output"
            )
        taken.add(path.resolve())


def write_each(writers: Mapping[Any, Callable[[], None]]) -> dict[Any, str]:
    """Call every writer, and return the errors of those that failed."""
    errors = {}
    for key, write in writers.items():
        try:
            write()
        except (OSError, ValueError) as error:
            errors[key] = str(error)
        except Exception as error:  # such as a fault in drawing, which must not cost the other outputs
            errors[key] = f"cannot write {getattr(key, 'path', 'an output')}: {type(error).__name__}: {error}"
    return errors
