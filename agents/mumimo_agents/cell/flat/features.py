"""What the net reads of each user. Trained weights depend on every line, and on their order.

The constants only bring each feature near zero mean and unit scale. Amounts that grow without limit are
cut off, so that a long or overloaded episode looks like one that the net has met.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from mumimo_agents.cell.flat.user_stats import SlotStats
from mumimo_agents.cell.net import CellNet
from mumimo_env.cell.api import Columns
from mumimo_env.kernel.jit import Record, entry_point, inlined, record_type

_NAMES = (
    *("has_data", "fresh", "packets"),
    # Its channel
    *("antennas", "mean_snr", "fading", "weakest_mode", "tx_correlation"),
    *("block_alone", "rate_per_antenna", "link_offset", "trust", "speed"),
    *("interference", "interference_if_sounded", "restored_by_sounding", "log_restored", "ageing"),
    *("staleness", "age"),
    # Its service so far
    *("just_served", "served_before_that", "delivered", "turns_had", "turns_expected"),
    *("recent_turns",),
    # Its first packet
    *("first_bits", "slots_needed", "needs_one_slot", "wait", "slack"),
    *("share_of_slack_needed", "spare_slots", "work_due_first", "since_arrival", "frame_is_due"),
    # The cell
    *("all_slots_needed", "overlap_with_busy", "overlap_with_fresh", "progress", "ending"),
    *("busy_antennas", "fresh_antennas", "tx_antennas", "users"),
)
_ROW = record_type(**dict.fromkeys(_NAMES, np.float32))

_LIMIT = 3.0
_FRAME_SLOTS = 33.0  # between two XR frames, at the default length of a slot
_LONGEST = 150.0  # slots
_LEAST_RATE = 0.05


class FlatNet(CellNet):
    inputs = len(_NAMES)


class _Cells(NamedTuple):
    tx_antennas: int
    progress: NDArray[np.float64]  # (N, 1)
    full_buffers: NDArray[np.bool_]  # (N, 1)
    tb_rates: NDArray[np.float64]  # (N, K): the rate of the TB that each user would be sent alone
    slots_needed: NDArray[np.float64]  # (N, K): for its first packet, at that rate
    overlaps: NDArray[np.float32]  # (N, K, K)


def describe(slot: SlotStats) -> NDArray[np.float32]:
    """The net's input features, (N, K, features)."""
    view = slot.view
    tb_rates = slot.user_stats["block_alone"] + _LEAST_RATE
    needed = view.users.first_bits / tb_rates * ~slot.full_buffers
    cells = _Cells(view.tx_antennas, view.progress, slot.full_buffers, tb_rates, needed, slot.overlaps)
    rows = np.empty(tb_rates.shape, _ROW)
    _describe(rows, view.users, slot.user_stats, cells)
    return rows[..., None].view(np.float32).clip(-_LIMIT, _LIMIT)


@entry_point
def _describe(rows: NDArray, users: Columns, user_stats: NDArray, cells: _Cells) -> None:
    """Fill each user's row of features. Here and below, `n` is an episode and `k` is a user."""
    for n in range(len(rows)):
        for k, row in enumerate(rows[n]):
            row.has_data = users.has_data[n, k]
            row.fresh = users.age[n, k] <= 1.0
            row.packets = math.log(1.0 + users.packets[n, k]) / 2.0
            _channel(row, users, user_stats[n, k], cells.tb_rates[n, k], n, k)
            _service(row, users, user_stats[n, k], cells, n, k)
            _packet(row, users, cells, n, k)
            _cell(row, users, cells, n, k)


@inlined
def _channel(row: Record, users: Columns, stats: Record, tb_rate: float, n: int, k: int) -> None:
    snr = users.path_gain[n, k]
    now = _log_interference(users.trust[n, k], snr)
    unsounded = _log_interference(users.next_trust[n, k], snr)
    sounded = _log_interference(users.sounded_trust[n, k], snr)
    row.antennas = 2.0 * math.log(users.antennas[n, k]) - 1.5
    row.mean_snr = math.log(1.0 + snr) / 1.5 - 3.0
    row.fading = 2.0 * math.log((users.strength[n, k] + 1.0) / (snr + 1.0))
    row.weakest_mode = math.log(stats.weakest_mode + 1e-3) / 2.0 + 1.0
    row.tx_correlation = 4.0 * stats.tx_correlation - 2.0
    row.block_alone = 1.5 * math.log(tb_rate) - 3.5
    row.rate_per_antenna = 2.0 * math.log(users.rate_alone[n, k] / users.antennas[n, k] + _LEAST_RATE) - 3.0
    row.link_offset = users.link_offset[n, k] / 3.0
    row.trust = 2.0 * users.trust[n, k] - 1.0
    row.speed = math.log(1.002 - users.sounded_trust[n, k]) + 4.0
    row.interference = now / 2.0 - 1.0
    row.interference_if_sounded = sounded - 1.0
    row.restored_by_sounding = (unsounded - sounded) / 2.0 - 0.5
    row.log_restored = math.log(max(unsounded - sounded, 0.0) + 0.01) / 1.5 + 0.5
    row.ageing = 2.0 * (unsounded - now)
    row.staleness = now - sounded - 1.0
    row.age = math.log(1.0 + min(users.age[n, k], _LONGEST)) / 1.5 - 1.5


@inlined
def _log_interference(trust: float, mean_snr: float) -> float:
    """The log of the noise and interference that a user would hear in a group."""
    return math.log(1.0 + max(1.0 - trust, 0.0) * mean_snr / 2.0)


@inlined
def _service(row: Record, users: Columns, stats: Record, cells: _Cells, n: int, k: int) -> None:
    progress = cells.progress[n, 0]
    turn = cells.tb_rates[n, k] / cells.tb_rates.shape[1]
    turns = users.throughput[n, k] / turn  # 1 for a user who has had an equal share of the slots alone
    row.just_served = 2.0 * stats.just_served
    row.served_before_that = 1.0 * (cells.full_buffers[n, 0] and users.first_wait[n, k] == 1.0)
    row.delivered = math.log(users.throughput[n, k] * progress + 0.025) / 1.5
    row.turns_had = math.log(turns * progress + 0.1)
    row.turns_expected = 2.0 * math.log(turns * progress + 1.5 * (1.0 - progress) + 0.1)
    row.recent_turns = math.log(users.smoothed_throughput[n, k] / turn + 0.2)


@inlined
def _packet(row: Record, users: Columns, cells: _Cells, n: int, k: int) -> None:
    slots, slack = cells.slots_needed[n, k], users.first_slack[n, k]
    frames = users.since_arrival[n, k] / _FRAME_SLOTS
    queued = users.has_data[n, k] and not cells.full_buffers[n, 0]
    timed = slack > 0.0
    work = 0.0  # the slots needed by frames that are due no later, and can still be saved
    for j, needed in enumerate(cells.slots_needed[n]):
        work += np.ceil(needed) * (needed <= users.first_slack[n, j] <= slack)
    row.first_bits = queued * (math.log(1.0 + users.first_bits[n, k]) - 2.5)
    row.slots_needed = 1.5 * math.log(1.0 + slots) - queued
    row.needs_one_slot = 1.0 * (0.0 < slots <= 1.0)
    row.wait = users.has_data[n, k] * (math.log(1.0 + min(users.first_wait[n, k], _LONGEST)) - 2.0)
    row.slack = timed * (1.5 * math.log(1.0 + slack) - 3.0)
    row.share_of_slack_needed = timed * 2.0 * slots / max(slack, 1.0)
    row.spare_slots = timed * (math.log(1.0 + max(slack - np.ceil(slots) + 1.0, 0.0)) - 2.0)
    row.work_due_first = timed * math.log((work + 1.0) / (slack + 1.0))
    row.since_arrival = 2.0 * frames
    row.frame_is_due = 5.0 * min(max(frames - 0.7, 0.0), 0.5)


@inlined
def _cell(row: Record, users: Columns, cells: _Cells, n: int, k: int) -> None:
    progress = cells.progress[n, 0]
    count = cells.tb_rates.shape[1]
    all_slots = busy = fresh = near_busy = near_fresh = busy_antennas = fresh_antennas = 0.0
    for j, overlap in enumerate(cells.overlaps[n, k]):
        all_slots += min(cells.slots_needed[n, j], 20.0)
        if users.has_data[n, j]:
            busy = busy + (j != k)
            near_busy = near_busy + overlap
            busy_antennas += users.antennas[n, j]
        if users.age[n, j] <= 1.0:
            fresh = fresh + (j != k)
            near_fresh = near_fresh + overlap
            fresh_antennas += users.antennas[n, j]
    row.all_slots_needed = math.log(1.0 + all_slots) / 1.5
    row.overlap_with_busy = math.log(near_busy / max(busy, 1.0) * cells.tx_antennas + 0.3)
    row.overlap_with_fresh = math.log(near_fresh / max(fresh, 1.0) * cells.tx_antennas + 0.3)
    row.progress = 3.0 * progress - 1.5
    row.ending = math.exp(20.0 * (progress - 1.0))
    row.busy_antennas = math.log((busy_antennas + 1.0) / cells.tx_antennas)
    row.fresh_antennas = math.log(min(fresh_antennas / cells.tx_antennas, 2.0) + 0.1)
    row.tx_antennas = math.log(cells.tx_antennas / 8.0)
    row.users = math.log(count / 12.0)
