"""The terms of a group's score: what the group would mean for each member. Each has its coefficient."""

from typing import NamedTuple

from numpy.typing import NDArray

from mumimo_agents.cell.flat.user_stats import TINY
from mumimo_env.cell.api import PER_USER, choose_tb, expected_rate, share_power
from mumimo_env.kernel.jit import Record, compiled, inlined
from mumimo_env.kernel.workspace import Workspace

_MOST_SLOTS_SAVED = 8.0  # for a longer packet, one slot more or less does not count


class Terms(NamedTuple):
    """One member's terms in a group's score. Each is near unit scale."""

    sent: float  # its TB size, over the TB size that it would have alone
    sent_squared: float
    sent_if_interfered: float  # times the share of interference in what disturbs it
    sent_if_crowded: float  # times the others' share of the power
    sent_if_safe: float  # times how far its SINR is above what the MCS needs
    sent_if_repeated: float  # times the share of the others who, like it, were served in the last slot
    expected: float  # its expected rate, over that alone
    served: float
    alone: float
    finishes: float  # its first packet
    saves_a_slot: float  # of those that the packet would take alone


class Trial(NamedTuple):
    relative_rate: float
    """The sum of the members' useful TB sizes, each over its size alone. Taking turns gives 1."""
    all_cleared: bool
    """Whether every member but the last is expected to empty its queue."""


@inlined
def useful(rate: float, candidate: Record) -> float:
    return min(rate, candidate.backlog)


@compiled
def fill_terms(candidates: NDArray, user_stats: NDArray, work: Workspace, size: int, table: NDArray) -> Trial:
    """Write a row of `Terms` for each of `work.members[:size]`, whose floors are in `work`."""
    share_power(work, size, PER_USER)
    relative_rate = 0.0
    all_cleared = True
    others_share = 1.0 - 1.0 / size
    repeated = 0
    for member in work.members[:size]:
        repeated += user_stats[member].just_served
    for position, member in enumerate(work.members[:size]):
        candidate, stats = candidates[member], user_stats[member]
        rate, streams = expected_rate(candidate, work, position)
        tb = choose_tb(rate, streams, candidate.backoff)
        sent = useful(tb.rate, candidate) / useful(stats.block_alone, candidate)
        relative_rate += sent
        all_cleared &= position == size - 1 or tb.rate >= candidate.backlog

        sinr_margin = max(1.0 - tb.needed_sinr / (tb.expected_sinr * candidate.backoff + TINY), -1.0)
        interference = (1.0 - candidate.trust) * candidate.mean_snr * others_share
        finishes = tb.rate >= stats.first_bits
        slots_alone = stats.first_bits / stats.block_alone
        covers_last_slot = tb.rate / stats.block_alone + 1e-3 >= slots_alone % 1.0
        # The constant factors only bring the terms to a like size.
        terms = Terms(
            sent=sent,
            sent_squared=sent * sent,
            sent_if_interfered=sent * interference / (1.0 + interference),
            sent_if_crowded=sent * others_share,
            sent_if_safe=sent * sinr_margin,
            sent_if_repeated=sent * stats.just_served * (repeated - 1.0) / max(size - 1, 1),
            expected=rate / stats.rate_alone,
            served=0.25,
            alone=0.5 if size == 1 else 0.0,
            finishes=0.5 if finishes else 0.0,
            saves_a_slot=0.5 if covers_last_slot and slots_alone < _MOST_SLOTS_SAVED else 0.0,
        )
        for column in range(len(terms)):
            table[position, column] = terms[column]
    return Trial(relative_rate, all_cleared)
