"""Which variable of a file holds the channels."""

import math
import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import Any

from mumimo_env.channels.axes import Axis, names_of, quoted
from mumimo_env.channels.layout import Fit, fits
from mumimo_env.channels.ordering import (
    are_named_as_parts,
    imaginary_names,
    in_natural_order,
    natural_key,
    pattern_of,
)
from mumimo_env.channels.readers import RefusedError
from mumimo_env.channels.tree import NUMBERS, Struct, follow
from mumimo_env.channels.variables import Variable, entries_of, gather, list_variables, stacked

_MOST_SHOWN = 12


def split_names(variable: str | Sequence[str]) -> list[str]:
    """A list of variables. The comma of `H{1,2}` separates nothing."""
    names = re.split(r",(?![^{}()]*[})])", variable) if isinstance(variable, str) else variable
    if not (isinstance(names, list | tuple) and names and all(isinstance(name, str) for name in names)):
        raise RefusedError(f"variable must be a name or a list of names, got {variable!r}")
    return [name.strip() for name in names]


class Contents:
    """The variables of an open file."""

    def __init__(self, root: Struct, where: str) -> None:
        self._root, self._where = root, where

    @cached_property
    def listed(self) -> list[Variable]:
        return list_variables(self._root)

    @property
    def found(self) -> str:
        """A sentence that lists the variables, or the likeliest of them."""
        shown = self.listed
        if len(shown) > _MOST_SHOWN:
            shown = sorted(shown, key=lambda each: (each.kind != "complex", -each.size))[:_MOST_SHOWN]
        more = f" and {len(self.listed) - len(shown)} more, which `mumimo inspect` lists"
        listing = (", ".join(map(str, shown)) or "nothing") + more * (shown is not self.listed)
        remarks = (array.remark for each in shown for array in each.arrays[:1] if array.remark)
        return ". ".join([f"Found in {self._where}: {listing}", *remarks])

    def named(self, variable: str | Sequence[str]) -> Variable:
        """The variable at a path, or the variables at a list of paths, stacked."""
        if isinstance(variable, str) and variable in self._root.fields:
            return gather(self._root.fields[variable]())
        names = split_names(variable)
        members = [self._matching(name) if "*" in name else self._at(name) for name in names]
        if len(names) == 1:
            return members[0]
        if len(set(names)) < len(names):
            raise RefusedError(f"variable={variable!r} lists an array twice")
        if len(names) == 2 and are_named_as_parts(names[1], names[0]) and members[0].kind == "real":
            raise RefusedError(f"the real part must come first, but variable={variable!r} ends with it")
        return stacked(",".join(names), members, names)

    def _at(self, path: str) -> Variable:
        return gather(follow(self._root, path or repr(path)))

    def _matching(self, pattern: str) -> Variable:
        """The variables that match a pattern. Each `*` matches any letters of one name, and makes an axis."""
        matches = self._matches(pattern)
        return self._nested(pattern, matches) if matches else self._at(pattern)

    def _matches(self, pattern: str) -> list[tuple[tuple[str, ...], str]]:
        """What the stars stand for in each path that matches, and that path."""
        pieces = map(re.escape, pattern.lstrip("/").replace("/", ".").split("*"))
        regex = re.compile(r"((?:[^.]|(?<=\d)\.(?=\d))*)".join(pieces))
        found = {each.name: regex.fullmatch(each.name.replace("/", ".")) for each in self.listed}
        kept = _once_each([each for each in self.listed if found[each.name]])
        return [(match.groups(), each.name) for each in kept if (match := found[each.name])]

    def _nested(self, pattern: str, matches: list[tuple[tuple[str, ...], str]]) -> Variable:
        if "*" not in pattern:
            return self._at(matches[0][1])
        groups = defaultdict(list)
        for (first, *rest), path in matches:
            groups[pattern.replace("*", first, 1)].append((tuple(rest), path))
        names = in_natural_order(list(groups))
        return stacked(pattern, [self._nested(name, groups[name]) for name in names], names)

    @cached_property
    def candidates(self) -> list[Variable]:
        """The variables of numbers. Two parts count as one, and so do an array's several names."""
        numeric = _once_each([each for each in self.listed if each.kind in NUMBERS])
        real = {each.name.lower(): each for each in numeric if each.kind == "real"}
        pairs = [
            [first, real[name]]
            for first in real.values()
            for name in dict.fromkeys(imaginary_names(first.name))
            if name in real and real[name].lengths == first.lengths
        ]
        parts = {each.name for pair in pairs for each in pair}
        return [*(each for each in numeric if each.name not in parts), *map(_joined, pairs)]

    def choose(self, axes: list[Axis], fit: Fit) -> Variable:
        """The one variable that is more likely than any other to be the channels, sampled."""
        if len(self.candidates) == 1 and not self._is_outweighed(self.candidates[0], axes):
            return self.candidates[0]
        if not self.candidates:
            raise RefusedError("channels must be a file or an array that holds numbers")
        best = self.likeliest(axes, fit)
        if len(best) != 1 or self._is_outweighed(best[0], axes):
            raise RefusedError(f"{quoted(axes)} does not single out one variable")
        return best[0]

    def likeliest(self, axes: list[Axis], fit: Fit) -> list[Variable]:
        """The likeliest variables that fit: tables before vectors, and complex numbers before real ones."""
        has_reim = "reim" in names_of(axes)
        fitting = [each for variable in self.candidates for each in _fitting(variable, axes, fit)]
        singles = [each for each in fitting if each.is_table and (has_reim or each.kind == "complex")]
        for series in self._series():
            # H1, H2 and H3 beside H are its slices.
            stem = re.sub(r"_?[0-9*].*", "", series.name).lower()
            is_minor = any(each.size > series.size or each.name.lower() == stem for each in singles)
            is_of_a_kind = has_reim or series.kind == "complex" or not fitting
            if is_of_a_kind and not is_minor and fits(series, axes, fit):
                fitting.append(series)
        tables = [each for each in fitting if each.is_table]
        if has_reim:
            return [each for each in tables if all(array.kind == "real" for array in each.filled)]
        complex_ones = [each for each in fitting if each.kind == "complex" and each.size > 1]
        return [each for each in complex_ones if each.is_table] or tables + complex_ones

    def _is_outweighed(self, chosen: Variable, axes: list[Axis]) -> bool:
        """Whether something that the axes do not fit may be the channels, and the axes be mistyped."""
        is_complex = chosen.kind == "complex" or "reim" in names_of(axes)
        hidden = max((array.sealed for variable in self.listed for array in variable.arrays), default=0)
        if hidden > (chosen.size if is_complex else 0):
            return True
        members = {array.name for array in chosen.arrays} if chosen.node is None else set()
        others = [
            each
            for each in self.candidates
            if each is not chosen and each.is_table and each.filled[0].name not in members
        ]
        if not is_complex:
            return any(each.kind == "complex" or each.size > chosen.size for each in others)
        larger = [each for each in others if each.size > chosen.size]
        if chosen.kind == "real":
            return bool(larger)
        if any(
            each.kind == "real" and 2 in each.lengths and len(each.lengths) == len(axes) + 1
            for each in larger
        ):
            return True  # it may have a reim axis that was left out
        return any(each.kind == "complex" and (each.levels or not chosen.levels) for each in larger)

    def _series(self) -> Iterator[Variable]:
        """Variables that are numbered from 0 or 1 on, such as h1, h2 and h3, each series as one."""
        by_pattern = defaultdict(list)
        for variable in self.candidates:
            if variable.node is not None and "{" not in variable.name:
                by_pattern[pattern_of(variable.name)].append(variable)
        for pattern, members in by_pattern.items():
            members.sort(key=lambda each: natural_key(each.name))
            numbers = [tuple(natural_key(each.name)[1::2]) for each in members]
            counted = [sorted(set(column)) for column in zip(*numbers, strict=True)]
            is_whole = all(each[0] <= 1 and each[-1] - each[0] == len(each) - 1 for each in counted)
            if len(members) < 2 or not is_whole or math.prod(map(len, counted)) != len(members):
                continue
            is_short = len(members) <= _MOST_SHOWN and sum(len(each) > 1 for each in counted) == 1
            by_pattern_alone = not is_short and len(self._matches(pattern)) == len(members)
            yield self._matching(pattern) if by_pattern_alone else _joined(members)


def _once_each(variables: list[Variable]) -> list[Variable]:
    """The variables without duplicates. An array that links give several names keeps its own."""
    kept: dict[Any, Variable] = {}
    for variable in variables:
        array = None if variable.levels or not variable.arrays else variable.arrays[0]
        key = (array and array.identity) or variable.name
        if key not in kept or (array and kept[key].arrays[0].is_linked and not array.is_linked):
            kept[key] = variable
    return list(kept.values())


def _joined(members: list[Variable]) -> Variable:
    names = [member.name for member in members]
    return stacked(",".join(names), members, names)


def _fitting(variable: Variable, axes: list[Axis], fit: Fit) -> Iterator[Variable]:
    """The variable if it fits, or else those of its entries that do."""
    if fits(variable, axes, fit):
        yield variable
    else:
        for entry in entries_of(variable):
            yield from _fitting(entry, axes, fit)
