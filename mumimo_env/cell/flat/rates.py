"""The rates that a base station expects from its estimates, and the transport block (TB) that it would send.

With trust `q` and mean SNR `b`, a stream of estimated gain `g` and power share `p` is expected to have

    SINR = p (q g + (1 - q) b) / (1 + (1 - q) b s),

where `s` is the share of the power that goes to the other members. With `q = 1` this is exact.
"""

import math
from typing import NamedTuple

from mumimo_env.cell.flat.settings import POWER_ALLOCATIONS
from mumimo_env.cell.link import MCS_EFFICIENCIES, MCS_SINR, choose_mcs
from mumimo_env.kernel.jit import Record, compiled, inlined
from mumimo_env.kernel.power import allocate
from mumimo_env.kernel.workspace import Workspace

PER_USER, _EQUAL = map(POWER_ALLOCATIONS.index, ("per-user", "equal"))


class TransportBlock(NamedTuple):
    """The transport block (TB) that is sent to one user in one slot."""

    mcs: int  # the MCS index
    rate: float  # in bit/s/Hz, over all its streams
    needed_sinr: float
    expected_sinr: float  # before the OLLA offset is applied


@compiled
def share_power(work: Workspace, size: int, allocation: int) -> None:
    """Allocate power to a group's streams, from their water-filling floors."""
    if allocation != PER_USER:
        allocate(work.floors, work.starts[size], allocation == _EQUAL, 1.0, work.powers)
        return
    share = 1.0 / size
    for position in range(size):
        start = work.starts[position]
        stop = work.starts[position + 1]
        if stop - start == 1:
            work.powers[start] = share if work.floors[start] < math.inf else 0.0
        else:
            allocate(work.floors[start:stop], stop - start, False, share, work.powers[start:stop])


@inlined
def expected_rate(candidate: Record, work: Workspace, position: int) -> tuple[float, int]:
    """One member's expected Shannon rate in bit/s/Hz, and how many of its streams have power."""
    start = work.starts[position]
    stop = work.starts[position + 1]
    others_share = 1.0
    streams = 0
    for stream in range(start, stop):
        others_share -= work.powers[stream]
        streams += work.powers[stream] > 0.0
    error_power = (1.0 - candidate.trust) * candidate.mean_snr
    interference = candidate.interference_factor * error_power * max(others_share, 0.0)
    per_noise = 1.0 / (candidate.snr_gap * (1.0 + interference))
    nats, product = 0.0, 1.0  # one logarithm serves many streams
    for stream in range(start, stop):
        gain = candidate.trust / work.floors[stream] + error_power
        product *= 1.0 + work.powers[stream] * gain * per_noise
        if product > 1e200:
            nats = nats + math.log(product)
            product = 1.0
    rate = (nats + math.log(product)) * (1.0 / math.log(2.0))
    return min(rate, candidate.max_stream_rate * max(streams, 1)), streams


@inlined
def equivalent_sinr(rate: float, streams: int) -> float:
    """The SINR at which this many equal streams would carry the rate."""
    return math.exp(math.log(2.0) * rate / max(streams, 1)) - 1.0


@inlined
def choose_tb(expected: float, streams: int, backoff: float) -> TransportBlock:
    """The TB for a user who is expected to have this Shannon rate."""
    sinr = equivalent_sinr(expected, streams)
    mcs = choose_mcs(sinr * backoff)
    return TransportBlock(mcs, streams * MCS_EFFICIENCIES[mcs], MCS_SINR[mcs], sinr)


@inlined
def aware_rate(tb: TransportBlock) -> float:
    """The rate that `link="mcs-aware"` sends: the TB's, or 0 if the SINR is below the lowest MCS.

    The OLLA offset cannot push a user below the lowest MCS, or the offset could never recover.
    """
    return tb.rate if tb.expected_sinr >= MCS_SINR[0] else 0.0


@inlined
def planned_rate(candidate: Record, work: Workspace, position: int) -> float:
    """The rate that the base station plans for: the expected one, or what `link="mcs-aware"` would send."""
    rate, streams = expected_rate(candidate, work, position)
    return aware_rate(choose_tb(rate, streams, candidate.backoff)) if candidate.by_table else rate
