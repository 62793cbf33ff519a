"""What serving a user in a given group would mean for it. The network puts a price on each of these terms."""

import math
from typing import Any, NamedTuple

from numpy.typing import NDArray

from mumimo_env.cell.expectation import PER_USER, expected_rate, share_power
from mumimo_env.cell.link import EFFICIENCIES, NEEDED_SINR, table_entry
from mumimo_env.cell.state import records
from mumimo_env.kernel.groups import floors_alone, group_floors
from mumimo_env.kernel.jit import compiled, inlined
from mumimo_env.kernel.users import Users
from mumimo_env.kernel.workspace import Workspace

PROSPECT = records(
    {
        "first_bits": float,
        "backoff": float,  # the factor that the link offset puts on the SINR
        "rate_alone": float,  # that is expected
        "block_alone": float,  # the rate of the block that the link would send
        "weakest": float,  # the gain of its weakest mode over that of its strongest
        "beamed": float,  # the correlation of its estimate between neighbouring transmit antennas
        "just_served": bool,
        # While groups are built
        "has_led": bool,
        "dropped": bool,
        "gain": float,  # what it added to `Trial.fullness` when it was last tried
        # In the best group so far
        "served": bool,
        "sent": float,
        "finishes": float,
        "last_gain": float,
    }
)
"""What is known of one user besides its belief. Bits are in what a slot carries at 1 bit/s/Hz."""

_TINY = 1e-6


class Terms(NamedTuple):
    """Each is near unit scale."""

    sent: Any  # the bits of its block, over those that it could be sent alone
    sent_squared: Any
    sent_if_interfered: Any  # times the share of interference in what disturbs it
    sent_if_crowded: Any  # times the others' share of the power
    sent_if_safe: Any  # times how far its SINR is above what the block needs
    sent_if_repeated: Any  # times the share of the others who, like it, were served in the last slot
    expected: Any  # its expected rate, over that alone
    served: Any
    alone: Any
    finishes: Any  # its first packet
    saves_a_slot: Any  # of those that the packet would take alone


class Trial(NamedTuple):
    fullness: float
    """The sum of the members' useful rates, each over its useful rate alone. Taking turns gives 1."""
    all_cleared: bool
    """Whether every member but the last is expected to empty its queue."""


@inlined
def useful(rate: float, belief: Any) -> float:
    return min(rate, belief.backlog)


@compiled
def rate_alone(users: Users, belief: Any, prospect: Any, work: Workspace, user: int) -> None:
    """Fill in what one user's prospect says of being served alone."""
    floors_alone(users, work, user)
    share_power(work, 1, PER_USER)
    rate, streams = expected_rate(belief, work, 0)
    prospect.rate_alone, prospect.block_alone = rate + _TINY, _block(prospect, rate, streams)[0] + _TINY
    antennas = users.antennas[user]
    prospect.weakest = 0.0
    if users.rank[user] == antennas:
        prospect.weakest = users.gains[user, antennas - 1] / users.gains[user, 0]


@compiled
def try_group(
    users: Users, beliefs: NDArray, prospects: NDArray, work: Workspace, known: int, size: int, table: NDArray
) -> Trial:
    """Write a row of `Terms` for each of `work.members[:size]`, of whom `known` are factored already."""
    if size == 1:
        floors_alone(users, work, work.members[0])
    else:
        group_floors(users, work, known, size)
    share_power(work, size, PER_USER)
    fullness, all_cleared, crowd = 0.0, True, 1.0 - 1.0 / size
    repeated = 0
    for member in work.members[:size]:
        repeated += prospects[member].just_served
    for position in range(size):
        belief, prospect = beliefs[work.members[position]], prospects[work.members[position]]
        rate, streams = expected_rate(belief, work, position)
        fullness += useful(rate, belief) / useful(prospect.rate_alone, belief)
        all_cleared &= position == size - 1 or rate >= belief.backlog
        block, safety = _block(prospect, rate, streams)
        sent = useful(block, belief) / useful(prospect.block_alone, belief)
        interference = (1.0 - belief.trust) * belief.mean_snr * crowd
        slots = prospect.first_bits / prospect.block_alone
        terms = Terms(
            sent=sent,
            sent_squared=sent * sent,
            sent_if_interfered=sent * interference / (1.0 + interference),
            sent_if_crowded=sent * crowd,
            sent_if_safe=sent * safety,
            sent_if_repeated=sent * prospect.just_served * (repeated - 1.0) / max(size - 1, 1),
            expected=rate / prospect.rate_alone,
            served=0.25,
            alone=0.5 * (size == 1),
            finishes=0.5 * (block >= prospect.first_bits),
            saves_a_slot=0.5 * (block / prospect.block_alone + 1e-3 >= slots % 1.0 and slots < 8.0),
        )
        for column in range(len(terms)):
            table[position, column] = terms[column]
    return Trial(fullness, all_cleared)


@inlined
def _block(prospect: Any, rate: float, streams: int) -> tuple[float, float]:
    """The rate of the block that the link would send, and its margin of SINR, from -1 to 1."""
    hoped = (math.exp(math.log(2.0) * rate / max(streams, 1)) - 1.0) * prospect.backoff
    entry = table_entry(hoped)
    safety = max(1.0 - NEEDED_SINR[entry] / (hoped + _TINY), -1.0)
    return streams * EFFICIENCIES[entry], safety
