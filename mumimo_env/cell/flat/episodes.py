"""The `Batch` of `MuMimoCell-v0`: the one place where its slot is run."""

import numpy as np
from gymnasium import spaces
from numpy.typing import NDArray

from mumimo_env import checks
from mumimo_env.cell.compact import compact_box
from mumimo_env.cell.episodes import SHOWN_SLOTS, CellEpisodes, Layouts, TransportBlocks
from mumimo_env.cell.flat.compact import expand_actions
from mumimo_env.cell.flat.observe import boxes
from mumimo_env.cell.flat.recordings import FlatRecording, lag_count
from mumimo_env.cell.flat.settings import POWER_ALLOCATIONS, FlatSettings
from mumimo_env.cell.flat.slot import advance
from mumimo_env.cell.flat.state import LINK, Channels, Observation, Radio, RadioParams, neutral_candidates
from mumimo_env.cell.paths import PATHS
from mumimo_env.envs.batch import Obs, empty_observation
from mumimo_env.envs.system import channel_model
from mumimo_env.kernel.jit import with_fixed_types
from mumimo_env.kernel.simd import padded, zero_rows
from mumimo_env.kernel.users import empty_users
from mumimo_env.kernel.workspace import workspace

_advance = with_fixed_types(advance)


class FlatEpisodes(CellEpisodes):
    action_layout = "one for serving each user, then one for sounding each"
    settings: FlatSettings
    recording_type = FlatRecording
    _array_groups = (*CellEpisodes._array_groups, "radio", "channels", "_obs")

    def __init__(self, settings: FlatSettings, size: int = 1, shown_slots: int = SHOWN_SLOTS) -> None:
        size = checks.integer("num_envs", size, 1)
        users = settings.num_users
        rows = settings.max_rx_antennas
        width = padded(settings.tx_antennas)
        paths, lags = (
            (FlatRecording.piece_length(settings), lag_count(settings)) if settings.source else (PATHS, 0)
        )
        full_boxes = boxes(users, rows, settings.tx_antennas)
        self._obs = Observation(**empty_observation(full_boxes, size, bytes_per_entry=8 * paths + 32))
        self.channels = Channels(
            paths=zero_rows(size, users, paths, rows, width),
            doppler_shifts=np.zeros((size, users, PATHS)),
            current=zero_rows(size, users, rows, width),
        )
        self.radio = Radio(
            links=np.zeros((size, users), LINK),
            candidates=neutral_candidates((size, users)),
            coherence=np.zeros((size, users, lags)),
            estimates=zero_rows(size, users, rows, width),
            eigenmodes=empty_users((size, users, rows, settings.tx_antennas)),
        )
        self.radio.candidates["by_table"] = settings.link == "mcs-aware"
        self._radio_params, self._model = _radio_params_of(settings), channel_model(settings)
        self._held_samples = paths
        super().__init__(
            settings, Layouts(full_boxes, 2 * users, compact_box(users), 2 * users), size, shown_slots
        )

    @property
    def _full_observation(self) -> Obs:
        return self._obs._asdict()

    @property
    def antennas(self) -> NDArray[np.int64]:
        return self.radio.eigenmodes.antennas

    @property
    def mean_snrs(self) -> NDArray[np.float64]:
        return self.radio.candidates["mean_snr"]

    def transport_blocks(self) -> TransportBlocks:
        links = self.radio.links
        return TransportBlocks(
            mcs=links["mcs"],
            rank=links["streams"],
            subbands=np.ones_like(links["streams"]),
            sinr=2 ** (links["mutual_information"] / np.maximum(links["streams"], 1)) - 1,
            retransmission=self.cell.users["retransmitted"],
            decoded=~self.cell.users["failed"],
            bits=links["sent_bits"],
        )

    def _make_views(self) -> None:
        super()._make_views()
        self._infos |= {name: self.radio.links[name] for name in ("expected_rate", "mutual_information")}

    def _advance(self, start: int, stop: int, choose_only: bool) -> None:
        batch = (self.cell, self.radio, self.channels)
        work = workspace(self.settings.tx_antennas)
        _advance(
            self._params, self._radio_params, self._model, batch, self._obs, work, start, stop, choose_only
        )

    def _expand_actions(self, start: int, stop: int) -> None:
        expand_actions(self._params.traffic, self._table, self._ranking, self.cell, start, stop)

    def action_space(self) -> spaces.Space:
        if self.settings.control == "direct":
            return spaces.MultiBinary(2 * self.settings.num_users)
        return super().action_space()

    def _in_range(self, actions: NDArray) -> NDArray:
        if self.settings.control == "direct":
            if np.count_nonzero(other := (actions != 0) & (actions != 1)):
                raise ValueError(
                    f'with control="direct" an action holds only 0 and 1, not {actions[other][0]:g}; '
                    'was the policy made for control="weights"? An Agent plays this with for_cell(env)'
                )
            return actions
        if actions.dtype == bool:
            raise ValueError('the action holds booleans; was the policy made for control="direct"?')
        return super()._in_range(actions)

    def attribute(self, name: str, index: int) -> list[NDArray[np.complex128]]:
        if name not in ("estimates", "true_channels"):
            raise AttributeError(f"{self.settings.env_id} has no attribute {name!r}")
        episode = self.cell.episode[index]
        antennas = self._antennas_of(index)
        paths = self.channels.paths
        slot = min(episode["slot"], self.settings.slots - 1)
        if name == "estimates" or self.settings.csi == "perfect":
            matrices = self.radio.estimates[index]
        elif self.settings.source:
            matrices = paths[index, :, slot - episode["first_sample"]]
        else:
            phasors = np.exp(1j * slot * self.channels.doppler_shifts[index])
            matrices = np.einsum("kp,kprt->krt", phasors, paths[index])
        columns = self.settings.tx_antennas
        return [matrix[:rows, :columns].copy() for matrix, rows in zip(matrices, antennas, strict=True)]

    @staticmethod
    def episode_bytes(settings: FlatSettings) -> int:
        matrices = (FlatRecording.piece_length(settings) if settings.source else PATHS) + 4
        return 16 * matrices * settings.num_users * settings.max_rx_antennas * padded(settings.tx_antennas)

    def _take_recording(self, index: int, recording: FlatRecording) -> None:
        self.radio.links["path_gain"][index] = recording.path_gain
        self.radio.coherence[index] = recording.coherence

    def _load_samples(self, index: int, recording: FlatRecording, first_slot: int) -> None:
        piece = recording.piece(self.settings, first_slot)[:, :, 0]
        self.channels.paths[index, :, : piece.shape[1], : piece.shape[2], : piece.shape[3]] = piece
        self.cell.episode["first_sample"][index] = first_slot


def _radio_params_of(settings: FlatSettings) -> RadioParams:
    return RadioParams(
        doppler=settings.doppler,
        pilot_gain=10 ** (settings.pilot_gain_db / 10),
        allocation=POWER_ALLOCATIONS.index(settings.power_allocation),
        recorded=settings.source is not None,
        perfect_csi=settings.csi == "perfect",
        ideal_link=settings.link == "ideal",
        direct=settings.control == "direct",
    )
