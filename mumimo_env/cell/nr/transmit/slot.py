"""The steps of a transmission, in their order."""

from numpy.typing import NDArray

from mumimo_env.cell.accounting import begin_slot, record_history
from mumimo_env.cell.nr.resources import data_symbols, feedback_slot, slot_kind
from mumimo_env.cell.nr.schedule.action import split_action
from mumimo_env.cell.nr.scratch import Scratch
from mumimo_env.cell.nr.state import SPECIAL, Allocation, Radio, RadioParams
from mumimo_env.cell.nr.transmit.link_adaptation import transmit
from mumimo_env.cell.nr.transmit.transport_blocks import account
from mumimo_env.cell.sounding import choose_sounded
from mumimo_env.cell.state import ADVANCE, Cell, Params
from mumimo_env.kernel.jit import inlined
from mumimo_env.kernel.lanes import LANES


@inlined
def transmit_and_account(
    params: Params, radio_params: RadioParams, cell: Cell, radio: Radio, channels: NDArray, scratch: Scratch
) -> None:
    """Send each scheduled user's transport block and count its bits. In an S slot, choose who sends SRS."""
    episode = cell.episode
    begin_slot(cell)
    elements = data_symbols(radio_params, episode.slot) * radio_params.elements_per_symbol
    transmit(elements, radio, channels, scratch)
    account(params, cell, radio.links, radio.harq, feedback_slot(radio_params, episode.slot))

    if slot_kind(radio_params, episode.slot) == SPECIAL and not radio_params.perfect_csi:
        priorities = split_action(cell.action, len(radio.links)).srs_priorities
        choose_sounded(cell.users, priorities, radio.antennas, params.sounding_ports)
    record_history(params, cell)
    _record_subbands(episode.slot, radio.allocation)
    episode.phase = ADVANCE


@inlined
def _record_subbands(slot: int, allocation: Allocation) -> None:
    """Keep, for pictures, the subbands on which each user was served."""
    served = allocation.history[slot % len(allocation.history)]
    for k in range(len(served)):
        for subband in range(served.shape[1]):
            served[k, subband] = allocation.streams[k, subband // LANES].lanes[subband % LANES] > 0.0
