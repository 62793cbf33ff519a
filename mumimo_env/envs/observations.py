"""Checks on observations that come back from a caller. Compiled code checks no index, so these must."""

from collections.abc import Collection, Iterable, Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mumimo_env.envs.batch import Box, Obs

_ROUNDING = 1e-3  # enough for an observation that was stored in half precision


def not_as_given(key: str, fault: str) -> ValueError:
    return ValueError(
        f'obs["{key}"] {fault}, so it is not as the environment gives it; was it normalised or rescaled, '
        "cropped or padded?"
    )


def as_arrays(observation: Any, known: Iterable[str], needed: Collection[str]) -> Obs:
    """The known keys that an observation has, as arrays of real numbers."""
    present = observation.keys() if hasattr(observation, "keys") else ()
    if missing := [key for key in needed if key not in present]:
        raise ValueError(
            f"the observation lacks {', '.join(missing)}; it must be the dictionary that the environment "
            "gives, so do not flatten or filter it"
        )
    obs = {key: np.asarray(observation[key]) for key in known if key in present}
    for key, array in obs.items():
        if array.dtype.kind not in "biuf":
            raise not_as_given(key, f"holds {array.dtype}")
    return obs


def check_boxes(obs: Obs, boxes: Mapping[str, Box], batch: tuple[int, ...], bounded: Collection[str]) -> None:
    """Raise unless every key has its box's shape and is finite, and those in `bounded` are in bounds."""
    for key, array in obs.items():
        box = boxes[key]
        if array.shape != batch + box.shape:
            raise not_as_given(
                key, f"has the shape {array.shape} where the other keys call for {batch + box.shape}"
            )
        if not np.isfinite(array).all():
            raise not_as_given(key, "holds NaN or infinity")
        if key in bounded:
            low, high = np.subtract(box.low, _ROUNDING), np.add(box.high, _ROUNDING)
            if (outside := (array < low) | (array > high)).any():
                raise not_as_given(
                    key, f"holds {array[outside][0]:g}, which is outside the observation space"
                )


def check_antennas(shares: NDArray, most: int, tx_antennas: int) -> None:
    """Check users' antennas, observed as a share of the transmit antennas, since kernels index by them."""
    antennas = np.rint(shares.astype(float) * tx_antennas)
    is_whole = np.abs(shares - antennas / tx_antennas) < _ROUNDING
    if not (is_whole & (antennas >= 1) & (antennas <= most)).all():
        raise not_as_given("users", "has numbers of antennas that do not fit the channels' shape")
