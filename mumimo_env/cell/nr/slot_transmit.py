"""The second part of a slot: the transport blocks cross the true channels, and earn the reward."""

from numpy.typing import NDArray

from mumimo_env.cell.accounting import begin_slot, record_history
from mumimo_env.cell.nr.action import split_action
from mumimo_env.cell.nr.frame import data_symbols, feedback_slot, slot_kind
from mumimo_env.cell.nr.link_adaptation import transmit
from mumimo_env.cell.nr.scratch import Scratch
from mumimo_env.cell.nr.state import SPECIAL, Allocation, Radio, RadioRules
from mumimo_env.cell.nr.transport_blocks import account
from mumimo_env.cell.sounding import choose_sounded
from mumimo_env.cell.state import ADVANCE, Cell, Rules
from mumimo_env.kernel.jit import inlined
from mumimo_env.kernel.lanes import LANES


@inlined
def transmit_and_account(
    rules: Rules, radio_rules: RadioRules, cell: Cell, radio: Radio, channels: NDArray, scratch: Scratch
) -> None:
    """Send each scheduled user's transport block and count its bits. In an S slot, choose who sends SRS."""
    episode = cell.episode
    begin_slot(cell)
    elements = data_symbols(radio_rules, episode.slot) * radio_rules.elements_per_symbol
    transmit(elements, radio, channels, scratch)
    account(rules, cell, radio.links, radio.harq, feedback_slot(radio_rules, episode.slot))

    if slot_kind(radio_rules, episode.slot) == SPECIAL and not radio_rules.perfect_csi:
        priorities = split_action(cell.action, len(radio.links)).srs_priorities
        choose_sounded(cell.users, priorities, radio.antennas, rules.sounding_ports)
    record_history(rules, cell)
    _record_subbands(episode.slot, radio.allocation)
    episode.phase = ADVANCE


@inlined
def _record_subbands(slot: int, allocation: Allocation) -> None:
    """Keep, for pictures, the subbands on which each user was served."""
    served = allocation.history[slot % len(allocation.history)]
    for k in range(len(served)):
        for subband in range(served.shape[1]):
            served[k, subband] = allocation.streams[k, subband // LANES].lanes[subband % LANES] > 0.0
