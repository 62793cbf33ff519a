"""Policies that are given by a name or a path."""

import hashlib
import importlib.util
import os
import sys
from collections.abc import Collection
from pathlib import Path
from typing import Any

from mumimo_baselines.scoring.models import as_trained_policy, load_model, model_files, split_statistics
from mumimo_baselines.scoring.plugins import load_plugin, plugins
from mumimo_env import checks
from mumimo_env.user_code.digest import content_digest
from mumimo_env.user_code.importing import import_named

BEST_OF_32 = "-best32"
AGENTS = ("agent", f"agent{BEST_OF_32}")
"""The agents' entry points, which also take the path of a checkpoint."""
_SCORES_SINCE = "0.2.0"
"""The last release that changed what any policy scores. Work saved before it is played again on resuming."""


def agents_installed() -> bool:
    try:
        return all(importlib.util.find_spec(name) for name in ("torch", "sb3_contrib", "safetensors"))
    except ImportError:
        return False


def load_policy(policy: object, built_in: Collection[str]) -> Any:
    """The policy that a name or a path stands for. A built-in name stays a name, in lower case."""
    if not isinstance(policy, str | os.PathLike):
        return as_trained_policy(policy)
    text = os.fspath(policy)
    if name := _known_name(text, built_in):
        return name if _is_built_in(name, built_in) else as_trained_policy(load_plugin(name))
    if _is_model(text):
        return load_model(text)
    if path := _checkpoint(text):
        has_suffix = path != Path(text).expanduser()
        return load_plugin(f"agent{BEST_OF_32}" if has_suffix else "agent", path)
    if ":" in text:
        return as_trained_policy(import_named("policy", text))
    names = [*built_in, *plugins()]
    raise ValueError(
        f"unknown policy {text!r}; choose from {', '.join(names)}, or give "
        "file.py:callable, or a checkpoint, run folder or .zip model that exists. Each of the two "
        f"environments has its own built-in names{checks.suggestion(text, names)}"
    )


def digest_of(text: str, policy: object, built_in: Collection[str]) -> str:
    """A digest of the files that `text` names, and of the content of the policy that they gave."""
    is_ours = isinstance(policy, str) or _known_name(text, built_in) in AGENTS
    return _file_digest(text, built_in) + ("" if is_ours else f"+{content_digest(policy)}")


def _file_digest(text: str, built_in: Collection[str]) -> str:
    files: list[Any] = []
    if name := _known_name(text, built_in):
        if not _is_built_in(name, built_in) and name not in AGENTS:
            files = [getattr(sys.modules.get(plugins()[name][0].module), "__file__", None)]
    elif _is_model(text):
        files = model_files(text)
    elif path := _checkpoint(text):
        files = sorted(path.glob("best.*")) if path.is_dir() else [path]
    else:
        module = text.rpartition(":")[0]
        files = [getattr(sys.modules.get(module), "__file__", os.path.expanduser(module))]
    digest = hashlib.sha256(f"{_SCORES_SINCE} {text}".encode(errors="replace"))
    for file in files:
        digest.update(Path(file).read_bytes() if file and os.path.isfile(file) else b"")
    return digest.hexdigest()[:16]


def _known_name(text: str, built_in: Collection[str]) -> str | None:
    """The known policy name that `text` spells in any letter case, unless a file is called exactly that."""
    name = text.lower()
    is_known = _is_built_in(name, built_in) or name in plugins() or name in AGENTS
    return name if is_known and (name == text or text not in os.listdir()) else None


def _is_built_in(name: str, built_in: Collection[str]) -> bool:
    return name.partition("+")[0] in built_in


def _is_model(text: str) -> bool:
    return split_statistics(text)[0].lower().endswith(".zip")


def _checkpoint(text: str) -> Path | None:
    path = Path(text).expanduser()
    if path.suffix == ".py":
        raise ValueError(f"name the policy in {text} too, as in {text}:my_policy")
    path = path if os.path.exists(path) else Path(text.removesuffix(BEST_OF_32)).expanduser()
    return path if text and (os.path.exists(path) or path.suffix == ".safetensors") else None
