"""What the `Batch` of every cell has: its users, its actions, its two interfaces and its picture."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any, ClassVar, NamedTuple

import numpy as np
from gymnasium import spaces
from numpy.typing import ArrayLike, NDArray

from mumimo_env.cell.compact import FullObservation, empty_ranking, observe_compactly
from mumimo_env.cell.delays import bin_count
from mumimo_env.cell.recordings import Recording
from mumimo_env.cell.settings import SHORT_TERM_MS, CellSettings
from mumimo_env.cell.state import BEGIN, DRAW, EPISODE, MARK, SCHEDULE, USER, Cell, Params
from mumimo_env.cell.timeline import Timeline
from mumimo_env.cell.traffic import draw_packets, traffic_of
from mumimo_env.envs.batch import FLAT, Box, Indices, Moment, Obs
from mumimo_env.envs.panels import Panel, pixels

SHOWN_SLOTS = 100
_USER_INFOS = ("served", "sounded", "failed", "delivered_bits", "arrived_bits", "dropped_bits", "queued_bits")


class Layouts(NamedTuple):
    """One episode's observation and action, on the full interface and on the compact one."""

    boxes: dict[str, Box]
    action_length: int
    compact_box: Box
    compact_action_length: int


class TransportBlocks(NamedTuple):
    """Each user's TB of the last step. The fields are (N, K), and mean nothing where the rank is 0."""

    mcs: NDArray[np.int64]
    rank: NDArray[np.int64]
    subbands: NDArray[np.int64]
    sinr: NDArray[np.float64]  # linear: the one that would give all its streams their true mean MI
    retransmission: NDArray[np.bool_]
    decoded: NDArray[np.bool_]
    bits: NDArray[np.float64]


class CellEpisodes(ABC):
    """A batch of `size` independent episodes of one kind. `Batch` describes the methods with no docstring.

    A picture shows the last `shown_slots`.
    """

    envs_per_thread = 16
    action_layout: str
    """What the numbers of an action are, for an error message."""
    recording_type: ClassVar[type[Recording]]
    _held_samples: int
    _array_groups: tuple[str, ...] = ("cell", "_ranking")  # the attributes that hold what kernels write to

    def __init__(self, settings: CellSettings, layouts: Layouts, size: int, shown_slots: int) -> None:
        self.settings, self.size, users = settings, size, settings.num_users
        self.cell = Cell(
            episode=np.zeros(size, EPISODE),
            users=np.zeros((size, users), USER),
            action=np.zeros((size, layouts.action_length)),
            delays=np.zeros((size, bin_count(settings)), np.int64),
            finish_slots=np.zeros((size, users, 0), np.int64),
            history=np.zeros((size, min(shown_slots, settings.slots), users), MARK),
        )
        self.cell.episode["done"] = True
        self._params = _params_of(settings)
        self._is_compact = settings.interface == "compact"
        self._ranking = empty_ranking(size if self._is_compact else 0, users, *layouts[2:])
        self.boxes = {FLAT: layouts.compact_box} if self._is_compact else layouts.boxes
        self._recordings: dict[int, Recording] = {}
        self._make_views()

    @classmethod
    def draw_start(cls, settings: CellSettings, key: int, drop: int | None) -> int | Recording:
        """What `begin` takes to play the episode of this key. With recorded channels, it is on this drop."""
        return cls.recording_type.draw(settings, key, drop) if settings.source else key

    @staticmethod
    @abstractmethod
    def episode_bytes(settings: Any) -> int:
        """About how much memory one episode takes."""

    @abstractmethod
    def _take_recording(self, index: int, recording: Any) -> None:
        """Give the radio what was measured of an episode's users."""

    @abstractmethod
    def attribute(self, name: str, index: int) -> Any: ...

    @abstractmethod
    def transport_blocks(self) -> TransportBlocks: ...

    @property
    @abstractmethod
    def mean_snrs(self) -> NDArray[np.float64]:
        """(N, K): each user's path gain times the transmit power, over the noise."""

    @abstractmethod
    def _advance(self, start: int, stop: int, choose_only: bool) -> None:
        """Run the radio's slot."""

    @abstractmethod
    def _load_samples(self, index: int, recording: Any, first_slot: int) -> None:
        """Load `_held_samples` of an episode's recording, from this slot on."""

    @abstractmethod
    def _expand_actions(self, start: int, stop: int) -> None:
        """Write the full interface's action for each compact action that is pending."""

    @property
    @abstractmethod
    def _full_observation(self) -> Obs: ...

    @property
    @abstractmethod
    def antennas(self) -> NDArray[np.int64]:
        """The users' antenna counts, (N, K), which are zero before an episode's first reset."""

    def __setstate__(self, state: dict[str, Any]) -> None:
        """Take own copies: joblib and Dask deliver arrays read-only, and kernels write in place."""
        vars(self).update(state)
        for name in self._array_groups:
            setattr(self, name, _copied(state[name]))
        self._make_views()

    def _make_views(self) -> None:
        episode = self.cell.episode
        full = self._full_observation
        self.observation = {FLAT: self._ranking.observation} if self._is_compact else full
        self._actions: NDArray = self._ranking.actions if self._is_compact else self.cell.action
        self._table = FullObservation(full["users"], full["progress"], self.settings.tx_antennas)
        self.rewards, self.terminated, self._phases = episode["reward"], episode["done"], episode["phase"]
        self._infos = {name: self.cell.users[name] for name in _USER_INFOS}
        self._infos |= {name: episode[name] for name in ("invalid_action", "value")}

    def action_space(self) -> spaces.Space:
        return spaces.Box(-1, 1, self._actions.shape[1:])

    def chosen_instance(self, options: Mapping[str, object]) -> None:
        if options:
            raise ValueError(
                f"unknown reset option {next(iter(options))!r}; {self.settings.env_id} takes none"
            )

    def request_reset(self, indices: Indices, keys: ArrayLike) -> None:
        if self.settings.source is None:
            self.cell.episode["key"][indices], self._phases[indices] = keys, DRAW
            return
        recordings = [
            self.draw_start(self.settings, key, None) for key in np.asarray(keys, np.uint64).tolist()
        ]
        for index, recording in zip(indices, recordings, strict=True):
            self.request_instance([index], recording)

    def request_instance(self, indices: Indices, instance: Any) -> None:
        for index in map(int, indices):
            self._load_samples(index, instance, -instance.lead)
            self._take_recording(index, instance)
            self.cell.episode[["key", "snr_db", "phase"]][index] = instance.key, instance.snr_db, BEGIN
            self.antennas[index] = instance.antennas
            self._recordings[index] = instance

    def begin(self, starts: Sequence[object]) -> None:
        """Begin every episode, each on a key of the model or on what `draw_start` gave."""
        for index, start in enumerate(starts):
            if self.settings.source and not isinstance(start, int):
                self.request_instance([index], start)
            else:
                self.request_reset([index], np.array([start], np.uint64))
        self.run(0, self.size)

    def follow_packets(self) -> tuple[NDArray, NDArray]:
        """Have these episodes, which have just begun, fill `cell.finish_slots`. They cannot be reset again.

        Returns each packet's arrival time in slots, or NaN past a user's last, and its bits, as (N, K, most).
        """
        shape = (*self.cell.users.shape, self.cell.users["packets"].max())
        times = np.zeros(shape)
        bits = np.zeros(shape)
        draw_packets(self._params.traffic, self.cell.episode["key"].copy(), times, bits)
        self.cell = self.cell._replace(finish_slots=np.full(shape, -1, np.int64))
        return times, bits

    def request_action(self, action: object) -> None:
        self._actions[0] = self.checked_action(action)
        self._load_next_samples([True])
        self._phases[0] = SCHEDULE

    def checked_action(self, action: object) -> NDArray:
        """One episode's action within its range. It raises if the action is malformed."""
        return self._checked(np.asarray(action), self._actions.shape[1:])

    def request_actions(self, actions: object, running: NDArray[np.bool_]) -> None:
        """Take the running episodes' actions. The episodes may lie along several axes, as `running` does."""
        actions = np.asarray(actions)
        shape = (*running.shape, self._actions.shape[1])
        if actions.shape == shape and actions.dtype.kind in "iuf" and not running.all():
            actions = np.where(running[..., None], actions, 0)
        self._actions[:] = self._checked(actions, shape).reshape(self._actions.shape)
        self._load_next_samples(running.ravel())
        self._phases[running.ravel()] = SCHEDULE

    def _load_next_samples(self, running: Sequence[bool] | NDArray[np.bool_]) -> None:
        """Load more of each recording that does not cover the coming slot and the one after it."""
        for index, recording in self._recordings.items():
            slot, first = self.cell.episode[["slot", "first_sample"]][index].item()
            if running[index] and min(slot + 1, self.settings.slots - 1) >= first + self._held_samples:
                self._load_samples(index, recording, slot)

    def _checked(self, actions: NDArray, shape: tuple[int, ...]) -> NDArray:
        if actions.shape != shape or actions.dtype.kind not in "biuf":
            raise ValueError(
                f"the action must be numbers of shape {shape}: {self.action_layout}; "
                f"got {actions.dtype} of shape {actions.shape}"
            )
        if np.count_nonzero(np.isnan(actions)):
            raise ValueError(f"the action holds NaN, first at {np.argwhere(np.isnan(actions))[0].tolist()}")
        return self._in_range(actions)

    def _in_range(self, actions: NDArray) -> NDArray:
        return np.maximum(np.minimum(actions, 1.0), -1.0)

    def run(self, start: int, stop: int, choose_only: bool = False) -> None:
        """Advance these episodes. `choose_only` stops once the groups are chosen, to time that step."""
        if self._is_compact:
            self._expand_actions(start, stop)
        self._advance(start, stop, choose_only)
        if self._is_compact and not choose_only:
            self._observe_compactly(start, stop)

    def _observe_compactly(self, start: int, stop: int) -> None:
        observe_compactly(self._params.traffic, self._table, self._ranking, start, stop)

    def infos(self, moment: Moment) -> dict[str, NDArray]:
        return self._infos if moment == "always" else {}

    def timeline(self, index: int) -> Timeline:
        episode, history = self.cell.episode[index], self.cell.history[index]
        slots = np.arange(max(episode["slot"] - len(history), 0), episode["slot"])
        marks = history[slots % len(history)]
        value = float(episode["value"])
        subbands = marks["served"][..., None]
        return Timeline(self.settings, self._antennas_of(index), slots, marks, subbands, len(history), value)

    def scene(self, index: int) -> Any:
        """What `panel` draws. It has the method `text`, and the highest value on its scale as `top`."""
        return self.timeline(index)

    @staticmethod
    def panel(scene: Any, heading: str = "", top: float = 0.0) -> Panel:
        """A picture of a scene, whose scale reaches at least `top`."""
        from mumimo_env.cell.picture import draw  # matplotlib is slow to load

        return partial(draw, scene, heading, top)

    def text(self, index: int) -> str:
        return self.scene(index).text()

    def picture(self, index: int) -> NDArray[np.uint8]:
        return pixels([self.panel(self.scene(index))])

    def _antennas_of(self, index: int) -> NDArray[np.int64]:
        if not self.antennas[index].all():
            raise RuntimeError("there is no episode before the first reset(); call it first")
        return self.antennas[index].copy()


def _copied(arrays: Any) -> Any:
    """A deep copy of a named tuple of arrays, which may hold other such tuples."""
    return arrays._make(_copied(each) if isinstance(each, tuple) else np.array(each) for each in arrays)


def _params_of(settings: CellSettings) -> Params:
    return Params(
        traffic=traffic_of(settings),
        slots=settings.slots,
        warm_up_slots=settings.warm_up_slots,
        slot_ms=settings.slot_ms,
        bits_per_rate=settings.bits_per_rate,
        smoothing=settings.smoothing,
        short_term_smoothing=1 - settings.slot_ms / SHORT_TERM_MS,
        credits_early=settings.interface == "compact",
        sounding_ports=min(settings.sounding_ports, settings.num_users * settings.max_rx_antennas),
    )
