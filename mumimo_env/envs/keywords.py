"""Declaring an environment's keywords.

A keyword is a field of the environment's settings, made by `keyword`. That one declaration gives its check,
its default, its line in `help()`, its option of the command, and its row in the manual's table.
"""

import inspect
import math
import textwrap
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, fields, replace
from functools import cache, partial
from typing import Any, ClassVar, Literal, NamedTuple, Protocol, TypeVar

from mumimo_env import checks

Class = TypeVar("Class", bound=type)
Kind = Literal["whole", "whole or word", "number", "range", "counts", "text"]
"""How a value is typed on the command line. A range is a number or two, and counts are a list."""


class Values(NamedTuple):
    """The values that a keyword takes."""

    description: str
    check: Callable[[str, object], object] = lambda _, value: value
    """A function from a keyword's name and value to the value in its settled form. It raises ValueError."""
    kind: Kind = "text"


FLAG = Values("True or False", checks.flag)


def whole_number(low: int, high: float = math.inf) -> Values:
    return Values(
        f"a whole number {checks.span(low, high)}", partial(checks.integer, low=low, high=high), "whole"
    )


def number(low: float, high: float = math.inf) -> Values:
    return Values(f"a number {checks.span(low, high)}", partial(checks.number, low=low, high=high), "number")


def number_or_range(low: float, high: float = math.inf) -> Values:
    """A number, or the [low, high] of a uniform draw. Either is settled as a pair."""
    check = partial(checks.interval, low=low, high=high)
    return Values(f"a number or a range {checks.span(low, high)}", check, "range")


def one_of(*accepted: str) -> Values:
    return Values(" or ".join(f'"{word}"' for word in accepted), partial(checks.choice, accepted=accepted))


@dataclass(frozen=True)
class Keyword:
    meaning: str
    values: Values
    default: object = None
    """None stands for no default, or for one that depends on the scenario or on other keywords."""
    panel: str | None = None
    """The keyword's heading in the command's help, or None if the command does not offer it."""
    remark: str = ""
    """What the command's help adds, since there one option serves all environments."""

    @property
    def is_numeric(self) -> bool:
        return self.values.kind not in ("counts", "text")

    @property
    def shown_default(self) -> str:
        return f'"{self.default}"' if isinstance(self.default, str) else str(self.default)

    def __str__(self) -> str:
        text = f"{self.meaning} It takes {self.values.description}."
        return text if self.default is None else f"{text} The default is {self.shown_default}."


class HasKeywords(Protocol):
    """A dataclass of settings. `SystemSettings` describes these attributes."""

    env_id: ClassVar[str]
    source_keywords: ClassVar[dict[str, Keyword]]
    replaced_keywords: ClassVar[Mapping[str, str]]


def keyword(meaning: str, values: Values, default: object = None, panel: str | None = None) -> Any:
    """A field of the settings that is a keyword too. `Keyword` describes the arguments."""
    return field(metadata={"keyword": Keyword(meaning, values, default, panel)})


def keyword_like(settings_type: type[HasKeywords], name: str, **changes: Any) -> Any:
    """A keyword of a parent class, with another meaning, other values or another default."""
    return field(metadata={"keyword": replace(declared(settings_type)[name], **changes)})


class UnknownKeywordError(TypeError, ValueError):
    """An unknown keyword: a TypeError in Python's words, which TorchRL looks for, and also a ValueError."""


@cache
def _of_fields(settings_type: type) -> dict[str, Keyword]:
    return {each.name: each.metadata["keyword"] for each in fields(settings_type) if each.metadata}


def declared(settings_type: type[HasKeywords]) -> dict[str, Keyword]:
    """The keywords of a class of settings, by name."""
    found = _of_fields(settings_type) | settings_type.source_keywords
    return {name: found[name] for name in found if name not in settings_type.replaced_keywords}


def check_names(settings_type: type[HasKeywords], given: Mapping[str, object]) -> None:
    """Raise if a given keyword is not one of the environment's."""
    known = declared(settings_type)
    for name, value in given.items():
        if advice := settings_type.replaced_keywords.get(name):
            raise ValueError(f"{settings_type.env_id} takes no {name}: {advice}")
        if name not in known:
            raise UnknownKeywordError(
                f"unknown keyword {name}={value!r}; choose from {', '.join(known)} "
                f"(the environment got an unexpected keyword argument {name!r})"
                + checks.suggestion(name, known)
            )


def checked(settings_type: type[HasKeywords], given: Mapping[str, object]) -> dict[str, Any]:
    """The given keywords in their settled form. One that is None counts as not given."""
    check_names(settings_type, given)
    known = declared(settings_type)
    return {name: known[name].values.check(name, value) for name, value in given.items() if value is not None}


@cache
def defaults(settings_type: type) -> Mapping[str, Any]:
    """The settled default of each field that is a keyword, or None."""
    return {
        name: None if each.default is None else each.values.check(name, each.default)
        for name, each in _of_fields(settings_type).items()
    }


def takes(settings_type: type[HasKeywords]) -> Callable[[Class], Class]:
    """Show the `**keywords` of an environment's class one by one, in its signature and its `help()`."""

    def decorate(env_class: Class) -> Class:
        known = declared(settings_type)
        *own, _ = inspect.signature(env_class).parameters.values()
        added = [inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=None) for name in known]
        env_class.__signature__ = inspect.Signature([*own, *added])  # type: ignore[attr-defined]
        lines = [
            textwrap.fill(f"{name}: {known[name]}", 100, initial_indent=" " * 4, subsequent_indent=" " * 8)
            for name in known
        ]
        env_class.__doc__ = "\n".join([inspect.cleandoc(env_class.__doc__ or ""), "", "Keywords:", *lines])
        return env_class

    return decorate
