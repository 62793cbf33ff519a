"""From the `policies` that a user gives, to named rows of one or more training runs each."""

import glob
import os
from collections import defaultdict
from collections.abc import Mapping

from mumimo_baselines.scoring.loading import BEST_OF_32
from mumimo_baselines.scoring.models import split_statistics
from mumimo_env.channels.ordering import natural_key


def named_rows(policies: object) -> dict[str, list[object]]:
    """Each row's runs by name: a dict's key, or "name=policy" in a list, where a repeated name pools runs."""
    rows: dict[str, list[object]] = defaultdict(list)
    if isinstance(policies, Mapping):
        for name, given in policies.items():
            listed = given if isinstance(given, list | tuple) else [given]
            rows[str(name)] = [run for each in listed for run in _runs(each)]
    else:
        for given in policies if isinstance(policies, list | tuple) else [policies]:
            name, policy = _named(given)
            if name in rows and policy is given:
                raise ValueError(f"policies has {name!r} twice; list each once, or give each a name")
            rows[name] += _runs(policy)
    if not rows or not all(rows.values()):
        raise ValueError("policies is empty, or has an empty row; give at least one policy")
    for name, runs in rows.items():
        if len(
            {os.path.abspath(run) if isinstance(run, str | os.PathLike) else id(run) for run in runs}
        ) < len(runs):
            raise ValueError(f"the row {name!r} has the same policy twice")
    return dict(rows)


def _named(policy: object) -> tuple[str, object]:
    if not isinstance(policy, str | os.PathLike):
        return getattr(policy, "__name__", type(policy).__name__), policy
    text = os.fspath(policy)
    name, _, rest = text.partition("=")
    while "=" in rest and not _is_a_path(rest.strip()) and "/" not in rest.partition("=")[0]:
        more, _, rest = rest.partition("=")  # the name has one too, as in "ours (lr=0.1)=runs/a"
        name += f"={more}"
    is_named = name and rest and not _is_a_path(text)
    return (_readable(name.strip()), rest.strip()) if is_named else (_readable(text), policy)


def _is_a_path(text: str) -> bool:
    path = _split(text)[0]
    return os.path.exists(path) or os.path.exists(path.rpartition(":")[0]) or bool(glob.glob(path))


def _readable(name: str) -> str:
    """Decode as UTF-8, their likeliest encoding, the bytes of a command line that the locale could not."""
    return name.encode(errors="surrogateescape").decode(errors="replace")


def _split(text: str) -> tuple[str, str]:
    """The path in a policy's name, and what follows it."""
    path = split_statistics(text)[0]
    path = path if os.path.exists(path) else path.removesuffix(BEST_OF_32)
    return os.path.expanduser(path), text[len(path) :]


def _runs(policy: object) -> list[object]:
    """Expand a glob into the run folders, checkpoints and models that it matches."""
    if not isinstance(policy, str | os.PathLike):
        return [policy]
    pattern, suffix = _split(os.fspath(policy))
    if os.path.exists(pattern) or glob.escape(pattern) == pattern or ":" in os.path.basename(pattern):
        return [policy]
    paths = [
        path for path in glob.glob(pattern) if os.path.isdir(path) or path.endswith((".zip", ".safetensors"))
    ]
    if not paths:
        raise ValueError(f"{pattern} matches no run folder, checkpoint or .zip model")
    return [path + suffix for path in sorted(paths, key=natural_key)]
