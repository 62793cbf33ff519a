"""Link adaptation and reception: each user's MCS from its estimate, and its SINRs from its true channel."""

from numpy.typing import NDArray

from mumimo_env.cell.link import MCS_EFFICIENCIES, choose_mcs
from mumimo_env.cell.nr.rates import GAP
from mumimo_env.cell.nr.receive import receive
from mumimo_env.cell.nr.scratch import Scratch
from mumimo_env.cell.nr.state import Radio
from mumimo_env.kernel.jit import compiled, inlined
from mumimo_env.kernel.lane_math import log2, minimum, squared_norm
from mumimo_env.kernel.lanes import Lanes, any_of, load, spread, store, total, where

_MOST_BITS = 8.0  # in a symbol of 256-QAM


@compiled
def transmit(elements: float, radio: Radio, scratch: Scratch) -> None:
    """Fill the SINRs, and each link's `mcs`, `tb_bits` and `mi_bits`.

    `elements` is the number of resource elements that one stream has on one subband in this slot.
    """
    allocation = radio.allocation
    for link in radio.links:
        link.layer_subbands = link.expected_mi = link.true_mi = 0.0
    powers = scratch.reals[1]
    for pack, count in enumerate(allocation.beam_counts):
        beams = allocation.beams[pack, :count]
        for place, beam in enumerate(beams):
            store(powers[place], squared_norm(beam))
        for k, link in enumerate(radio.links):
            streams = load(allocation.streams[k, pack])
            first = second = spread(0.0)
            if any_of(streams > 0.0):
                link.layer_subbands += total(streams)
                place = where(streams > 0.0, load(allocation.first_beam[k, pack]), -2.0)

                # What the base station expects. It takes the estimate's error for noise.
                noise = 1.0 + link.error_power * _others_share(powers[:count], place, link.rank)
                estimate = radio.prediction.estimates[k, pack, : radio.antennas[k]]
                expected = receive(estimate, beams, place, link.rank, link.mean_snr / noise, scratch)
                link.expected_mi += total(
                    _mi(expected[0] * link.sinr_factor) + _mi(expected[1] * link.sinr_factor)
                )

                # What the user really receives
                channel = radio.channels.current[k, pack, : radio.antennas[k]]
                first, second = receive(channel, beams, place, link.rank, spread(link.mean_snr), scratch)
                link.true_mi += total(_mi(first) + _mi(second))
            store(allocation.sinr[k, 0, pack], first)
            store(allocation.sinr[k, 1, pack], second)

    for link in radio.links:
        link.tb_bits = link.mi_bits = 0.0
        if link.layer_subbands:
            link.total_layer_subbands += link.layer_subbands
            effective_sinr = GAP * (2.0 ** (link.expected_mi / link.layer_subbands) - 1.0)
            link.mcs = choose_mcs(effective_sinr)
            link.tb_bits = link.layer_subbands * (elements * MCS_EFFICIENCIES[link.mcs])
            link.mi_bits = link.true_mi * elements


@inlined
def _others_share(powers: NDArray, first_beam: Lanes, rank: int) -> Lanes:
    """The share of the power that goes to other users than the one whose beams start here."""
    share = spread(0.0)
    for place in range(len(powers)):
        power = where(first_beam == place, 0.0, load(powers[place]))
        share += where(first_beam + (rank - 1) == place, 0.0, power)
    return share


@inlined
def _mi(sinr: Lanes) -> Lanes:
    """The mutual information of a resource element in bits, with the SNR gap and up to that of 256-QAM."""
    return minimum(log2(1.0 + sinr * (1.0 / GAP)), _MOST_BITS)
