"""The scratch memory of the 5G cell's kernels. It keeps nothing from one episode's stage to the next."""

import threading
from collections.abc import Callable
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from mumimo_env.cell.nr.state import SRS_DEPTH
from mumimo_env.cell.paths import PATHS
from mumimo_env.kernel.lanes import COMPLEX, LANES, REAL
from mumimo_env.kernel.simd import zero_rows

EFFORT_PER_ENTRY = 500
"""What a slot adds to `Scratch.effort` for each entry of the channels."""
_MEMBER_COLUMNS = 9


class ScratchSizes(NamedTuple):
    users: int
    packs: int
    rx_antennas: int
    tx_antennas: int
    beams: int
    """The most beams on a subband, which is twice the largest group."""


class Scratch(NamedTuple):
    """Scratch for any stage. Its rows have room for a user's antennas, and for a subband's beams."""

    rows: NDArray  # (rows, M) of COMPLEX
    square: NDArray  # (rows, rows) of COMPLEX
    vectors: NDArray  # (2, rows or paths) of COMPLEX
    reals: NDArray  # (2, rows) of REAL
    numbers: NDArray[np.complex128]  # (SRS_DEPTH,)
    lane_numbers: NDArray  # (1,) of REAL: 0, 1, 2, ...
    effort: NDArray[np.int64]  # (1,): work done since Ctrl-C was last looked for


class Search(NamedTuple):
    """The groups so far, for `marginal_rates.py`. A subband's member streams fill its first places."""

    members: NDArray  # (B, places, M) of COMPLEX: their directions
    member_table: NDArray  # (B, places, columns) of REAL
    places: NDArray[np.int64]  # (B,): those in use
    loads: NDArray  # (B, 2) of REAL: the users and the streams so far
    # A candidate's stream is a combination of the members' directions, and a residual.
    combinations: NDArray  # (B, K, 2, places) of COMPLEX
    residuals: NDArray  # (B, K, 2) of REAL: their squared norms
    couplings: NDArray  # (B, K) of COMPLEX: the inner product of a user's second residual with its first
    marginal_rates: (
        NDArray  # (B, K, 2) of REAL: what a candidate would add to the weighted rate, and its own rate
    )
    picks: NDArray  # (B,) of REAL: the user who joins in this layer, or -1


def pack_count(subbands: int) -> int:
    return -(-subbands // LANES)


def scratch_for(sizes: ScratchSizes) -> tuple[Scratch, Search]:
    """The scratch memory of the calling thread."""
    return _scratch(sizes, threading.get_ident())


@lru_cache(maxsize=16)
def _scratch(sizes: ScratchSizes, _thread: int) -> tuple[Scratch, Search]:
    rows = max(sizes.rx_antennas, sizes.beams)
    scratch = Scratch(
        rows=zero_rows(rows, sizes.tx_antennas, dtype=COMPLEX),
        square=zero_rows(rows, rows, dtype=COMPLEX),
        vectors=zero_rows(2, max(rows, PATHS), dtype=COMPLEX),
        reals=zero_rows(2, rows, dtype=REAL),
        numbers=np.zeros(SRS_DEPTH, np.complex128),
        lane_numbers=np.arange(LANES, dtype=np.float32).view(REAL),
        effort=np.zeros(1, np.int64),
    )
    return scratch, empty_search(sizes, lambda dtype, *shape: zero_rows(*shape, dtype=dtype))


def empty_search(sizes: ScratchSizes, zeros: Callable[..., NDArray]) -> Search:
    users, packs, _, tx_antennas, places = sizes
    return Search(
        members=zeros(COMPLEX, packs, places, tx_antennas),
        member_table=zeros(REAL, packs, places, _MEMBER_COLUMNS),
        places=zeros(np.int64, packs),
        loads=zeros(REAL, packs, 2),
        combinations=zeros(COMPLEX, packs, users, 2, places),
        residuals=zeros(REAL, packs, users, 2),
        couplings=zeros(COMPLEX, packs, users),
        marginal_rates=zeros(REAL, packs, users, 2),
        picks=zeros(REAL, packs),
    )
