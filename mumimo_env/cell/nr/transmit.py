"""The stage "transmit": each user's table entry from its estimate, and its information from its channel."""

from numpy.typing import NDArray

from mumimo_env.cell.link import EFFICIENCIES, table_entry
from mumimo_env.cell.nr.rates import GAP
from mumimo_env.cell.nr.receive import receive
from mumimo_env.cell.nr.scratch import Scratch
from mumimo_env.cell.nr.state import Allocation
from mumimo_env.kernel.jit import compiled, inlined
from mumimo_env.kernel.lane_math import log2, minimum, squared_norm
from mumimo_env.kernel.lanes import Lanes, any_of, load, spread, store, total, where

_MOST_BITS = 8.0  # in a symbol of 256-QAM


@compiled
def transmit(
    bits_per_rate: float,
    links: NDArray,
    antennas: NDArray,
    estimates: NDArray,
    channels: NDArray,
    allocation: Allocation,
    scratch: Scratch,
) -> None:
    """Fill the SINRs, and each link's `entry`, `room_bits` and `information_bits`.

    `bits_per_rate` is what one stream carries on one subband in this slot, at 1 bit per symbol.
    """
    for link in links:  # until the last loop, these three are sums over the streams and subbands
        link.room_bits = link.planned_bits = link.information_bits = 0.0
    factors, vectors, pivots, powers = scratch.square, scratch.vectors, scratch.reals[0], scratch.reals[1]
    for block, count in enumerate(allocation.beam_counts):
        beams = allocation.beams[block, :count]
        for place, beam in enumerate(beams):
            store(powers[place], squared_norm(beam))
        for k, link in enumerate(links):
            streams = load(allocation.streams[k, block])
            first = second = spread(0.0)
            if any_of(streams > 0.0):
                place = where(streams > 0.0, load(allocation.first_beam[k, block]), -2.0)
                noise = 1.0 + link.error_power * _others_share(powers[:count], place, link.rank)
                estimate, snr = estimates[k, block, : antennas[k]], link.mean_snr / noise
                first, second = receive(estimate, beams, place, link.rank, snr, factors, vectors, pivots)
                link.planned_bits += total(
                    _information(first * link.backoff) + _information(second * link.backoff)
                )

                channel, snr = channels[k, block, : antennas[k]], spread(link.mean_snr)
                first, second = receive(channel, beams, place, link.rank, snr, factors, vectors, pivots)
                link.information_bits += total(_information(first) + _information(second))
                link.room_bits += total(streams)
            store(allocation.sinr[k, 0, block], first)
            store(allocation.sinr[k, 1, block], second)

    for link in links:
        if link.room_bits:
            link.stream_count += link.room_bits
            link.entry = table_entry(GAP * (2.0 ** (link.planned_bits / link.room_bits) - 1.0))
            link.room_bits *= bits_per_rate * EFFICIENCIES[link.entry]
            link.information_bits *= bits_per_rate


@inlined
def _others_share(powers: NDArray, first_beam: Lanes, rank: int) -> Lanes:
    share = spread(0.0)
    for place in range(len(powers)):
        power = where(first_beam == place, 0.0, load(powers[place]))
        share += where(first_beam + (rank - 1) == place, 0.0, power)
    return share


@inlined
def _information(sinr: Lanes) -> Lanes:
    return minimum(log2(1.0 + sinr * (1.0 / GAP)), _MOST_BITS)
