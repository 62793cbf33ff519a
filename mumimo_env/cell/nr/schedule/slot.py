"""The steps of scheduling, in their order."""

from mumimo_env.cell.nr.schedule.action import split_action
from mumimo_env.cell.nr.schedule.allocate import group
from mumimo_env.cell.nr.schedule.precode import precode
from mumimo_env.cell.nr.scratch import Scratch, Search
from mumimo_env.cell.nr.state import Radio, RadioParams
from mumimo_env.cell.state import PRECODE, SCHEDULE, TRANSMIT, Cell
from mumimo_env.kernel.jit import inlined


@inlined
def schedule_and_precode(
    params: RadioParams, cell: Cell, radio: Radio, search: Search, scratch: Scratch, pause: int
) -> None:
    """Fill `radio.allocation` from the action. It uses only what the base station knows."""
    episode = cell.episode
    if episode.phase == SCHEDULE:
        action = split_action(cell.action, len(radio.links))
        episode.invalid_action = group(params, episode.slot, action, radio, search, scratch)
        episode.phase = PRECODE
    if pause == PRECODE:
        return
    if not params.own_precoder:
        precode(params.regularised, radio.links, radio.prediction, radio.allocation, scratch)
    episode.phase = TRANSMIT
