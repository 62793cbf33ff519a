"""A user's own predictor or precoder, as a setting."""

import copy
import inspect
import pickle
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any, Self

from mumimo_env import checks
from mumimo_env.user_code.digest import UNSURE, content_digest
from mumimo_env.user_code.importing import import_named
from mumimo_env.user_code.pickling import pickled
from mumimo_env.user_code.reach import is_users_module


@dataclass(frozen=True)
class UserFunction:
    function: Callable[[Any], Any]
    name: str

    @cached_property
    def as_json(self) -> str:
        """The function's name and digest in saved work. Ask before a call, which may change its data."""
        digest = content_digest(self.function)
        if not is_users_module(getattr(_unwrapped(self.function), "__module__", "")):
            digest = digest.removesuffix(UNSURE) + UNSURE  # an installed package counts only by its name
        return f"{self.name}+{digest}"

    def __str__(self) -> str:
        return self.name

    def __reduce__(self) -> tuple[Callable[..., Self], tuple[bytes, str]]:
        """Pickle the function by value. Plain pickle could carry no lambda, and no file's function."""
        return self._unpickled, (pickled(self.function), self.name)

    @classmethod
    def _unpickled(cls, function: bytes, name: str) -> Self:
        return cls(pickle.loads(function), name)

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
    name = (
        value.rpartition(":")[2]
        if isinstance(value, str)
        else getattr(_unwrapped(function), "__name__", None)
    )
    return UserFunction(function, name or type(function).__name__)


def _unwrapped(function: object) -> object:
    return function.func if isinstance(function, partial) else function
