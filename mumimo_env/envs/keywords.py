"""Declaring an environment's keywords once.

Each is a field of a `TypedDict`, annotated with a `Keyword`. Editors and type checkers read the
`TypedDict`. The checks, `help()`, the command's options and the table in the docs read the annotation.
"""

import inspect
import math
import textwrap
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cache, partial
from typing import Any, TypeVar, get_args, get_type_hints

from mumimo_env import checks

Class = TypeVar("Class", bound=type)
Check = Callable[[str, Any], Any]
"""A function from a keyword's name and value to the value in its settled form. It raises ValueError."""


@dataclass(frozen=True)
class Keyword:
    meaning: str
    check: Check | None = None
    default: Any = None
    panel: str | None = None
    """The keyword's heading in the command's help, or None if the command does not offer it."""
    kind: Any = None
    """The type of the keyword's field, which `declared` fills in."""

    @property
    def is_numeric(self) -> bool:
        return (get_args(self.kind) or [self.kind])[0] in (int, float)

    @property
    def takes_range(self) -> bool:
        return Sequence[float] in get_args(self.kind)

    def __str__(self) -> str:
        shown = f'"{self.default}"' if isinstance(self.default, str) else self.default
        return self.meaning if self.default is None else f"{self.meaning} The default is {shown}."


def one_of(*accepted: str) -> Check:
    return partial(checks.choice, accepted=accepted)


def within(check: Callable[..., Any], low: float, high: float = math.inf) -> Check:
    """`checks.integer`, `checks.number` or `checks.interval`, with these limits."""
    return partial(check, low=low, high=high)


class UnknownKeywordError(TypeError, ValueError):
    """An unknown keyword: a TypeError in Python's words, which TorchRL looks for, and also a ValueError."""


@cache
def declared(keywords: type) -> dict[str, Keyword]:
    hints = {name: get_args(hint) for name, hint in get_type_hints(keywords, include_extras=True).items()}
    return {name: replace(keyword, kind=kind) for name, (kind, keyword) in hints.items()}


def checked(keywords: type, given: Mapping[str, Any]) -> dict[str, Any]:
    """The given keywords in their settled form. One that is None counts as not given."""
    known, values = declared(keywords), {}
    for name, value in given.items():
        if name not in known:
            raise UnknownKeywordError(
                f"unknown keyword {name}={value!r}; choose from {', '.join(known)} "
                f"(the environment got an unexpected keyword argument {name!r})"
                + checks.suggestion(name, known)
            )
    for name, value in given.items():
        if value is not None:
            check = known[name].check
            values[name] = check(name, value) if check else value
    return values


@cache
def defaults(keywords: type) -> Mapping[str, Any]:
    return checked(keywords, {name: keyword.default for name, keyword in declared(keywords).items()})


def takes(keywords: type) -> Callable[[Class], Class]:
    """Show the `**keywords` of a class's constructor one by one, in its signature and its `help()`."""

    def decorate(kind: Class) -> Class:
        constructor, known = vars(kind)["__init__"], declared(keywords)
        *own, _ = inspect.signature(constructor).parameters.values()
        added = [inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=None) for name in known]
        constructor.__signature__ = inspect.Signature([*own, *added])
        lines = [
            textwrap.fill(f"{name}: {keyword}", 100, initial_indent=" " * 4, subsequent_indent=" " * 8)
            for name, keyword in known.items()
        ]
        kind.__doc__ = "\n".join([inspect.cleandoc(kind.__doc__ or ""), "", "Keywords:", *lines])
        return kind

    return decorate
