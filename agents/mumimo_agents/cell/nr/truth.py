"""What `info` tells at once, and HARQ feedback only some slots later. The actor never sees it."""

import numpy as np
from numpy.typing import NDArray

from mumimo_agents.cell.rewards import waiting_costs
from mumimo_env.cell.api import LEAST_MBPS, Columns, NRSettings

_UTILITY_SCALE, _WAITING_SCALE, _PROGRESS_SCALE = 4.0, 0.05, 0.3  # they bring the returns to about unit size
_EDGE_TILT, _USUAL_MBPS = 0.2, 16.0  # a network's utility is alpha-fair, with an alpha so much above 1
_PACE_SLOTS = 100  # the busy slots over which a user's pace is averaged
_FIRST_PACE = 0.5  # as a share of the user's rate alone
_LEAST_PACE = 0.05  # in bit/s/Hz
_CROWDING = 0.55  # the waiting that a busy user causes each other one, as a share of its own
_HORIZON_SLOTS = 800  # a file that ends so far ahead is discounted by 1 / e


class Truth:
    """The users' own rewards, and the critic's own features, in a batch of N cells that has just begun."""

    def __init__(self, settings: NRSettings, users: Columns[NDArray]) -> None:
        self._settings = settings
        # Each user's smoothed throughput. From zero, its first bits would outweigh a whole episode's.
        self._mbps: NDArray = np.ones_like(users.rate_alone)
        self._pace = _FIRST_PACE * users.rate_alone  # its throughput while it has data
        self._total_files, self._busy_slots = np.zeros((2, *users.rate_alone.shape))

    def rewards(self, info: dict[str, NDArray]) -> NDArray:
        """Each user's reward, (N, K): its gain in utility, or minus late frames or waiting files."""
        settings = self._settings
        before = self._utility()
        delivered_mbps = info["delivered_bits"] / (1000 * settings.slot_ms)
        self._mbps = settings.smoothing * self._mbps + (1 - settings.smoothing) * delivered_mbps
        if settings.traffic == "full-buffer":
            return _UTILITY_SCALE * (self._utility() - settings.smoothing * before)
        if settings.traffic == "xr":
            return -1.0 * (info["dropped_bits"] > 0)
        queued, delivered = (info[key] / settings.packet_bits for key in ("queued_bits", "delivered_bits"))
        if settings.cells > 1:
            return _PROGRESS_SCALE * self._progress(info, np.ceil(queued - 1e-9))
        self._total_files += delivered
        self._busy_slots += queued > 0
        return -_WAITING_SCALE * waiting_costs(queued, delivered, self._total_files, self._busy_slots)

    def _utility(self) -> NDArray:
        """The score's logarithm. In a network, that alone would gain at the cost of the 5% user."""
        if self._settings.cells == 1:
            return np.log(LEAST_MBPS + self._mbps)
        return -(((LEAST_MBPS + self._mbps) / _USUAL_MBPS) ** -_EDGE_TILT) / _EDGE_TILT

    def _progress(self, info: dict[str, NDArray], files: NDArray) -> NDArray:
        """The slots of waiting that this slot's bits will save at each user's pace, less this slot's own.

        A net's files take hundreds of slots. If only their ends were rewarded, the changes of other
        cells' interference on the way would drown what a slot's action did.
        """
        delivered = info["delivered_bits"] / self._settings.bits_per_rate
        pace = self._pace + _LEAST_PACE
        slots_left = info["queued_bits"] / self._settings.bits_per_rate / pace
        finishing_later = (slots_left[:, :, None] < slots_left[:, None, :]).sum(axis=2)
        self._pace += (files > 0) * (delivered - self._pace) / _PACE_SLOTS
        saved = (files > 0) * (files + _CROWDING * finishing_later) * delivered / pace
        return (saved - files) * np.exp(-slots_left / _HORIZON_SLOTS)

    def features(self, info: dict[str, NDArray]) -> NDArray[np.float32]:
        """The features that only the critic reads, (N, K, HIDDEN)."""
        queued, in_flight = (
            info[key] / self._settings.bits_per_rate for key in ("queued_bits", "in_flight_bits")
        )
        has_pace = self._settings.traffic == "files" and self._settings.cells > 1
        level = np.log(self._pace + _LEAST_PACE) if has_pace else np.log1p(self._mbps) - 2.5
        return np.dstack([np.log1p(queued) / 2, np.log1p(in_flight) / 2, level]).astype(np.float32)
