"""What the agent works out about each user before it chooses, beyond what the environment knows."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from mumimo_agents.cell.traffic import has_full_buffers
from mumimo_env.cell.api import (
    PER_USER,
    FlatReader,
    FlatView,
    choose_tb,
    expected_rate,
    make_settings,
    share_power,
)
from mumimo_env.kernel.batches import episode_of
from mumimo_env.kernel.groups import floors_alone
from mumimo_env.kernel.interrupts import spend
from mumimo_env.kernel.jit import Record, entry_point, inlined, record_type
from mumimo_env.kernel.users import Users, mean_overlap
from mumimo_env.kernel.workspace import Workspace, workspace

TINY = 1e-6
_DEFAULTS = make_settings()

USER_STATS = record_type(
    first_bits=float,
    rate_alone=float,  # the expected single-user rate
    block_alone=float,  # the rate of the transport block (TB) that it would be sent alone
    weakest_mode=float,  # its gain over that of the strongest
    tx_correlation=float,  # of its estimate, between neighbouring transmit antennas
    just_served=bool,
    # While groups are built
    has_led=bool,
    dropped=bool,
    gain=float,  # what it added to `Trial.relative_rate` when it was last tried
    # In the best group so far
    served=bool,
    sent=float,
    finishes=float,
    last_gain=float,
)
"""One user's statistics in one slot. Bits are in units of what a slot carries at 1 bit/s/Hz."""


class SlotStats(NamedTuple):
    """The agent's statistics of one slot of N episodes."""

    view: FlatView
    candidates: NDArray  # (N, K) of the environment's records
    user_stats: NDArray  # (N, K) of USER_STATS
    overlaps: NDArray[np.float32]  # (N, K, K): the mean squared cosine of each two users; 0 on the diagonal
    full_buffers: NDArray[np.bool_]  # (N, 1)


def make_reader() -> FlatReader:
    """A reader for any size of cell. The agent always plans for the default link and power allocation."""
    return FlatReader(_DEFAULTS, fixed_sizes=False)


def stats_of(view: FlatView) -> SlotStats:
    users = view.users
    candidates = view.candidates()
    full_buffers = has_full_buffers(users)
    user_stats = np.empty(candidates.shape, USER_STATS)
    user_stats["first_bits"] = users.first_bits
    # A full buffer has waited since it last moved. Other queues do not tell when that was.
    user_stats["just_served"] = full_buffers & (users.first_wait == 0) & (view.progress > 0)
    overlaps = np.empty((*candidates.shape, candidates.shape[1]), np.float32)
    _fill(view.eigenmodes, candidates, user_stats, overlaps, workspace(view.tx_antennas))
    return SlotStats(view, candidates, user_stats, overlaps, full_buffers)


@entry_point
def _fill(batch: Users, candidates: NDArray, user_stats: NDArray, overlaps: NDArray, work: Workspace) -> None:
    for index in range(len(candidates)):
        users = episode_of(batch, index)
        for user, stats in enumerate(user_stats[index]):
            _fill_alone(users, user, candidates[index, user], stats, work)
            stats.tx_correlation = _neighbour_correlation(users, user)
            spend(work.effort, users.rank[user] * users.modes.size)
            overlaps[index, user, user] = 0.0
            for other in range(user):
                overlaps[index, user, other] = overlaps[index, other, user] = mean_overlap(users, user, other)


@inlined
def _fill_alone(users: Users, user: int, candidate: Record, stats: Record, work: Workspace) -> None:
    floors_alone(users, work, user)
    share_power(work, 1, PER_USER)
    rate, streams = expected_rate(candidate, work, 0)
    stats.rate_alone = rate + TINY
    stats.block_alone = choose_tb(rate, streams, candidate.backoff).rate + TINY
    antennas, gains = users.antennas[user], users.gains[user]
    stats.weakest_mode = gains[antennas - 1] / gains[0] if users.rank[user] == antennas else 0.0


@inlined
def _neighbour_correlation(users: Users, user: int) -> float:
    modes = users.modes[user]
    total = 0j
    for mode in range(users.rank[user]):
        for column in range(1, modes.shape[1]):
            total += users.gains[user, mode] * modes[mode, column] * modes[mode, column - 1].conjugate()
    return abs(total)
