"""The stage "transmit": the beams cross the true channels, and each member's TB gets an ACK or a NACK."""

from mumimo_env.cell.flat.fading import update_channel
from mumimo_env.cell.flat.rates import aware_rate, choose_tb, equivalent_sinr, expected_rate
from mumimo_env.cell.flat.state import Channels, Radio, RadioParams
from mumimo_env.cell.link import BLER_TARGET, MCS_SINR, Olla, olla_update
from mumimo_env.cell.state import Cell
from mumimo_env.kernel.beams import mutual_information
from mumimo_env.kernel.jit import inlined
from mumimo_env.kernel.workspace import Workspace

_OLLA_STEP_DB = 1.0
_PAUSES = (0, 2, 4, 8)  # in slots, after the first, second, third and any later undecodable TB in a row


@inlined
def transmit(
    params: RadioParams, cell: Cell, radio: Radio, channels: Channels, work: Workspace, size: int
) -> None:
    """Fill each link's rates of this slot, from the group of this size that `precode` has left in `work`."""
    episode = cell.episode
    power = 10.0 ** (cell.episode.snr_db / 10.0)
    for link in radio.links:
        link.expected_rate = link.mutual_information = link.decoded_rate = link.sent_rate = 0.0
        link.streams = 0
    for position, k in enumerate(work.members[:size]):
        user, link, candidate = cell.users[k], radio.links[k], radio.candidates[k]
        antennas = radio.eigenmodes.antennas[k]
        update_channel(params.recorded, episode, link, channels, k, antennas, episode.slot)
        link.mutual_information = mutual_information(
            channels.current[k, :antennas], power, work, size, position
        )
        link.expected_rate, streams = expected_rate(candidate, work, position)
        tb = choose_tb(link.expected_rate, streams, candidate.backoff)
        if not params.ideal_link:
            link.expected_rate = 0.0 if candidate.in_outage else aware_rate(tb)
        user.served = True
        if not streams or not (params.ideal_link or link.expected_rate):
            continue
        user.transmissions += 1
        link.streams = streams
        link.mcs = -1 if params.ideal_link else tb.mcs
        link.sent_rate = link.mutual_information if params.ideal_link else tb.rate
        if params.ideal_link:
            link.decoded_rate = link.mutual_information
            continue
        sinr = equivalent_sinr(link.mutual_information, streams)
        user.failed = sinr < tb.needed_sinr
        user.nacks += user.failed
        link.decoded_rate = 0.0 if user.failed else tb.rate
        if sinr < MCS_SINR[0]:  # no MCS could have done better, so it is paused and its offset stays
            link.paused_until = episode.slot + 1 + _PAUSES[min(link.hopeless_nacks, len(_PAUSES) - 1)]
            link.hopeless_nacks += 1
        else:
            link.hopeless_nacks = 0
            olla_update(Olla(_OLLA_STEP_DB, BLER_TARGET), episode, cell.users, k, tb.mcs, user.failed)
