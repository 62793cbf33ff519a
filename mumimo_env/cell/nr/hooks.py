"""The hooks for a user's own predictor or precoder: what each is given, and what becomes of its answer.

Each record is of N episodes, with K users, S subbands, at most R receive antennas and M transmit antennas.
Matrices include the path gain but not the transmit power, and are padded with zeros.
"""

import math
import os
import threading
import time
import traceback
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from mumimo_env.cell.nr.packing import chosen_matrices, pack_into, plain_matrices, plain_reals, unpack_beams
from mumimo_env.cell.nr.schedule.action import split_action
from mumimo_env.cell.nr.settings import NRSettings
from mumimo_env.cell.nr.state import SRS_DEPTH, Allocation, Radio
from mumimo_env.cell.settings import WEIGHT_DECADES
from mumimo_env.cell.state import Cell
from mumimo_env.envs.batch import SlotError
from mumimo_env.user_code.functions import UserFunction

_ONE_AT_A_TIME = threading.RLock()  # the threads of a batch must not call a user's function at once
_LARGEST = 1e9  # an estimate's entry over the root of its path gain, which single precision can work with


class Past(NamedTuple):
    """What a predictor is given."""

    soundings: NDArray[np.complex64]
    """(N, K, 4, S, R, M): the SRS measurements, newest first."""
    ages: NDArray[np.int64]
    """(N, K, 4): their ages, in slots before the one to predict. It is 0 for an SRS that does not exist."""
    count: NDArray[np.int64]  # type: ignore[assignment]
    """(N, K): how many of the four exist."""
    pilot_snr: NDArray[np.float64]
    """(N, K): the path gain over the noise in each entry of an SRS measurement."""
    doppler: NDArray[np.float64]
    """(N, K): the highest Doppler shift in cycles per slot. On a recording it is the edge of the spectrum."""
    path_gain: NDArray[np.float64]
    """(N, K): the mean squared magnitude of a channel's entries."""
    antennas: NDArray[np.int64]
    """(N, K): each user's receive antennas."""


class _PrecoderFields(NamedTuple):
    estimates: NDArray[np.complex64]
    """(N, K, S, R, M): the predicted channels."""
    streams: NDArray[np.int64]
    """(N, K, S): each user's streams (layers) on each subband, 0, 1 or 2."""
    power: NDArray[np.float64]
    """(N,): the transmit power over the noise, on each subband."""
    trust: NDArray[np.float64]
    """(N, K): the expected 1 - NMSE of each estimate."""
    error: NDArray[np.float64]
    """(N, K): the power of an estimate's error over the noise, at full transmit power."""


class PrecoderInput(_PrecoderFields):
    """What a precoder is given. It unpacks into five fields, and has `weights` besides."""

    @cached_property
    def weights(self) -> NDArray[np.float64]:
        """(N, K): the users' weights under `control="weights"`, and ones under the other controls."""
        return np.ones(self.trust.shape)

    def _replace(self, **fields: Any) -> "PrecoderInput":
        plan = super()._replace(**fields)
        plan.weights = self.weights
        return plan


class Transmission(NamedTuple):
    """The slot that one episode has just played."""

    streams: NDArray[np.int64]
    """(K, S): each user's streams (layers) on each subband, 0, 1 or 2."""
    precoders: NDArray[np.complex128]
    """(K, S, M, 2): the beams, with their power. They are zero where there is no stream."""
    sinr: NDArray[np.float64]
    """(K, S, 2): each stream's true SINR, linear."""


class PrecoderUnits(NamedTuple):
    """How a `PrecoderInput` splits each user's mean SNR, as the scheduler believes it, into two factors."""

    gains: NDArray[np.float64]  # (N, K): the mean squared magnitude of a channel's entries
    power: NDArray[np.float64]  # (N,)


def amplitudes(radio: Radio, indices: NDArray[np.intp] | int | slice) -> NDArray[np.float64]:
    """(N, K, R): the root of each user's path gain, and 0 past its antennas."""
    return np.sqrt(radio.links["path_gain"][indices])[..., None] * _is_antenna(radio, indices)


def _is_antenna(radio: Radio, indices: NDArray[np.intp] | int | slice) -> NDArray[np.bool_]:
    return np.arange(radio.prediction.estimates.shape[3]) < radio.antennas[indices][..., None]


def true_channels_of(settings: NRSettings, radio: Radio, indices: NDArray) -> NDArray[np.complex64]:
    """(N, K, S, R, M): what a perfect predictor would return."""
    return plain_matrices(radio.channels.current[indices], settings.subbands, amplitudes(radio, indices))


def past_of(settings: NRSettings, radio: Radio, episodes: NDArray, indices: NDArray) -> Past:
    links = radio.links[indices]
    scales = amplitudes(radio, indices)
    exists = np.arange(SRS_DEPTH) < links["srs_count"][..., None]
    places = (links["srs_count"][..., None] - 1 - np.arange(SRS_DEPTH)) % SRS_DEPTH
    each_user = np.arange(settings.num_users)[:, None]
    chosen = np.ravel_multi_index((indices[:, None, None], each_user, places), radio.srs.matrices.shape[:3])
    return Past(
        soundings=chosen_matrices(
            radio.srs.matrices, chosen, settings.subbands, exists[..., None] * scales[:, :, None]
        ),
        ages=exists * (episodes["slot"][indices, None, None] - radio.srs.slots[indices]),
        count=exists.sum(axis=2),
        pilot_snr=links["srs_snr"].copy(),
        doppler=links["doppler"] / (2 * math.pi),
        path_gain=links["path_gain"].copy(),
        antennas=radio.antennas[indices],
    )


def predict_with(
    predictor: UserFunction, settings: NRSettings, radio: Radio, episodes: NDArray, indices: NDArray
) -> None:
    """Have a user's predictor replace these episodes' estimates, and perhaps their trusts."""
    links = radio.links[indices]
    scales = amplitudes(radio, indices)
    past = past_of(settings, radio, episodes, indices)
    shape = past.soundings[:, :, 0].shape
    source = f"the predictor {predictor.name}"
    answer, seconds = _call(source, predictor, past)
    episodes["predictor_seconds"][indices] += seconds / len(indices)
    estimates, trust = answer if isinstance(answer, tuple | list) and len(answer) == 2 else (answer, None)
    numbers = _as_numbers(source, "estimates", estimates, shape, "(N, K, S, R, M)")
    inverse_scales = np.divide(1, scales, out=np.zeros_like(scales), where=scales > 0)
    users = indices[:, None] * settings.num_users + np.arange(settings.num_users)
    energy = pack_into(radio.prediction.estimates, users, numbers, inverse_scales)
    if not energy < _LARGEST**2 or np.ma.is_masked(estimates):  # only then is it worth a search
        _check_finite(source, "estimates", numbers, estimates)
        if (np.abs(numbers).max(axis=(2, 4)) * inverse_scales).max() > _LARGEST:
            raise SlotError(f"{source} returned estimates over {_LARGEST:g} times as large as the channels")
    if trust is not None:
        given, trust = trust, _as_numbers(source, "a trust", trust, shape[:2], "(N, K)")
        _check_finite(source, "a trust", trust, given)
        if np.iscomplexobj(trust) or trust.min() < 0 or trust.max() > 1:
            raise SlotError(f"{source} returned a trust that is not from 0 to 1")
        # It is taken to change the error in the next slot by the same factor.
        factor = (1 - trust) / np.maximum(1 - links["trust"], 1e-12)
        for name in ("next_trust", "sounded_trust"):
            radio.links[name][indices] = np.clip(1 - factor * (1 - links[name]), 0, 1)
        radio.links["trust"][indices] = trust


def precode_with(
    precoder: UserFunction,
    settings: NRSettings,
    radio: Radio,
    cell: Cell,
    indices: NDArray,
    units: PrecoderUnits,
) -> None:
    """Have a user's precoder fill these episodes' beams. It is not called in a slot that has no stream."""
    allocation, subbands = radio.allocation, settings.subbands
    streams = plain_reals(allocation.streams[indices], subbands).astype(np.int64)
    if not streams.any():
        return
    scales = np.sqrt(units.gains)[..., None] * _is_antenna(radio, indices)
    plan = PrecoderInput(
        estimates=plain_matrices(radio.prediction.estimates[indices], subbands, scales),
        streams=streams.copy(),
        power=units.power,
        trust=radio.links["trust"][indices],
        error=radio.links["error_power"][indices],
    )
    if settings.control == "weights":
        plan.weights = 10 ** (
            WEIGHT_DECADES * split_action(cell.action[indices].T, settings.num_users).weights.T
        )
    source = f"the precoder {precoder.name}"
    shape = (*streams.shape, settings.tx_antennas, 2)
    is_planned = np.arange(2) < streams[..., None]
    given, seconds = _call(source, precoder, plan)
    cell.episode["precoder_seconds"][indices] += seconds / len(indices)
    if settings.most_streams == 1 and getattr(given, "shape", ())[-1:] == (1,):  # an SVD may have no second
        shape = (*shape[:-1], 1)
        is_planned = is_planned[..., :1]
    numbers = _as_numbers(source, "beams", given, shape, "(N, K, S, M, 2)")
    episode, user, subband, stream = np.nonzero(is_planned)
    used = numbers[episode, user, subband, :, stream].astype(complex, order="C")
    if not np.isfinite(used).all() or np.ma.is_masked(given):
        _check_finite(source, "beams", numbers, given, is_used=is_planned[..., None, :])
    places = plain_reals(allocation.first_beam[indices], subbands).astype(np.int64)[episode, user, subband]
    beams = np.zeros((len(indices), subbands, *allocation.beams.shape[2:]), np.complex64)
    beams[episode, subband, places + stream] = _at_unit_power(used, episode * subbands + subband)
    pack_into(allocation.beams, indices, beams, np.ones(1))


def _at_unit_power(beams: NDArray[np.complex128], subbands: NDArray[np.intp]) -> NDArray[np.complex128]:
    """Scale the rows that have the same number in `subbands` together, so that their powers add up to 1."""
    parts = beams.view(float)
    largest = np.full(subbands.max() + 1, 1e-300)
    np.maximum.at(largest, subbands, np.abs(parts).max(axis=1))
    parts = parts / largest[subbands, None]  # so that no square overflows
    powers = np.bincount(subbands, np.einsum("ij,ij->i", parts, parts))
    return (parts / np.maximum(np.sqrt(powers), 1e-300)[subbands, None]).view(complex)


def transmissions_of(
    settings: NRSettings, allocation: Allocation, snr_db: NDArray, rows: slice
) -> Transmission:
    """The `Transmission` of some episodes, with a leading axis for them."""
    subbands = settings.subbands
    streams = plain_reals(allocation.streams[rows], subbands).astype(np.int64)
    precoders = np.zeros((*streams.shape, settings.tx_antennas, 2), complex)
    unpack_beams(allocation.beams[rows], streams, 10 ** (snr_db / 20), precoders)
    sinr = plain_reals(allocation.sinr[rows], subbands).swapaxes(2, 3).astype(float, order="C")
    return Transmission(streams, precoders, sinr)


def _call(source: str, user_function: UserFunction, record: Past | PrecoderInput) -> tuple[Any, float]:
    """The function's answer, and the seconds that it took."""
    try:
        with _ONE_AT_A_TIME:
            start = time.perf_counter()
            return user_function.function(record), time.perf_counter() - start
    except (Exception, SystemExit) as error:
        frame = traceback.extract_tb(error.__traceback__)[-1]
        place = f"{os.path.basename(frame.filename)}, line {frame.lineno}"
        raise SlotError(f"{source} raised {type(error).__name__}: {error} ({place})") from error


def _as_numbers(source: str, what: str, answer: object, shape: tuple[int, ...], axes: str) -> NDArray:
    if hasattr(answer, "detach"):  # a tensor of torch
        answer = answer.detach().cpu().resolve_conj().numpy()
    if not isinstance(answer, np.ndarray) or answer.dtype.kind not in "iufc":
        raise SlotError(f"{source} must return {what} as an array of numbers, got {type(answer).__name__}")
    if answer.shape != shape:
        raise SlotError(f"{source} must return {what} of the shape {axes} = {shape}, got {answer.shape}")
    with np.errstate(over="ignore"):  # a number past double precision becomes infinite
        return np.asarray(answer, answer.dtype if np.can_cast(answer.dtype, complex) else complex)


def _check_finite(
    source: str, what: str, numbers: NDArray, answer: Any, is_used: NDArray | bool = True
) -> None:
    for fault, is_faulty in (
        ("NaN or infinity", ~np.isfinite(numbers)),
        ("a masked entry", np.ma.getmask(answer)),
    ):
        if np.any(is_faulty) and (is_faulty & is_used).any():
            place = np.argwhere(is_faulty & is_used)[0].tolist()
            raise SlotError(f"{source} returned {what} with {fault}, first at {place}")
