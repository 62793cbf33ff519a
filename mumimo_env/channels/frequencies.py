"""Which frequencies of wideband channels the 5G cell plays as its subbands."""

import warnings
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from mumimo_env.channels.axes import FREQUENCY_NAMES
from mumimo_env.channels.drops import Drops, as_time_series, evenly, first_and_last

_NULL = 0.01  # of a channel's mean power over the band
_PROBED_DROPS, _PROBED_USERS = 3, 8
_NEGLIGIBLE_SHARE = 0.05  # of the band


def as_wideband_series(drops: Drops, subbands: int | None, default: int) -> Drops:
    """`as_time_series`, with each also holding its subbands. Subcarriers are thinned to `subbands`."""
    recordings = as_time_series(drops)
    axis = next((at for at, name in enumerate(drops._given_names) if name in FREQUENCY_NAMES), None)
    length = 1 if axis is None else drops._shape[axis]
    are_subcarriers = axis is not None and drops._given_names[axis] == "subcarrier"
    if not are_subcarriers and subbands not in (None, length):
        raise ValueError(
            f"subbands={subbands}, but the channels have {length}. Leave it out, or name their frequency "
            "axis subcarrier to have it thinned"
        )
    if axis is None:
        return recordings
    recordings = _with_whole_band(recordings, axis)
    in_use = _in_use(recordings, length)
    if are_subcarriers:
        return replace(recordings, _frequencies=_thinned(in_use, subbands or min(default, len(in_use))))
    if len(in_use) < length:
        warnings.warn(
            f"{length - len(in_use)} of the {length} subbands are null for the users, as guard and DC bins "
            "are, and playing them lowers every score; name that axis subcarrier to have them skipped",
            stacklevel=2,
        )
    return replace(recordings, _frequencies=range(length))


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


def _in_use(recordings: Drops, length: int) -> NDArray[np.intp]:
    """The frequencies that are not null for most of a sample of the file's users, whatever the split."""
    whole, spectra = replace(recordings, split_name=None), []
    for drop in evenly(len(whole), _PROBED_DROPS):
        for user in evenly(whole.num_users, _PROBED_USERS):
            [samples] = whole._unchecked_samples(
                drop, range(user, user + 1), first_and_last(whole), range(length)
            )
            if (magnitudes := np.nan_to_num(np.abs(samples), posinf=0)).any():
                powers = ((magnitudes / magnitudes.max()) ** 2).mean(axis=(0, 1, 2))
                spectra.append(powers / powers.mean())
    is_used = np.median(spectra or [np.ones(length)], axis=0) > _NULL
    return np.flatnonzero(is_used) if is_used.any() else np.arange(length)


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
