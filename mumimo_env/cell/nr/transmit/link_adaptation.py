"""Link adaptation and reception: each user's MCS from its estimate, and its SINRs from its true channel."""

from numpy.typing import NDArray

from mumimo_env.cell.link import MCS_EFFICIENCIES, MODULATION_ORDERS, choose_mcs
from mumimo_env.cell.nr.schedule.rates import GAP
from mumimo_env.cell.nr.scratch import Scratch
from mumimo_env.cell.nr.state import Radio
from mumimo_env.cell.nr.transmit.receive import receive
from mumimo_env.kernel.jit import Record, compiled, inlined
from mumimo_env.kernel.lane_math import log2, minimum, squared_norm
from mumimo_env.kernel.lanes import Lanes, any_of, load, spread, store, total, where

_MOST_BITS = MODULATION_ORDERS[-1]


@compiled
def transmit(elements: float, radio: Radio, channels: NDArray, scratch: Scratch) -> None:
    """Fill the SINRs, and each link's `mcs`, `tb_bits` and `mi_bits`.

    `elements` is the number of resource elements that one stream has on one subband in this slot. The data
    cross `channels`, (K, B, R, M), behind which the noise and any other cells' interference are white.
    """
    _find_sinrs(radio, channels, scratch)
    for k, link in enumerate(radio.links):
        link.tb_bits = link.mi_bits = 0.0
        link.mcs = -1
        link.sent_rank = 0
        if link.layer_subbands:
            link.total_layer_subbands += link.layer_subbands
            link.sent_rank = link.rank
            link.mcs = _best_mcs(link, radio.allocation.expected_sinr[k])
            link.tb_bits = link.layer_subbands * (elements * MCS_EFFICIENCIES[link.mcs])
            link.mi_bits = _total_mi(radio.allocation.sinr[k], 1.0, MODULATION_ORDERS[link.mcs]) * elements


@inlined
def _best_mcs(link: Record, expected_sinr: NDArray) -> int:
    """The highest MCS that the expected mutual information can carry, with the modulation of that MCS."""
    most_bits = _MOST_BITS
    while True:
        mean_mi = _total_mi(expected_sinr, link.sinr_factor, most_bits) / link.layer_subbands
        mcs = choose_mcs(GAP * (2.0**mean_mi - 1.0))
        if MODULATION_ORDERS[mcs] >= most_bits:
            return mcs
        most_bits = MODULATION_ORDERS[mcs]


@inlined
def _total_mi(sinr: NDArray, factor: float, most_bits: float) -> float:
    """The bits of one resource element, summed over a user's streams and subbands. `sinr` is (2, B)."""
    bits = 0.0
    for pack in range(sinr.shape[1]):
        first = _mi(load(sinr[0, pack]) * factor, most_bits)
        second = _mi(load(sinr[1, pack]) * factor, most_bits)
        bits += total(first + second)
    return bits


@inlined
def _mi(sinr: Lanes, most_bits: float) -> Lanes:
    """The mutual information of a resource element in bits, with the SNR gap."""
    return minimum(log2(1.0 + sinr * (1.0 / GAP)), most_bits)


@inlined
def _find_sinrs(radio: Radio, channels: NDArray, scratch: Scratch) -> None:
    """Fill the expected and the true SINRs, which are zero where there is no stream, and `layer_subbands`."""
    allocation = radio.allocation
    for link in radio.links:
        link.layer_subbands = 0.0
    powers = scratch.reals[1]
    for pack, count in enumerate(allocation.beam_counts):
        beams = allocation.beams[pack, :count]
        for place, beam in enumerate(beams):
            store(powers[place], squared_norm(beam))
        for k, link in enumerate(radio.links):
            streams = load(allocation.streams[k, pack])
            expected = true = (spread(0.0), spread(0.0))
            if any_of(streams > 0.0):
                link.layer_subbands += total(streams)
                place = where(streams > 0.0, load(allocation.first_beam[k, pack]), -2.0)

                # What the base station expects. It takes the estimate's error for noise.
                noise = 1.0 + link.error_power * _others_share(powers[:count], place, link.rank)
                estimate = radio.prediction.estimates[k, pack, : radio.antennas[k]]
                expected = receive(estimate, beams, place, link.rank, link.mean_snr / noise, scratch)

                # What the user really receives
                channel = channels[k, pack, : radio.antennas[k]]
                true = receive(channel, beams, place, link.rank, spread(link.true_snr), scratch)
            for stream in range(2):
                store(allocation.expected_sinr[k, stream, pack], expected[stream])
                store(allocation.sinr[k, stream, pack], true[stream])


@inlined
def _others_share(powers: NDArray, first_beam: Lanes, rank: int) -> Lanes:
    """The share of the power that goes to other users than the one whose beams start here."""
    share = spread(0.0)
    for place in range(len(powers)):
        power = where(first_beam == place, 0.0, load(powers[place]))
        share += where(first_beam + (rank - 1) == place, 0.0, power)
    return share
