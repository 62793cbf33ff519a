"""A user's own predictor or precoder, as a setting."""

import copy
import hashlib
import inspect
import pickle
import re
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property, partial
from pathlib import Path
from typing import Any, Self

from mumimo_env import checks
from mumimo_env.user_code.digest import content_digest
from mumimo_env.user_code.importing import import_named
from mumimo_env.user_code.pickling import pickled


@dataclass(frozen=True)
class UserFunction:
    function: Callable[[Any], Any]
    name: str
    file_digest: str
    """Of its file and any weights. It may be empty. Saved work of release 0.3.0 has no other digest."""

    @cached_property
    def as_json(self) -> str:
        """What saved work knows it by, so as never to mix two versions. Ask for it before the first call."""
        at_file = f"@{self.file_digest}" if self.file_digest else ""
        return f"{self.name}{at_file}+{content_digest(self.function)}"

    def __str__(self) -> str:
        return self.name

    def __reduce__(self) -> tuple[Callable[..., Self], tuple[bytes, str, str]]:
        """Plain pickle could not carry a lambda, or a function from a file that is no module."""
        return self._unpickled, (pickled(self.function), self.name, self.file_digest)

    @classmethod
    def _unpickled(cls, function: bytes, name: str, file_digest: str) -> Self:
        return cls(pickle.loads(function), name, file_digest)

    def __deepcopy__(self, memo: dict[int, Any]) -> Self:
        return replace(self, function=copy.deepcopy(self.function, memo))


def user_functions(settings: object) -> dict[str, UserFunction]:
    """The user's own functions among some settings, by their keywords."""
    return {keyword: value for keyword, value in vars(settings).items() if isinstance(value, UserFunction)}


def built_in_or_function(role: str, value: object, built_in: tuple[str, ...]) -> str | UserFunction:
    """Check the keyword `role`. It is a built-in name, a function, or "file.py:name"."""
    if isinstance(value, UserFunction):
        return value
    if checks.is_sequence(value):
        raise ValueError(f"an environment takes one {role}, and only evaluate compares a list of them")
    if isinstance(value, str) and ":" not in value:
        if value in built_in:
            return value
        raise ValueError(
            f"unknown {role} {value!r}; choose from {', '.join(built_in)}, or give a function or "
            f"file.py:name{checks.suggestion(value, built_in)}"
        )
    function = import_named(role, value) if isinstance(value, str) else value
    if not callable(function) or inspect.isclass(function):
        raise ValueError(
            f"{role} must be {', '.join(built_in)} or a function of one argument, got {function!r}"
        )
    named = function.func if isinstance(function, partial) else function
    name = value.rpartition(":")[2] if isinstance(value, str) else getattr(named, "__name__", None)
    file = value.rpartition(":")[0] if isinstance(value, str) and ".py:" in value else None
    return UserFunction(function, name or type(function).__name__, _file_digest(function, file))


def _file_digest(function: Any, file: str | None) -> str:
    arguments, source = "", b""
    if isinstance(function, partial):
        function, arguments = function.func, repr((function.args, function.keywords))
        arguments = re.sub(r" at 0x\w+", "", arguments)  # an address differs from run to run
    with suppress(OSError, TypeError):
        path = file or inspect.getfile(function if inspect.isroutine(function) else type(function))
        source = Path(path).expanduser().read_bytes() + arguments.encode()
    contents = source + _weights(getattr(function, "__self__", function))
    return hashlib.sha256(contents).hexdigest()[:12] if contents else ""


def _weights(owner: Any) -> bytes:
    """Those of a module of torch, or nothing."""
    tensors = owner.state_dict().values() if hasattr(owner, "state_dict") else ()
    return b"".join(pickle.dumps(each.tolist(), protocol=4) for each in tensors if hasattr(each, "tolist"))
