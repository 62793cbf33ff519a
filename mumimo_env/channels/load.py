"""From files or an array, and the user's names for the axes, to drops."""

import logging
import math
import warnings
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from mumimo_env import checks
from mumimo_env.channels.advice import advice
from mumimo_env.channels.axes import DROP_NAMES, Axis, PanelError, axis_names, first_names, parse_axes
from mumimo_env.channels.choice import Contents
from mumimo_env.channels.drops import Drops
from mumimo_env.channels.files import Files, find_files
from mumimo_env.channels.formats.detect import opened
from mumimo_env.channels.formats.memory import in_memory
from mumimo_env.channels.joining import check_empty_arrays, is_lazy, join, join_files
from mumimo_env.channels.layout import Layout, fit
from mumimo_env.channels.ordering import real_parts
from mumimo_env.channels.readers import RefusedError, Stamp, TooLargeError, check_loadable
from mumimo_env.channels.stores import SplitStore, as_numbers, read_whole
from mumimo_env.channels.tree import NUMBERS
from mumimo_env.channels.variables import Level, Variable, stacked, without_data

_MAX_CHECKED_NUMBERS = 2**22  # up to this size an array is read and checked at once
_log = logging.getLogger(__name__)


def load_channels(
    source: object,
    axes: str | Sequence[str] | None = None,
    *,
    variable: str | Sequence[str] | None = None,
    rx_antennas: Sequence[int] | str | None = None,
    split_axis: int | None = None,
) -> Drops:
    """Channels from a .npy, .npz, .mat, HDF5 or text file, from several files, or from an array.

    Args:
        source: A file or an array. A folder, a glob or a list of files is stacked on a new first axis,
            in natural order.
        axes: A name for every axis, in order: `user`, `rx`, `tx`, `reim` (real and imaginary
            parts), and `drop` for each axis of separate instances. `time` has a sample for each
            slot of a cell, and `subband` or `subcarrier` has the frequencies of `MuMimoNR-v0`. Elsewhere they
            are drop axes. Without `rx`, users have one
            antenna. For a MATLAB file, use the order that MATLAB shows. Brackets split one stored
            axis, as in `"(user tx=2) drop"`.
        variable: The path of the array in the file, such as `data.H`, `H{2}` or `UE.H`. It is needed
            if several arrays could be the channels. A list is stacked on a new first axis.
        rx_antennas: For users stacked by rows, with no `user` axis: each user's number of rows, or
            the name of the variable that lists them.
        split_axis: The position among the names in `axes`, from 0, of the drop axis that separates
            training from test. The default is the first drop axis.

    Examples:
        >>> load_channels(np.ones((20, 8, 2, 6)) + 1j, axes="drop user rx tx")
        <Drops: 20 of 8 users, up to 2 receive and 6 transmit antennas>
    """
    request = _Request(axes, variable, rx_antennas)
    files = find_files(source, first_names(axes))
    if files is None:
        loaded = request.load(Contents(in_memory(source), "memory"))
    elif files.joined:
        loaded = request.load_each(files)
    else:
        with opened(files.paths[0]) as root:
            loaded = request.load(Contents(root, str(source)))
    if files and (
        files.joined or "*" in str(variable) or (variable is None and loaded.variable.name != "array")
    ):
        _log.info("Reading %s", _taken(loaded.variable, files))
    return _as_drops(loaded, axis_names(axes), split_axis)


class _Loaded(NamedTuple):
    variable: Variable
    layout: Layout
    array: Any
    rx_antennas: Any


@dataclass(frozen=True)
class _Request:
    axes: Any
    variable: Any
    rx_antennas: Any
    files: Files | None = None
    """The files that the variable's own file is one of."""

    def load(self, contents: Contents) -> _Loaded:
        variable, layout = self._select(contents)
        check_empty_arrays(variable, layout)
        return _Loaded(variable, layout, join(variable, layout), self._rows(contents))

    def load_each(self, files: Files) -> _Loaded:
        """Load the files one at a time, and keep only their shapes."""
        members: list[Variable] = []
        sources, are_lazy, rows, have_others = [], True, None, False
        for path, label in zip(files.paths, files.labels, strict=True):
            with opened(path) as root:
                contents = Contents(root, str(path))
                variable, _ = replace(self, files=files)._select(contents)
                own_rows = self._rows(contents)
                have_others = have_others or (self.variable is None and len(contents.candidates) > 1)
            if members and have_others and variable.name != members[0].name:
                raise ValueError(
                    f"the channels seem to be {members[0].name} in {files.labels[0]}, but {variable.name} in "
                    f"{label}; name the variable, or leave that file out"
                )
            if members and isinstance(self.rx_antennas, str) and own_rows != rows:
                raise ValueError(
                    f"{self.rx_antennas} is {rows} in {files.labels[0]}, but {own_rows} in {label}"
                )
            if not is_lazy(variable):
                check_loadable(f"{variable} in {label}", 16 * variable.size)
            are_lazy, rows = are_lazy and is_lazy(variable), own_rows
            members.append(without_data(variable, label))
            sources.append((Stamp.of(path), self.variable or variable.name))
        kinds = {member.kind: label for member, label in zip(members, files.labels, strict=True)}
        if len(kinds) > 1:
            raise ValueError(
                f"{kinds['real']} is purely real, unlike {kinds['complex']}; leave it out, or save it as "
                "complex numbers if it does hold channels"
            )
        if (
            set(kinds) == {"real"}
            and len(members) > 2
            and "reim" not in axis_names(self.axes)
            and (real := real_parts(files.labels))
        ):
            imaginary = next(iter(real))
            raise ValueError(
                f"{real[imaginary]} and {imaginary} seem to be a real and an imaginary part; name the "
                'axis of the files "(drop reim)" or "(user reim)"'
            )
        whole = stacked(members[0].name, members, files.labels)
        layout = fit(whole, parse_axes(self.axes), self.rx_antennas is not None)
        check_empty_arrays(whole, layout)
        return _Loaded(whole, layout, join_files(sources, layout, are_lazy), rows)

    def _select(self, contents: Contents) -> tuple[Variable, Layout]:
        axes: list[Axis] = []
        variable = None
        try:
            with suppress(RefusedError):  # a wrong variable is reported first, with advice for these axes
                axes = parse_axes(self.axes)
            variable = None if self.variable is None else contents.named(self.variable)
            if variable or contents.candidates:
                axes = parse_axes(self.axes)
            if variable is None:
                variable = contents.choose(axes, self._fit)
                variable = contents.named(variable.name) if variable.levels else variable
            return variable, self._fit(variable, axes)
        except (TooLargeError, PanelError):  # no other order of axes would help
            raise
        except RefusedError as error:
            sentences = [str(error), contents.found, *advice(contents, variable, axes, self._fit)]
            raise RefusedError(". ".join(sentences)) from None

    def _fit(self, variable: Variable, axes: list[Axis]) -> Layout:
        if self.files:
            labels = self.files.labels[:2] if len(self.files.paths) == 2 else [""]
            role = stacked("", [variable] * len(labels), labels).levels[0].role
            variable = replace(variable, levels=(Level((len(self.files.paths),), role), *variable.levels))
        return fit(variable, axes, self.rx_antennas is not None)

    def _rows(self, contents: Contents) -> Any:
        """`rx_antennas`, read from the file if it names a variable."""
        if not isinstance(self.rx_antennas, str):
            return self.rx_antennas
        try:
            listing = contents.named(self.rx_antennas)
        except RefusedError as error:
            raise RefusedError(f"rx_antennas: {error}. {contents.found}") from None
        if listing.fault or listing.kind not in NUMBERS or listing.size > checks.MAX_USERS:
            raise RefusedError(f"rx_antennas must name a list of one number per user, not {listing}")
        counts = np.concatenate([as_numbers(each.read()).ravel() for each in listing.arrays if each.read])
        return [int(count) if count % 1 == 0 else count for count in counts.real.tolist()]


def _taken(variable: Variable, files: Files) -> str:
    if not files.joined:
        return f"{variable} from {files.paths[0].name}"
    labels = files.labels
    what = "" if variable.name == "array" else f"{variable.name} from "
    shown = labels if len(labels) < 5 else [*labels[:3], "...", labels[-1]]
    return f"{what}{len(labels)} files: {', '.join(shown)}"


def _as_drops(loaded: _Loaded, given: list[str], split_axis: object) -> Drops:
    layout, array = loaded.layout, loaded.array
    names, shape = layout.names, layout.shape
    given_names = tuple(names)
    rows = _stacked_rows(loaded.rx_antennas, dict(zip(names, shape, strict=True)))
    small = math.prod(shape) <= _MAX_CHECKED_NUMBERS
    if small:
        array = np.array(read_whole(array)).reshape(shape)
    elif len(shape) > len(layout.axes):
        array = SplitStore(array, layout.groups)
    names = ["drop" if name in DROP_NAMES else name for name in names]
    time_axis = given_names.index("time") if "time" in given_names else None
    split_axis = _split_axis(split_axis, names, given)
    drops = Drops(array, tuple(names), shape, rows, split_axis, None, time_axis, given_names)
    for index in range(len(drops) if small and not np.isfinite(array).all() else 0):
        drops[index]  # raises, and says where
    first = np.vstack(drops[0])
    if first.any() and not first.imag.any() and not (small and array.imag.any()):
        warnings.warn(
            "these channels are purely real, and radio channels are complex; check that this is the right "
            "array. If the imaginary parts are stored apart, list both variables or name their axis reim",
            stacklevel=3,
        )
    return drops


def _stacked_rows(rx_antennas: object, lengths: dict[str, int]) -> tuple[int, ...] | None:
    if rx_antennas is None:
        return None
    if "user" in lengths:
        raise ValueError("rx_antennas is for users stacked by rows, but axes has a user axis; give only one")
    rows = checks.antenna_counts(rx_antennas)
    if sum(rows) != lengths["rx"]:
        raise ValueError(f"rx_antennas={list(rows)} adds up to {sum(rows)}, but rx has {lengths['rx']} rows")
    return rows


def _split_axis(split_axis: Any, names: list[str], given: list[str]) -> int | None:
    """The position of the split axis among `names`. The user does not count an implicit `reim`."""
    counted = [at for at, name in enumerate(names) if name != "reim" or name in given]
    positions = {place: at for place, at in enumerate(counted) if names[at] == "drop"}
    if split_axis is None:
        return min(positions.values(), default=None)
    if checks.integer("split_axis", split_axis, 0) not in positions:
        shown = " ".join(names[at] for at in counted)
        raise ValueError(
            f'split_axis={split_axis} is not a drop axis of "{shown}"; those are {list(positions)}'
        )
    return positions[split_axis]
