"""The buffers and the constants of a batch, made from its settings."""

import math
from collections.abc import Callable
from functools import partial

import numpy as np
from numpy.typing import DTypeLike, NDArray

from mumimo_env import checks
from mumimo_env.cell.link import Olla
from mumimo_env.cell.nr import state
from mumimo_env.cell.nr.advance.fading import Fading
from mumimo_env.cell.nr.recordings import NRRecording, lag_count
from mumimo_env.cell.nr.resources import DATA_SYMBOLS, HARQ_PROCESSES, frame_table, subcarriers
from mumimo_env.cell.nr.schedule.assignments.state import empty_assignments
from mumimo_env.cell.nr.scratch import ScratchSizes, pack_count
from mumimo_env.cell.nr.settings import NRSettings
from mumimo_env.cell.paths import PATHS
from mumimo_env.cell.state import USER
from mumimo_env.envs.system import channel_model
from mumimo_env.kernel.lanes import COMPLEX, LANES, REAL
from mumimo_env.kernel.simd import zero_rows
from mumimo_env.user_code.functions import UserFunction

_SEGMENTS_PER_PROCESS, _SPARE_SEGMENTS = 6, 2
_TABULATED_LAGS = 64
_MOST_GIB = 16

Zeros = Callable[..., NDArray]
"""A function from a type and the shape in one episode to zeros."""


def sizes_of(settings: NRSettings) -> ScratchSizes:
    packs = pack_count(settings.subbands)
    return ScratchSizes(
        settings.num_users, packs, settings.max_rx_antennas, settings.tx_antennas, 2 * settings.largest_group
    )


def bytes_of(make_empty: Callable[[Zeros], object]) -> int:
    """The memory of the arrays that a function makes for one episode, with the `zeros` that it is given."""
    sizes = []

    def measure(dtype: DTypeLike, *shape: int) -> NDArray:
        sizes.append(math.prod(shape) * np.dtype(dtype).itemsize)
        return np.zeros(0, dtype)

    make_empty(measure)
    return sum(sizes)


def radio_bytes(settings: NRSettings, shown_slots: int) -> int:
    """The memory that one episode's radio takes."""
    needed = bytes_of(partial(empty_radio, settings, shown_slots))
    if settings.control == "assignments":
        needed += bytes_of(partial(empty_assignments, settings, sizes_of(settings)))
    return needed


def batch_zeros(settings: NRSettings, size: int, shown_slots: int) -> Zeros:
    """The `zeros` of a batch. It raises if the radio would take too much memory."""
    size = checks.integer("num_envs", size, 1)
    what = "one episode" if size == 1 else f"num_envs={size}"
    sizes = f"{settings.num_users} users and {settings.subbands} subbands"
    check_memory(what, sizes, size * radio_bytes(settings, shown_slots))
    return lambda dtype, *shape: zero_rows(size, *shape, dtype=dtype)


def check_memory(what: str, sizes: str, needed_bytes: int) -> None:
    if needed_bytes > _MOST_GIB * 2**30:
        raise ValueError(
            f"{what} would need about {needed_bytes / 2**30:.0f} GiB with {sizes}; "
            f"at most {_MOST_GIB} GiB is accepted"
        )


def empty_radio(settings: NRSettings, shown_slots: int, zeros: Zeros) -> state.Radio:
    users, packs, rows, columns, beams = sizes_of(settings)
    paths = 0 if settings.delay_spread_ns is None else PATHS
    samples = 0
    lags = _TABULATED_LAGS
    if settings.source:
        samples = NRRecording.piece_length(settings)
        lags = lag_count(settings)
    return state.Radio(
        links=zeros(state.LINK, users),
        antennas=zeros(np.int64, users),
        channels=state.Channels(
            paths=zeros(np.complex64, users, rows, columns, paths),
            phasors=zeros(np.complex128, users, paths),
            phasor_steps=zeros(np.complex128, users, paths),
            delay_phasors=zeros(COMPLEX, users, packs, paths),
            samples=zeros(COMPLEX, users, samples, packs, rows, columns),
            current=zeros(COMPLEX, users, packs, rows, columns),
        ),
        srs=state.SrsHistory(
            matrices=zeros(COMPLEX, users, state.SRS_DEPTH, packs, rows, columns),
            slots=zeros(np.int64, users, state.SRS_DEPTH),
            factors=zeros(np.complex128, users, state.SRS_DEPTH, state.SRS_DEPTH),
            autocorrelation=zeros(np.complex128, users, lags),
            weights=zeros(np.complex128, users, state.SRS_DEPTH),
        ),
        prediction=state.Prediction(
            estimates=zeros(COMPLEX, users, packs, rows, columns),
            directions=zeros(COMPLEX, users, 2, packs, columns),
            gains=zeros(REAL, users, 2, packs),
        ),
        allocation=state.Allocation(
            streams=zeros(REAL, users, packs),
            first_beam=zeros(REAL, users, packs),
            beam_counts=zeros(np.int64, packs),
            beams=zeros(COMPLEX, packs, min(beams, settings.most_layers), columns),
            expected_sinr=zeros(REAL, users, 2, packs),
            sinr=zeros(REAL, users, 2, packs),
            history=zeros(bool, min(shown_slots, settings.slots), users, settings.subbands),
        ),
        harq=state.Harq(
            processes=zeros(state.HARQ_PROCESS, users, HARQ_PROCESSES),
            segments=zeros(state.SEGMENT, users, _SEGMENTS_PER_PROCESS * HARQ_PROCESSES + _SPARE_SEGMENTS),
            known_users=zeros(USER, users),
        ),
    )


def radio_params_of(settings: NRSettings) -> state.RadioParams:
    lanes = np.arange(pack_count(settings.subbands) * LANES)
    return state.RadioParams(
        frame=frame_table(settings),
        downlink_symbols=DATA_SYMBOLS["D"],
        is_subband=(lanes < settings.subbands).astype(np.float32).view(REAL),
        subbands=settings.subbands,
        elements_per_symbol=subcarriers(settings) / settings.subbands,
        max_streams=settings.most_streams,
        max_group=settings.largest_group,
        max_layers=settings.most_layers,
        usual_group=min(settings.largest_group, max(settings.tx_antennas // 4, 2)),
        prediction_order=1 if settings.predictor == "hold" else state.SRS_DEPTH,
        pilot_gain=10 ** (settings.pilot_gain_db / 10),
        olla=Olla(float(settings.olla_step_db), float(settings.bler_target)),
        margin_db=float(settings.margin_db),
        recorded_channels=settings.source is not None,
        perfect_csi=settings.csi == "perfect",
        direct_control=settings.control == "direct",
        regularised=settings.precoder == "rzf",
        own_precoder=isinstance(settings.precoder, UserFunction),
        own_predictor=isinstance(settings.predictor, UserFunction) and settings.csi != "perfect",
        observe_estimates=settings.observe_estimates,
    )


def fading_of(settings: NRSettings) -> Fading:
    subband_hz = 1e6 * settings.bandwidth_mhz / settings.subbands
    mean_delay = 2 * math.pi * subband_hz * 1e-9 * (settings.delay_spread_ns or 0.0)
    return Fading(channel_model(settings), settings.doppler, mean_delay, settings.subbands)
