"""The scratch memory of compiled code, which never allocates any itself."""

import threading
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from mumimo_env.kernel.interrupts import IN_HANDLER
from mumimo_env.kernel.simd import padded, zero_rows


class Workspace(NamedTuple):
    """Room to rate one group. Its members form a stack, whose size the caller keeps."""

    members: NDArray[np.int64]  # (M_T,)
    starts: NDArray[np.int64]  # (M_T + 1,): each member's first row, then the number of rows
    rows: NDArray[np.complex128]  # (M_T, 2 padded M_T): [Q | L^-1]
    growth: NDArray[np.float64]  # (M_T + 1,): the squared norm of the first i rows of L^-1
    floors: NDArray[np.float64]  # (M_T,): each stream's noise over gain
    powers: NDArray[np.float64]  # (M_T,): each stream's share of the power
    identity: NDArray[np.complex128]  # (M_T, padded M_T)
    scratch: NDArray[np.complex128]  # (M_T, padded M_T)
    beams: NDArray[np.complex128]  # (M_T, padded M_T): one for each stream
    factor: NDArray[np.float64]  # (M_T, M_T): for the channel model
    effort: NDArray[np.int64]  # (1,): work done since Ctrl-C was last looked for


def workspace(tx_antennas: int) -> Workspace:
    """The calling thread's own workspace. It keeps nothing between calls of an entry point."""
    work = _workspace(tx_antennas, threading.get_ident())
    # A signal's handler must not overwrite the memory of the kernel that it interrupted.
    if work.effort.item() == IN_HANDLER:
        _workspace.cache_clear()
        return workspace(tx_antennas)
    return work


@lru_cache(maxsize=64)
def _workspace(tx_antennas: int, _thread: int) -> Workspace:
    width = padded(tx_antennas)
    identity = zero_rows(tx_antennas, width)
    np.fill_diagonal(identity, 1.0)
    return Workspace(
        members=np.zeros(tx_antennas, np.int64),
        starts=np.zeros(tx_antennas + 1, np.int64),
        rows=zero_rows(tx_antennas, 2 * width),
        growth=np.zeros(tx_antennas + 1),
        floors=np.zeros(tx_antennas),
        powers=np.zeros(tx_antennas),
        identity=identity,
        scratch=zero_rows(tx_antennas, width),
        beams=zero_rows(tx_antennas, width),
        factor=np.zeros((tx_antennas, tx_antennas)),
        effort=np.zeros(1, np.int64),
    )
