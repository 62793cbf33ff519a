"""The rates that a base station expects from its estimates, and the greedy choice of a group by them.

With trust `q` and mean SNR `b`, a stream of estimated gain `g` and power share `p` is expected to have

    SINR = p (q g + (1 - q) b) / (1 + (1 - q) b s),

where `s` is the share of the power that goes to the other members. With `q = 1` this is exact.
"""

import math
from typing import Any

from numpy.typing import NDArray

from mumimo_env.cell.link import sent_rate
from mumimo_env.cell.settings import POWER_ALLOCATIONS
from mumimo_env.cell.state import records
from mumimo_env.kernel.groups import floors_alone, group_floors
from mumimo_env.kernel.jit import compiled, inlined
from mumimo_env.kernel.power import allocate
from mumimo_env.kernel.users import Users
from mumimo_env.kernel.workspace import Workspace

BELIEF = records(
    {
        "weight": float,
        "backlog": float,  # the rate that would empty its queue in one slot
        "mean_snr": float,
        "trust": float,
        # The environment keeps these at 1, 1 and infinity. A scheduler may know better.
        "caution": float,  # the factor on its expected interference
        "gap": float,  # what its SINR is divided by
        "ceiling": float,  # the highest rate of one stream
        # Under the aware link, rates are those of the table, and a user in outage is sent nothing.
        "backoff": float,
        "by_table": bool,
        "in_outage": bool,
        "chosen": bool,
    }
)
"""What is known of one user, for the coming slot."""

PER_USER, _EQUAL = map(POWER_ALLOCATIONS.index, ("per-user", "equal"))
_GAIN = 1.0 + 1e-12  # a new member must beat rounding error to count


@compiled
def share_power(work: Workspace, size: int, allocation: int) -> None:
    """From the floors of a group's streams to their powers."""
    if allocation != PER_USER:
        allocate(work.floors, work.starts[size], allocation == _EQUAL, 1.0, work.powers)
        return
    share = 1.0 / size
    for position in range(size):
        start, stop = work.starts[position], work.starts[position + 1]
        if stop - start == 1:
            work.powers[start] = share if work.floors[start] < math.inf else 0.0
        else:
            allocate(work.floors[start:stop], stop - start, False, share, work.powers[start:stop])


@inlined
def expected_rate(belief: Any, work: Workspace, position: int) -> tuple[float, int]:
    """One member's expected rate in bit/s/Hz, and how many of its streams have power."""
    start, stop = work.starts[position], work.starts[position + 1]
    others, streams = 1.0, 0
    for stream in range(start, stop):
        others, streams = others - work.powers[stream], streams + (work.powers[stream] > 0.0)
    doubt = (1.0 - belief.trust) * belief.mean_snr
    per_noise = 1.0 / (belief.gap * (1.0 + belief.caution * doubt * max(others, 0.0)))
    nats, product = 0.0, 1.0
    for stream in range(start, stop):
        product *= 1.0 + work.powers[stream] * (belief.trust / work.floors[stream] + doubt) * per_noise
        if product > 1e200:
            nats, product = nats + math.log(product), 1.0
    rate = (nats + math.log(product)) * (1.0 / math.log(2.0))
    return min(rate, belief.ceiling * max(streams, 1)), streams


@inlined
def can_join(belief: Any) -> bool:
    return belief.backlog > 0.0 and not belief.chosen and not belief.in_outage


@inlined
def planned_rate(belief: Any, work: Workspace, position: int) -> float:
    """The rate that the base station counts on: the expected one, or what the aware link would send."""
    rate, streams = expected_rate(belief, work, position)
    return sent_rate(rate, streams, belief.backoff) if belief.by_table else rate


@compiled
def choose_group(users: Users, beliefs: NDArray, allocation: int, work: Workspace) -> None:
    """Mark users as chosen, best first, while the weighted sum of their expected rates rises."""
    for belief in beliefs:
        belief.chosen = False
    best, size, known, free = 0.0, 0, 0, len(work.members)
    while True:
        leader = -1
        for user, belief in enumerate(beliefs):
            if can_join(belief) and users.antennas[user] <= free:
                work.members[size] = user
                if size:
                    group_floors(users, work, known, size + 1)
                else:
                    floors_alone(users, work, user)
                share_power(work, size + 1, allocation)
                known, worth = size, 0.0
                for position in range(size + 1):
                    member = beliefs[work.members[position]]
                    worth += member.weight * min(planned_rate(member, work, position), member.backlog)
                if worth > best * _GAIN:
                    best, leader = worth, user
        if leader < 0:
            return
        work.members[size], beliefs[leader].chosen = leader, True
        size, free = size + 1, free - users.antennas[leader]
