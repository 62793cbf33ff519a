"""Telling the kind of traffic from an observation, for an agent that has a net for each."""

from collections.abc import Collection

import numpy as np
from numpy.typing import NDArray

from mumimo_env.cell.api import FULL_BUFFER, Columns

_LONGEST_PAUSE = 50  # slots between a user's XR frames, at the default length of a slot


def has_full_buffers(users: Columns[NDArray]) -> NDArray[np.bool_]:
    """Whether each episode has full buffers, (N, 1)."""
    return (np.abs(users.first_bits / FULL_BUFFER - 1) < 0.01).all(axis=1, keepdims=True)


def traffic_of(users: Columns[NDArray], playable: Collection[str]) -> NDArray[np.str_]:
    """Each episode's traffic, as far as its observation tells. An idle cell may have XR or files."""
    idle = ~users.backlog.any(axis=1)
    is_xr = users.first_slack.any(axis=1)
    if "xr" in playable and "files" in playable:
        is_xr |= idle & (users.since_arrival.max(axis=1) <= _LONGEST_PAUSE)
    elif "xr" in playable:
        is_xr |= idle
    return np.where(has_full_buffers(users)[:, 0], "full-buffer", np.where(is_xr, "xr", "files"))
