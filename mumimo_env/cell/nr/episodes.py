"""The `Batch` of `MuMimoNR-v0`: the one place where its slot is run."""

import sys
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from mumimo_env import checks
from mumimo_env.cell.episodes import SHOWN_SLOTS, CellEpisodes, Layouts, TransportBlocks
from mumimo_env.cell.nr.advance.fading import Drawn, draw_fading
from mumimo_env.cell.nr.advance.observe import boxes
from mumimo_env.cell.nr.buffers import (
    batch_zeros,
    empty_radio,
    fading_of,
    radio_bytes,
    radio_params_of,
    sizes_of,
)
from mumimo_env.cell.nr.compact import SHARED_ACTIONS, expand_actions, nr_compact_box, observe_more
from mumimo_env.cell.nr.hooks import (
    Past,
    PrecoderUnits,
    Transmission,
    amplitudes,
    past_of,
    precode_with,
    predict_with,
    transmissions_of,
    true_channels_of,
)
from mumimo_env.cell.nr.packing import lane_matrices, plain_matrices, plain_reals
from mumimo_env.cell.nr.recordings import NRRecording
from mumimo_env.cell.nr.schedule.rates import GAP
from mumimo_env.cell.nr.scratch import scratch_for
from mumimo_env.cell.nr.settings import FIRST_SRS_SLOT, NRSettings
from mumimo_env.cell.nr.slot import advance, reveal
from mumimo_env.cell.nr.state import Allocation, Observation
from mumimo_env.cell.paths import PATHS
from mumimo_env.cell.state import DRAW, HOLD, OBSERVE, PRECODE
from mumimo_env.cell.timeline import Timeline
from mumimo_env.envs.batch import Indices, Obs, empty_observation
from mumimo_env.kernel.jit import with_fixed_types
from mumimo_env.kernel.workspace import workspace
from mumimo_env.user_code.functions import UserFunction

_advance = with_fixed_types(advance)
_LINK_INFOS = ("expected_rate", "mutual_information", "in_flight_bits", "mcs")


class NREpisodes(CellEpisodes):
    envs_per_thread = 4
    settings: NRSettings
    recording_type = NRRecording
    _array_groups = (*CellEpisodes._array_groups, "radio", "_obs")

    def __init__(self, settings: NRSettings, size: int = 1, shown_slots: int = SHOWN_SLOTS) -> None:
        size = checks.integer("num_envs", size, 1)
        users = settings.num_users
        full_boxes = boxes(settings)
        self.radio = empty_radio(settings, shown_slots, batch_zeros(settings, size, shown_slots))
        own_boxes = {key: box for key, box in full_boxes.items() if key in Observation._fields}
        absent = {
            "estimates": np.zeros((size, 0, 0, 0, 0, 2), np.float32),
            "feedback": np.zeros((size, 0, 4), np.float32),
        }
        self._obs = Observation(**absent | empty_observation(own_boxes, size, bytes_per_entry=8))
        self._radio_params = radio_params_of(settings)
        self._fading = fading_of(settings)
        self._sizes = sizes_of(settings)
        self._held_samples = self.radio.channels.samples.shape[2]
        self._own_precoder = settings.precoder if isinstance(settings.precoder, UserFunction) else None
        self._own_predictor = settings.predictor if isinstance(settings.predictor, UserFunction) else None
        if settings.csi == "perfect":  # as for `genie`
            self._own_predictor = None
        if self._own_precoder or self._own_predictor:  # then one call of it serves the whole batch
            self.envs_per_thread = sys.maxsize
        service = "a weight"
        length = 3 * users
        if settings.control == "direct":
            service = "one for each subband of each user, then a rank"
            length = (settings.subbands + 3) * users
        self.action_layout = f"{service} for each user, then an SRS priority for each, then a margin for each"
        if settings.interface == "compact":
            self.action_layout += f", then {SHARED_ACTIONS} for all users"
        super().__init__(
            settings,
            Layouts(full_boxes, length, nr_compact_box(users), 3 * users + SHARED_ACTIONS),
            size,
            shown_slots,
        )

    @property
    def _full_observation(self) -> Obs:
        return {key: array for key, array in self._obs._asdict().items() if array.size}

    @property
    def antennas(self) -> NDArray[np.int64]:
        return self.radio.antennas

    @property
    def _sent(self) -> Allocation:
        """The allocation of the last step."""
        return self.radio.allocation

    @property
    def _sent_bits(self) -> NDArray[np.float64]:
        return self.radio.links["sent_bits"]

    @property
    def mean_snrs(self) -> NDArray[np.float64]:
        return self.radio.links["true_snr"]

    def transport_blocks(self) -> TransportBlocks:
        infos = self._infos
        streams = plain_reals(self._sent.streams, self.settings.subbands)
        sinr = plain_reals(self._sent.sinr, self.settings.subbands).astype(float)
        mean_mi = np.log1p(sinr / GAP).sum(axis=(2, 3)) / np.maximum(streams.sum(axis=2), 1)
        return TransportBlocks(
            mcs=infos["mcs"],
            rank=infos["rank"],
            subbands=np.count_nonzero(streams, axis=2),
            sinr=GAP * np.expm1(mean_mi),
            retransmission=infos["retransmitted"],
            decoded=~infos["failed"],
            bits=self._sent_bits,
        )

    def _make_views(self) -> None:
        super()._make_views()
        self._infos |= {name: self.radio.links[name] for name in _LINK_INFOS}
        self._infos["rank"] = self.radio.links["sent_rank"]
        self._infos["retransmitted"] = self.cell.users["retransmitted"]

    def _advance(self, start: int, stop: int, choose_only: bool) -> None:
        if np.count_nonzero(self._phases[start:stop] == DRAW):
            self._draw(start, stop)
        if choose_only or self._own_precoder:
            self._run_until(PRECODE, start, stop)
        if choose_only:
            return
        try:
            if self._own_precoder and len(waiting := self._waiting(PRECODE, start, stop)):
                precode_with(
                    self._own_precoder,
                    self.settings,
                    self.radio,
                    self.cell,
                    waiting,
                    self._precoder_units(waiting),
                )
            if self._own_predictor:
                self._run_until(OBSERVE, start, stop)
                if len(waiting := self._waiting(OBSERVE, start, stop)):
                    predict_with(self._own_predictor, self.settings, self.radio, self.cell.episode, waiting)
        except BaseException:  # the episodes cannot go on from the middle of a slot
            self.terminated[start:stop] |= self._phases[start:stop] != HOLD
            self._phases[start:stop] = HOLD
            raise
        self._run_until(HOLD, start, stop)

    def _precoder_units(self, indices: NDArray[np.intp]) -> PrecoderUnits:
        power = 10 ** (self.cell.episode["snr_db"][indices] / 10)
        return PrecoderUnits(self.radio.links["path_gain"][indices], power)

    def _run_until(self, pause: int, start: int, stop: int) -> None:
        batch = (self.cell, self.radio, self._obs)
        memory = scratch_for(self._sizes)
        _advance(self._params, self._radio_params, batch, memory, start, stop, pause)

    def _waiting(self, phase: int, start: int, stop: int) -> NDArray[np.intp]:
        return start + np.flatnonzero(self._phases[start:stop] == phase)

    def _draw(self, start: int, stop: int) -> None:
        radio, settings = self.radio, self.settings
        drawn = Drawn(self.cell.episode, radio.links, radio.antennas, radio.channels)
        matrices = np.zeros((PATHS, settings.max_rx_antennas, settings.tx_antennas), np.complex128)
        draw_fading(
            self._fading, drawn, matrices, np.zeros(PATHS), workspace(settings.tx_antennas), start, stop
        )

    def request_reset(self, indices: Indices, keys: ArrayLike) -> None:
        super().request_reset(indices, keys)
        if not self.settings.source:
            self._clear(indices)

    def _clear(self, indices: Indices) -> None:
        radio = self.radio
        for array in (radio.links, radio.harq.processes, radio.harq.known_users):
            array[indices] = 0
        radio.allocation.streams[indices] = radio.allocation.sinr[indices] = 0

    def _expand_actions(self, start: int, stop: int) -> None:
        expand_actions(self._radio_params.margin_db, self._table, self._ranking, self.cell, start, stop)

    def _observe_compactly(self, start: int, stop: int) -> None:
        super()._observe_compactly(start, stop)
        obs = self._obs
        observe_more(self._radio_params, self._table, obs.frame, obs.harq, self._ranking, start, stop)

    def attribute(self, name: str, index: int) -> Any:
        if name == "prediction_example":
            return partial(self.prediction_example, [index])
        if name not in ("estimates", "true_channels", "transmission"):
            hint = ', except under control="assignments"' if name == "action_masks" else ""
            raise AttributeError(f"{self.settings.env_id} has no attribute {name!r}{hint}")
        radio = self.radio
        antennas = self._antennas_of(index)
        if name == "transmission":
            return Transmission._make(each[0] for each in self._transmissions(slice(index, index + 1)))
        self._reveal(index)
        lanes = (radio.prediction.estimates if name == "estimates" else radio.channels.current)[index]
        matrices = plain_matrices(lanes, self.settings.subbands, amplitudes(radio, index), complex)
        return [each[:, :rows].copy() for each, rows in zip(matrices, antennas, strict=True)]

    def _transmissions(self, rows: slice) -> Transmission:
        """What these rows have just sent, with a leading axis for them."""
        return transmissions_of(self.settings, self._sent, self.cell.episode["snr_db"][rows], rows)

    def _reveal(self, index: int) -> None:
        """Compute all of a row's true channels and estimates, since a slot leaves out the needless ones."""
        if not self.radio.links["is_renewed"][index].all():
            scratch, _ = scratch_for(self._sizes)
            reveal(self._radio_params, self.radio, scratch, index)

    def prediction_example(self, indices: Indices) -> tuple[Past, NDArray[np.complex64]]:
        self._antennas_of(indices[0])  # it raises before the first reset
        if self.settings.csi == "perfect":
            raise ValueError('with csi="perfect" nobody sends SRS, so there is nothing to predict from')
        chosen = np.array(indices)
        for index in chosen.tolist():
            self._reveal(index)
        past = past_of(self.settings, self.radio, self.cell.episode, chosen)
        return past, true_channels_of(self.settings, self.radio, chosen)

    def timeline(self, index: int) -> Timeline:
        timeline = super().timeline(index)
        history = self.radio.allocation.history[index]
        return replace(timeline, subbands=history[timeline.slots % len(history)], frame=self.settings.frame)

    @staticmethod
    def episode_bytes(settings: NRSettings) -> int:
        return radio_bytes(settings, SHOWN_SLOTS)

    def _take_recording(self, index: int, recording: NRRecording) -> None:
        self._clear([index])
        links = self.radio.links[index]
        links["path_gain"], links["doppler"] = recording.path_gain, recording.doppler
        self.radio.srs.autocorrelation[index] = recording.autocorrelation

    def _load_samples(self, index: int, recording: NRRecording, first_slot: int) -> None:
        channels = self.radio.channels
        first = None
        if first_slot != FIRST_SRS_SLOT:
            first = plain_matrices(channels.current[index], self.settings.subbands, np.ones(1))
        piece = (
            recording.piece_in_phase(self.settings, first_slot, first)
            / np.sqrt(recording.path_gain)[:, None, None, None, None]
        )
        channels.samples[index, :, : piece.shape[1]] = lane_matrices(piece, np.ones(1))
        self.cell.episode["first_sample"][index] = first_slot
