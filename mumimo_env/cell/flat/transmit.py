"""The stage "transmit": the beams cross the true channels, and each member's TB gets an ACK or a NACK."""

from mumimo_env.cell.flat.fading import update_channel
from mumimo_env.cell.flat.rates import TransportBlock, aware_rate, choose_tb, equivalent_sinr, expected_rate
from mumimo_env.cell.flat.state import Channels, Radio, RadioRules
from mumimo_env.cell.link import BLER_TARGET, MCS_SINR, OLLA_STEP_DB, backoff, olla_update
from mumimo_env.cell.state import Cell
from mumimo_env.kernel.beams import mutual_information
from mumimo_env.kernel.jit import Record, inlined
from mumimo_env.kernel.workspace import Workspace

_PAUSES = (0, 2, 4, 8)  # in slots, after the first, second, third and any later undecodable TB in a row


@inlined
def transmit(
    rules: RadioRules, cell: Cell, radio: Radio, channels: Channels, work: Workspace, size: int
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
        update_channel(rules.recorded, episode, link, channels, k, antennas, episode.slot)
        link.mutual_information = mutual_information(
            channels.current[k, :antennas], power, work, size, position
        )
        link.expected_rate, streams = expected_rate(candidate, work, position)
        tb = choose_tb(link.expected_rate, streams, backoff(user.olla_db))
        if rules.aware_link:
            link.expected_rate = 0.0 if candidate.in_outage else aware_rate(tb)
        user.served = True
        if not streams or (rules.aware_link and link.expected_rate == 0.0):
            continue
        user.transmissions += 1
        link.streams = streams
        link.mcs = -1 if rules.ideal_link else tb.mcs
        link.sent_rate = link.mutual_information if rules.ideal_link else tb.rate
        if rules.ideal_link:
            link.decoded_rate = link.mutual_information
            continue
        sinr = equivalent_sinr(link.mutual_information, streams)
        user.failed = sinr < tb.needed_sinr
        user.nacks += user.failed
        link.decoded_rate = 0.0 if user.failed else tb.rate
        if rules.aware_link:
            _adapt_aware_link(user, link, tb, sinr, episode.slot)
        else:
            user.olla_db = olla_update(user.olla_db, user.failed, OLLA_STEP_DB, BLER_TARGET)


@inlined
def _adapt_aware_link(user: Record, link: Record, tb: TransportBlock, sinr: float, slot: int) -> None:
    """Update the OLLA offset only if another MCS could have done better; pause a user below the lowest."""
    if sinr < MCS_SINR[0]:
        link.paused_until = slot + 1 + _PAUSES[min(link.hopeless_nacks, len(_PAUSES) - 1)]
        link.hopeless_nacks += 1
        return
    link.hopeless_nacks = 0
    is_at_highest_mcs = tb.mcs == len(MCS_SINR) - 1 and not user.failed and user.olla_db <= 0.0
    if not is_at_highest_mcs:
        user.olla_db = olla_update(user.olla_db, user.failed, OLLA_STEP_DB, BLER_TARGET)
