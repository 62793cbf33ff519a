"""What a network adds to the state of each of its C cells. The shapes are as in the 5G cell's `state.py`.

Each user has L links: the first is from its own cell, and the others are from its interferers. A link's rays
are stored over the root of its coupling gain. Their taps lie in the vector lanes, in T packs of 16.
"""

import math
import threading
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from mumimo_env.cell.network.settings import NetworkSettings
from mumimo_env.cell.nr.buffers import Zeros, sizes_of
from mumimo_env.cell.nr.scratch import ScratchSizes, pack_count
from mumimo_env.kernel.jit import Record, record_type
from mumimo_env.kernel.lanes import COMPLEX, REAL
from mumimo_env.kernel.simd import zero_rows
from mumimo_env.tr38901.rays import RAYS, TAPS

TAP_PACKS = pack_count(TAPS)
DMRS_LOSS = 10 ** (1.5 / 10)
"""The factor by which imperfect DM-RS estimates raise the noise and other cells' interference."""

# What is kept of a ray. The fields of `RayResponses` come first, beginning with its four gains.
PAIR_STEP, CORNER, ROW_STEP, COLUMN_STEP = range(4, 8)
RAY_FIELDS = COLUMN_STEP + 1

PATH = record_type(
    cell=np.int64,  # that sends
    snr=float,  # the mean at full power, over the thermal noise
    taps=np.int64,  # the number that have power
    held_slots=np.int64,  # for which an interferer's channel stays the same
    age=np.int64,  # the slots since the drop at which `Propagation.interferers` has it, or 0 if it has not
)
"""The way from one cell to one user."""

CQI = record_type(
    correlation=float,  # between the channel at a subband's centre and the one that the data cross
    level_db=float,  # of interference and noise over the thermal noise, as the scheduler knows it
    measured_db=float,  # that level as the user last measured it
)
"""What the scheduler knows of one user besides its SRS: a wideband channel quality indicator (CQI)."""

COUNTS = record_type(
    awaits_cqis=bool,  # its users have measured a level that no U slot has brought yet
    used_subbands=float,  # those that had a stream, summed over the slots so far
    sent_slot=np.int64,  # the last in which any cell of the network sent
)


class NetworkParams(NamedTuple):
    """The settings that the network's compiled code reads."""

    cells: int
    panel_columns: int
    frame_slots: int
    measuring_slot: int  # the frame's first D slot


class Propagation(NamedTuple):
    """The true channels of a cell's users, which no base station sees."""

    paths: NDArray  # (K, L) of PATH
    other_snrs: NDArray[np.float64]  # (K, C): of the cells that are heard as white noise, and 0 for the rest
    rays: NDArray  # (K, L, T, rays, RAY_FIELDS) of COMPLEX
    dopplers: NDArray  # (K, L, T, rays) of REAL: in cycles per slot
    delay_phasors: NDArray  # (K, L, B, taps) of COMPLEX: at the subbands' centres
    offset_phasors: NDArray[np.complex128]  # (K, taps): from a centre to the Gauss point above it
    interferers: NDArray  # (K, L - 1, B, R, M) of COMPLEX: their channels, each when it was last needed


class Reception(NamedTuple):
    """What one user receives in a slot. The DM-RS's loss is not in it."""

    channels: NDArray  # (B, R, M) of COMPLEX: which the data cross
    factors: NDArray  # (B, R, R) of COMPLEX: the covariance of interference and noise, as in `receive.py`
    pivots: NDArray  # (B, R) of REAL


class NetworkState(NamedTuple):
    """All that a network adds to one cell."""

    counts: Record  # a COUNTS
    cqis: NDArray  # (K,) of CQI
    powers: NDArray  # (B,) of REAL: what the cell sends on each subband, which is 0 or 1
    propagation: Propagation


class NetworkScratch(NamedTuple):
    at_user: NDArray  # (2 R, rays) of COMPLEX: each ray's gain to an antenna from a slant
    at_panel: NDArray  # (M / 4, rays) of COMPLEX: its phasors at the first half of the positions
    taps: NDArray  # (T, 2 R, M / 2) of COMPLEX: of one link
    phasors: NDArray  # (taps,) of COMPLEX
    received: NDArray  # (beams, R) of COMPLEX
    sides: NDArray  # (B,) of REAL: positive where the data cross a subband above its centre
    reception: Reception
    whitened: NDArray  # (K, B, R, M) of COMPLEX


def network_params_of(settings: NetworkSettings) -> NetworkParams:
    return NetworkParams(settings.cells, settings.panel[1], len(settings.frame), settings.frame.index("D"))


def empty_network_state(settings: NetworkSettings, zeros: Zeros) -> NetworkState:
    users, packs, rows, columns, _ = sizes_of(settings)
    links = 1 + settings.interferers
    return NetworkState(
        counts=zeros(COUNTS),
        cqis=zeros(CQI, users),
        powers=zeros(REAL, packs),
        propagation=Propagation(
            paths=zeros(PATH, users, links),
            other_snrs=zeros(float, users, settings.cells),
            rays=zeros(COMPLEX, users, links, TAP_PACKS, RAYS, RAY_FIELDS),
            dopplers=zeros(REAL, users, links, TAP_PACKS, RAYS),
            delay_phasors=zeros(COMPLEX, users, links, packs, TAPS),
            offset_phasors=zeros(np.complex128, users, TAPS),
            interferers=zeros(COMPLEX, users, links - 1, packs, rows, columns),
        ),
    )


def empty_reception(sizes: ScratchSizes, *users: int) -> Reception:
    """A reception, or with more arguments an array of them."""
    _, packs, rows, columns, _ = sizes
    return Reception(
        channels=zero_rows(*users, packs, rows, columns, dtype=COMPLEX),
        factors=zero_rows(*users, packs, rows, rows, dtype=COMPLEX),
        pivots=zero_rows(*users, packs, rows, dtype=REAL),
    )


def network_scratch_for(sizes: ScratchSizes) -> NetworkScratch:
    """The scratch memory of the calling thread."""
    return _scratch(sizes, threading.get_ident())


@lru_cache(maxsize=16)
def _scratch(sizes: ScratchSizes, _thread: int) -> NetworkScratch:
    users, packs, rows, columns, beams = sizes
    return NetworkScratch(
        at_user=zero_rows(2 * rows, RAYS, dtype=COMPLEX),
        at_panel=zero_rows(math.ceil(columns / 4), RAYS, dtype=COMPLEX),
        taps=zero_rows(TAP_PACKS, 2 * rows, columns // 2, dtype=COMPLEX),
        phasors=zero_rows(TAPS, dtype=COMPLEX),
        received=zero_rows(beams, rows, dtype=COMPLEX),
        sides=zero_rows(packs, dtype=REAL),
        reception=empty_reception(sizes),
        whitened=zero_rows(users, packs, rows, columns, dtype=COMPLEX),
    )
