"""The `Batch` of the cell: the one place where its rules are run."""

import math
from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np
from gymnasium import spaces
from numpy.typing import ArrayLike, NDArray

from mumimo_env import checks
from mumimo_env.cell.expectation import BELIEF
from mumimo_env.cell.fading import PATHS
from mumimo_env.cell.observation import boxes
from mumimo_env.cell.rules import advance
from mumimo_env.cell.settings import POWER_ALLOCATIONS, SHORT_TERM_MS, Settings
from mumimo_env.cell.state import BEGIN, CHOOSE, DRAW, EPISODE, MARK, USER, Observation, Rules, State
from mumimo_env.cell.timeline import Timeline
from mumimo_env.cell.tracks import Track, lag_count, piece_length
from mumimo_env.cell.traffic import delay_bin, traffic_of
from mumimo_env.envs.batch import Indices, Moment, empty_observation
from mumimo_env.envs.panels import pixels
from mumimo_env.envs.system import channel_model
from mumimo_env.kernel.simd import padded, zero_rows
from mumimo_env.kernel.users import empty_users
from mumimo_env.kernel.workspace import workspace

_LIGHT_M_PER_S = 299_792_458
SHOWN_SLOTS = 100
_USER_INFOS = (
    *("served", "sounded", "failed", "delivered_bits", "arrived_bits", "dropped_bits", "queued_bits"),
    *("expected_rate", "mutual_information"),
)


class CellEpisodes:
    """`size` independent episodes of one kind. `Batch` describes the methods.

    A picture shows the last `shown_slots`.
    """

    env_id = "MuMimoCell-v0"
    envs_per_thread = 16

    def __init__(self, settings: Settings, size: int = 1, shown_slots: int = SHOWN_SLOTS) -> None:
        self.settings = settings
        self.size = size = checks.integer("num_envs", size, 1)
        users, rows, width = settings.num_users, settings.max_rx_antennas, padded(settings.tx_antennas)
        paths, turns = (piece_length(settings), lag_count(settings)) if settings.source else (PATHS, PATHS)
        self.boxes = boxes(users, rows, settings.tx_antennas)
        self._seen = Observation(**empty_observation(self.boxes, size, bytes_per_entry=8 * paths + 32))
        self.state = State(
            episodes=np.zeros(size, EPISODE),
            users=np.zeros((size, users), USER),
            beliefs=np.zeros((size, users), BELIEF),
            actions=np.zeros((size, 2 * users)),
            paths=zero_rows(size, users, paths, rows, width),
            turns=np.zeros((size, users, turns)),
            channels=zero_rows(size, users, rows, width),
            estimates=zero_rows(size, users, rows, width),
            delays=np.zeros((size, delay_bin(settings.slots) + 1), np.int64),
            history=np.zeros((size, min(shown_slots, settings.slots), users), MARK),
        )
        self.state.episodes["done"] = True
        self.state.beliefs[["caution", "gap", "ceiling"]] = (1.0, 1.0, math.inf)
        self.state.beliefs["by_table"] = settings.link == "mcs-aware"
        self._known = empty_users((size, users, rows, settings.tx_antennas))
        self._constants = _rules_of(settings), traffic_of(settings), channel_model(settings)
        self._tracks: dict[int, Track] = {}
        self._make_views()

    def __setstate__(self, state: dict[str, Any]) -> None:
        """Take own copies: joblib and Dask deliver arrays read-only, and kernels write in place."""
        vars(self).update(state)
        for name in ("state", "_known", "_seen"):
            setattr(self, name, state[name]._make(np.array(array) for array in state[name]))
        self._make_views()

    def _make_views(self) -> None:
        self.observation, self._actions = self._seen._asdict(), self.state.actions
        episodes = self.state.episodes
        self.rewards, self.terminated, self._orders = episodes["reward"], episodes["done"], episodes["order"]
        self._infos = {name: self.state.users[name] for name in _USER_INFOS}
        self._infos |= {name: episodes[name] for name in ("invalid_action", "value")}

    def action_space(self) -> spaces.Space:
        length = 2 * self.settings.num_users
        return (
            spaces.MultiBinary(length) if self.settings.control == "direct" else spaces.Box(-1, 1, (length,))
        )

    def chosen_instance(self, options: Mapping[str, Any]) -> None:
        if options:
            raise ValueError(f"unknown reset option {next(iter(options))!r}; {self.env_id} takes none")

    def order_reset(self, indices: Indices, keys: ArrayLike) -> None:
        if self.settings.source is None:
            self.state.episodes["key"][indices], self._orders[indices] = keys, DRAW
            return
        tracks = [Track.draw(self.settings, key) for key in np.asarray(keys, np.uint64).tolist()]
        for index, track in zip(indices, tracks, strict=True):
            self.order_instance([index], track)

    def order_instance(self, indices: Indices, instance: Track) -> None:
        state = self.state
        for index in map(int, indices):
            self._load(index, instance, -1)
            state.episodes[["key", "snr_db", "order"]][index] = instance.key, instance.snr_db, BEGIN
            state.users["path_gain"][index], state.turns[index] = instance.path_gain, instance.coherence
            self._known.antennas[index], self._tracks[index] = instance.antennas, instance

    def order_action(self, action: Any) -> None:
        self._actions[0] = self._checked(np.asarray(action), self._actions.shape[1:])
        self._load_next_pieces(self._tracks)
        self._orders[0] = CHOOSE

    def order_actions(self, actions: Any, running: NDArray[np.bool_]) -> None:
        actions, shape = np.asarray(actions), self._actions.shape
        if actions.shape == shape and actions.dtype.kind == "f" and not running.all():
            actions = np.where(running[:, None], actions, 0.0)
        self._actions[:] = self._checked(actions, shape)
        self._load_next_pieces([index for index in self._tracks if running[index]])
        self._orders[running] = CHOOSE

    def run(self, start: int, stop: int, choose_only: bool = False) -> None:
        work = workspace(self.settings.tx_antennas)
        advance(*self._constants, self.state, self._known, self._seen, work, start, stop, choose_only)

    def infos(self, moment: Moment) -> dict[str, NDArray]:
        return self._infos if moment == "always" else {}

    def attribute(self, name: str, index: int) -> Any:
        if name not in ("estimates", "true_channels"):
            raise AttributeError(f"{self.env_id} has no attribute {name!r}")
        state, episode, antennas = self.state, self.state.episodes[index], self._antennas(index)
        slot = min(episode["slot"], self.settings.slots - 1)
        if name == "estimates" or self.settings.csi == "perfect":
            matrices = state.estimates[index]
        elif self.settings.source:
            matrices = state.paths[index, :, slot - episode["first_sample"]]
        else:
            matrices = np.einsum("kp,kprt->krt", np.exp(1j * slot * state.turns[index]), state.paths[index])
        columns = self.settings.tx_antennas
        return [matrix[:rows, :columns].copy() for matrix, rows in zip(matrices, antennas, strict=True)]

    def timeline(self, index: int) -> Timeline:
        episode, history = self.state.episodes[index], self.state.history[index]
        slots = np.arange(max(episode["slot"] - len(history), 0), episode["slot"])
        marks, value = history[slots % len(history)], float(episode["value"])
        return Timeline(self.settings, self._antennas(index), slots, marks, len(history), value)

    def text(self, index: int) -> str:
        return self.timeline(index).text()

    def picture(self, index: int) -> NDArray[np.uint8]:
        from mumimo_env.cell.picture import draw  # matplotlib is slow to load

        return pixels([partial(draw, self.timeline(index), "", 0.0)])

    def _antennas(self, index: int) -> NDArray[np.int64]:
        if not self._known.antennas[index].all():
            raise RuntimeError("there is no episode before the first reset(); call it first")
        return self._known.antennas[index].copy()

    def _checked(self, actions: NDArray, shape: tuple[int, ...]) -> NDArray:
        if actions.shape != shape or actions.dtype.kind not in "biuf":
            raise ValueError(
                f"the action must be numbers of shape {shape}: one for serving each user, then one for "
                f"sounding each; got {actions.dtype} of shape {actions.shape}"
            )
        if np.count_nonzero(np.isnan(actions)):
            raise ValueError(f"the action holds NaN, first at {np.argwhere(np.isnan(actions))[0].tolist()}")
        if self.settings.control == "direct":
            if np.count_nonzero(other := (actions != 0) & (actions != 1)):
                raise ValueError(
                    f'with control="direct" an action holds only 0 and 1, not {actions[other][0]:g}; '
                    'was the policy made for control="weights"? An Agent plays this with for_cell(env)'
                )
            return actions
        if actions.dtype == bool:
            raise ValueError('the action holds booleans; was the policy made for control="direct"?')
        return np.maximum(np.minimum(actions, 1.0), -1.0)

    def _load_next_pieces(self, indices: Any) -> None:
        """An episode on a track must hold the coming slot and the one after it."""
        for index in indices:
            slot, first = self.state.episodes[["slot", "first_sample"]][index].item()
            if min(slot + 1, self.settings.slots - 1) >= first + self.state.paths.shape[2]:
                self._load(index, self._tracks[index], slot)

    def _load(self, index: int, track: Track, first_slot: int) -> None:
        piece = track.piece(self.settings, first_slot)
        self.state.paths[index, :, : piece.shape[1], : piece.shape[2], : piece.shape[3]] = piece
        self.state.episodes["first_sample"][index] = first_slot


def _rules_of(settings: Settings) -> Rules:
    low, high = 0.0, 0.0
    if settings.source is None:
        wavelength_m, slot_s = _LIGHT_M_PER_S / (1e9 * settings.carrier_ghz), settings.slot_ms / 1000
        low, high = (2 * math.pi * speed / 3.6 / wavelength_m * slot_s for speed in settings.speed_kmh)
    return Rules(
        slots=settings.slots,
        slot_ms=settings.slot_ms,
        bits_per_rate=settings.bits_per_rate,
        doppler=(low, high),
        pilot_gain=10 ** (settings.pilot_gain_db / 10),
        smoothing=settings.smoothing,
        short_term_smoothing=1 - settings.slot_ms / SHORT_TERM_MS,
        ports=min(settings.sounding_ports, settings.num_users * settings.max_rx_antennas),
        allocation=POWER_ALLOCATIONS.index(settings.power_allocation),
        recorded=settings.source is not None,
        perfect=settings.csi == "perfect",
        ideal_link=settings.link == "ideal",
        aware_link=settings.link == "mcs-aware",
        rewards_short_term=settings.fairness_ms is not None,
        direct=settings.control == "direct",
    )
