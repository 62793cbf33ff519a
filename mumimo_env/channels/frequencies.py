"""Which frequencies of wideband channels are played: none that is null, and in the 5G cell its subbands."""

import math
from dataclasses import replace
from itertools import product

import numpy as np
from numpy.typing import NDArray

from mumimo_env import checks
from mumimo_env.channels.axes import FREQUENCY_NAMES
from mumimo_env.channels.drops import Drops, as_time_series, evenly, series_length

_NULL = 0.01  # of a channel's mean power over the band
_PROBED_DROPS, _PROBED_USERS, _PROBED_TIMES = 3, 8, 7
_MOST_BINS = 4096  # the largest FFT of 5G or Wi-Fi
_NEGLIGIBLE_SHARE = 0.05  # of the band


def as_wideband_series(drops: Drops, subbands: int | None, default: int) -> Drops:
    """`as_time_series`, with each also holding its subbands. Subcarriers are thinned to `subbands`."""
    recordings = as_time_series(drops)
    axis = next((at for at, name in enumerate(drops._given_names) if name in FREQUENCY_NAMES), None)
    are_subcarriers = axis is not None and drops._given_names[axis] == "subcarrier"
    if axis is not None:
        recordings = _with_whole_band(recordings, axis)
    in_use = np.arange(1) if axis is None else _in_use(recordings, axis)
    if are_subcarriers:
        return replace(recordings, _frequencies=_thinned(in_use, subbands or min(default, len(in_use))))
    if subbands not in (None, len(in_use)):
        raise ValueError(
            f"subbands={subbands}, but the channels have {len(in_use)} that are not null. Leave it out, or "
            "name their frequency axis subcarrier to have it thinned"
        )
    return replace(recordings, _frequencies=in_use.tolist())


def without_null_bins(drops: Drops) -> Drops:
    """The drops without those that are guard or DC bins.

    An axis after the antennas may hold frequencies even if it is only called a drop axis. There a bin must be
    exactly zero, since independent drops differ much in power.
    """
    in_use: dict[int, list[int]] = {}
    for axis, length in enumerate(drops._shape):
        if drops._names[axis] != "drop" or axis == drops._time_axis or length == 1:
            continue
        if drops._given_names[axis] in FREQUENCY_NAMES:
            in_use[axis] = _in_use(drops, axis).tolist()
        elif axis > drops._names.index("tx") and length <= _MOST_BINS:
            in_use[axis] = _not_zero(drops, axis).tolist()
    return replace(drops, _in_use=in_use)


def _with_whole_band(recordings: Drops, axis: int) -> Drops:
    names = tuple("subband" if at == axis else name for at, name in enumerate(recordings._names))
    split_axis = recordings._split_axis
    if split_axis == axis:
        if recordings.split_name not in (None, "all"):
            raise ValueError(
                "these channels were split along their frequencies; name a drop axis as split_axis"
            )
        split_axis = names.index("drop") if "drop" in names else None
    return replace(recordings, _names=names, _split_axis=split_axis)


def _in_use(drops: Drops, axis: int) -> NDArray[np.intp]:
    """The frequencies that are not null for most of a sample of the file's users."""
    is_used = np.median(_spectra(drops, axis, _PROBED_USERS), axis=0) > _NULL
    return np.flatnonzero(is_used) if is_used.any() else np.arange(len(is_used))


def _not_zero(drops: Drops, axis: int) -> NDArray[np.intp]:
    is_used = np.any(_spectra(drops, axis, _PROBED_USERS), axis=0)
    if not is_used.all():  # a few users may be blocked by chance
        is_used |= np.any(_spectra(drops, axis, checks.MAX_USERS), axis=0)
    return np.flatnonzero(is_used)


def _spectra(drops: Drops, axis: int, users: int) -> list[NDArray]:
    """Some users' powers along an axis, over their means, whatever the split."""
    names = ["drop" if name == "subband" else name for name in drops._names]
    names[axis] = "subband"
    whole = replace(drops, _names=tuple(names), _split_axis=None, split_name=None, _in_use={})
    bins, spectra = range(drops._shape[axis]), []
    times = range(
        0, series_length(whole), math.ceil(series_length(whole) / _PROBED_TIMES)
    )  # some may be lost
    for drop, user in product(evenly(len(whole), _PROBED_DROPS), evenly(whole.num_users, users)):
        position = whole._position(drop)
        [samples] = whole._unchecked_samples(position, range(user, user + 1), times, bins)
        if (magnitudes := np.abs(np.where(np.isfinite(samples), samples, 0))).any():
            powers = ((magnitudes / magnitudes.max()) ** 2).mean(axis=(0, 1, 2))
            spectra.append(powers / powers.mean())
    return spectra or [np.ones(len(bins))]


def _thinned(in_use: NDArray[np.intp], count: int) -> list[int]:
    """The middles of `count` equal parts. A whole step is kept where it leaves out little of the band."""
    length = len(in_use)
    if count > length:
        raise ValueError(
            f"subbands={count}, but the channels have only {length} subcarriers that are not null"
        )
    step = length // count
    if length - step * count <= max(_NEGLIGIBLE_SHARE * length, step / 2):
        first = (length - 1 - step * (count - 1)) // 2
        return in_use[first + step * np.arange(count)].tolist()
    return in_use[(2 * np.arange(count) + 1) * length // (2 * count)].tolist()
