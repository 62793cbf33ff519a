"""The cells of some networks as one `Batch`, with a row for each cell."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any
from weakref import WeakSet

import numpy as np
from numpy.typing import ArrayLike, NDArray

from mumimo_env import checks
from mumimo_env.cell.episodes import SHOWN_SLOTS
from mumimo_env.cell.network import slot
from mumimo_env.cell.network.drop import Drop, draw_cell
from mumimo_env.cell.network.filling import fill_cell
from mumimo_env.cell.network.interference import OnAir
from mumimo_env.cell.network.scene import NetworkScene
from mumimo_env.cell.network.settings import NetworkSettings
from mumimo_env.cell.network.state import (
    Propagation,
    empty_network_state,
    network_params_of,
    network_scratch_for,
)
from mumimo_env.cell.network.transmission import NetworkTransmission, PlayedSlot, Receivers
from mumimo_env.cell.nr.assignment_episodes import AssignmentEpisodes
from mumimo_env.cell.nr.buffers import batch_zeros, bytes_of, check_memory, radio_bytes
from mumimo_env.cell.nr.episodes import NREpisodes
from mumimo_env.cell.nr.hooks import PrecoderUnits, Transmission, amplitudes
from mumimo_env.cell.nr.schedule.assignments.state import CHOOSING
from mumimo_env.cell.nr.scratch import scratch_for
from mumimo_env.cell.state import BEGIN, DRAW, HOLD, PRECODE
from mumimo_env.envs.batch import Indices
from mumimo_env.envs.panels import Panel
from mumimo_env.envs.threads import share, thread_count
from mumimo_env.kernel.jit import with_fixed_types
from mumimo_env.kernel.lanes import REAL
from mumimo_env.tr38901.draws import Draws
from mumimo_env.tr38901.layout import Grid

_prepare = with_fixed_types(slot.prepare)
_play = with_fixed_types(slot.play)
_reveal = with_fixed_types(slot.reveal)
_CELLS_PER_THREAD = 4


def make_cells(settings: NetworkSettings, size: int, shown_slots: int = SHOWN_SLOTS) -> "NetworkCells":
    """A batch of `size` cells, under whichever control the settings have."""
    size = checks.integer("num_envs", size, 1)
    networks, rest = divmod(size, settings.cells)
    if rest:
        raise ValueError(
            f"num_envs={size} is no multiple of the {settings.cells} cells of a network, each of which takes "
            f"one row; use num_envs={(networks + 1) * settings.cells}"
        )
    check_memory(
        "one network" if networks == 1 else f"{networks} networks",
        f"{settings.cells} cells of {settings.num_users} users, {settings.subbands} subbands, "
        f"{settings.tx_antennas} ports and interferers={settings.interferers}",
        networks * NetworkCells.episode_bytes(settings),
    )
    kind = AssigningCells if settings.control == "assignments" else NetworkCells
    return kind(settings, size, shown_slots)


class NetworkCells(NREpisodes):
    """A batch in which each network has C rows in turn. Requests and ranges must cover whole networks."""

    settings: NetworkSettings
    _array_groups = (*NREpisodes._array_groups, "network", "_drops")

    def __init__(self, settings: NetworkSettings, size: int, shown_slots: int) -> None:
        zeros = batch_zeros(settings, size, shown_slots)
        users = settings.num_users
        self.network = empty_network_state(settings, zeros)
        self._drops = Drop(zeros(float, users, 3), zeros(bool, users), zeros(float, users, settings.cells))
        self._grid = Grid(settings.sites, settings.site_distance_m)
        self._transmissions_in_use: WeakSet[NetworkTransmission] = WeakSet()
        super().__init__(settings, size, shown_slots)
        self._all_params = slot.AllParams(self._params, self._radio_params, network_params_of(settings))
        self.use_threads(None)

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_transmissions_in_use"}

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__(state)
        self._transmissions_in_use = WeakSet()

    def use_threads(self, num_threads: int | None) -> None:
        self._usual_threads = thread_count(num_threads, self.size, _CELLS_PER_THREAD)

    @staticmethod
    def episode_bytes(settings: Any) -> int:
        """About how much memory one whole network takes."""
        network = bytes_of(partial(empty_network_state, settings))
        return settings.cells * (radio_bytes(settings, SHOWN_SLOTS) + network)

    def begin(self, starts: Sequence[object]) -> None:
        """Begin every network, each on its one key."""
        self.request_reset(np.arange(self.size), np.array(starts, np.uint64).repeat(self.settings.cells))
        self.run(0, self.size)

    def request_reset(self, indices: Indices, keys: ArrayLike) -> None:
        """The key of a network's first row draws all of it."""
        for transmission in self._transmissions_in_use:
            transmission.received()  # while its rays are there
        cells = self.settings.cells
        networks = Draws(np.asarray(keys, np.uint64)[::cells])
        super().request_reset(indices, networks.bits("cell", cells).ravel())

    def run(self, start: int, stop: int, choose_only: bool = False) -> None:
        self._threads = 1 if choose_only else self._usual_threads  # a decision's time is that of one core
        try:
            super().run(start, stop, choose_only)
        except BaseException:  # a network cannot go on once its cells may be in different slots
            self.terminated[start:stop] = True
            self._phases[start:stop] = HOLD
            raise

    def _draw(self, start: int, stop: int) -> None:
        rows = self._waiting(DRAW, start, stop)
        self._share(partial(self._draw_cells, rows), 0, len(rows))
        self._run_kernel(_prepare, PRECODE, start, stop)
        packets = self.cell.episode["packets"]
        packets[rows] = (
            packets[rows].reshape(-1, self.settings.cells).mean(axis=1).repeat(self.settings.cells)
        )

    def _draw_cells(self, rows: NDArray[np.intp], first: int, last: int) -> None:
        settings = self.settings
        episode = self.cell.episode
        for row in rows[first:last].tolist():
            drop = draw_cell(settings, self._grid, Draws(episode["key"][row, ...]), row % settings.cells)
            fill_cell(settings, drop, self.radio, self.network, row)
            self._drops.positions_m[row] = drop.positions_m
            self._drops.indoor[row] = drop.indoor
            self._drops.coupling_gain_db[row] = 10 * np.log10(drop.coupling_gains)
            episode["snr_db"][row] = settings.downlink_snr_db
            episode["phase"][row] = BEGIN

    def _run_until(self, pause: int, start: int, stop: int) -> None:
        self._run_kernel(_prepare, pause, start, stop)
        if pause != PRECODE:
            self._run_kernel(_play, pause, start, stop)

    def _run_kernel(self, kernel: Callable[..., None], pause: int, start: int, stop: int) -> None:
        self._share(lambda first, last: kernel(*self._kernel_arguments(), first, last, pause), start, stop)

    def _kernel_arguments(self) -> tuple[slot.AllParams, slot.Rows, slot.Memory]:
        """What every kernel takes first, with the scratch memory of the calling thread."""
        memory = slot.Memory(*scratch_for(self._sizes), network_scratch_for(self._sizes))
        return self._all_params, slot.Rows(self.cell, self.radio, self._obs, self.network), memory

    def _share(self, work: Callable[[int, int], object], start: int, stop: int) -> None:
        """Call `work` on parts of a range, on all threads, and wait for them."""
        if self._threads == 1:
            work(start, stop)
        else:
            share(lambda first, last: work(start + first, start + last), stop - start, self._threads)

    def _precoder_units(self, indices: NDArray[np.intp]) -> PrecoderUnits:
        return PrecoderUnits(self.radio.links["mean_snr"][indices], np.ones(len(indices)))

    def _rows_of_network(self, index: int) -> slice:
        """The rows of the network that this row is in."""
        self._antennas_of(index)  # it raises before the first reset
        first = index - index % self.settings.cells
        return slice(first, first + self.settings.cells)

    def attribute(self, name: str, index: int) -> Any:
        if name == "drop":
            return Drop._make(each[self._rows_of_network(index)].copy() for each in self._drops)
        if name == "transmission":
            sent = super().attribute(name, index)
            return self._with_reception(sent, slice(index, index + 1))
        return super().attribute(name, index)

    def network_transmission(self, index: int) -> NetworkTransmission:
        """What all cells of this row's network have just sent."""
        rows = self._rows_of_network(index)
        return self._with_reception(self._transmissions(rows), rows)

    def _with_reception(self, sent: Transmission, rows: slice) -> NetworkTransmission:
        """Add what the users of these rows received. Under assignments, empty slots may have followed."""
        network = self._rows_of_network(rows.start)
        streams = self._sent.streams["lanes"][network]
        beam_counts = streams.sum(axis=1).max(axis=-1).astype(np.int64)
        beams = self._sent.beams[network].copy()
        powers = np.zeros(beam_counts.shape, REAL)
        on_air = OnAir(int(self.network.counts["sent_slot"][rows.start]), beams, beam_counts, powers)
        receivers = Receivers(
            self.cell.episode["key"][rows].copy(),
            self.radio.antennas[rows],
            amplitudes(self.radio, rows),
            Propagation._make(each[rows] for each in self.network.propagation),
        )
        found = NetworkTransmission(
            sent, PlayedSlot(self._all_params.network, self._sizes, on_air, receivers)
        )
        self._transmissions_in_use.add(found)
        return found

    def _reveal(self, index: int) -> None:
        _reveal(*self._kernel_arguments(), index)

    def scene(self, index: int) -> NetworkScene:
        rows = self._rows_of_network(index)
        episode = self.cell.episode[rows]
        users = self.cell.users[rows]
        with np.errstate(invalid="ignore"):  # NaN marks a user who has had no data
            mbps = users["total_bits"] / (1000 * self.settings.slot_ms * users["busy_slots"])
        played = int(episode["slot"][0])
        value = float(episode["value"].mean())
        return NetworkScene(
            self.settings, self._grid.sites, self.attribute("drop", index), mbps, played, value
        )

    @staticmethod
    def panel(scene: Any, heading: str = "", top: float = 0.0) -> Panel:
        from mumimo_env.cell.network.picture import draw  # matplotlib is slow to load

        return partial(draw, scene, heading, top)


class AssigningCells(NetworkCells, AssignmentEpisodes):
    """The cells under `control="assignments"`, where a slot is played once all have built their groups."""

    _array_groups = (*NetworkCells._array_groups, "_assignments")

    def _take_choices(self, start: int, stop: int) -> bool:
        self._share(super()._take_choices, start, stop)
        phases = self._phases[start:stop].reshape(-1, self.settings.cells)
        is_early = (phases == PRECODE) & (phases == HOLD).any(axis=1, keepdims=True)
        early = start + np.flatnonzero(is_early)
        self._phases[early] = HOLD  # with every user masked, such a cell finishes again at the next step
        self._assignments.step["stage"][early] = CHOOSING
        return bool((self._phases[start:stop] != HOLD).any())
