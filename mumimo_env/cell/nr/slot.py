"""One slot of the 5G cell. Every environment, single or batched, runs `advance`.

An agent acts between the observation and the scheduling, so a step ends one slot and begins the next. The
plain NumPy slot in tests/env/cell/nr/test_nr_signal.py is the clearest statement of the physics.
"""

from mumimo_env.cell.nr.advance.fading import fade
from mumimo_env.cell.nr.advance.predict import estimate_channel
from mumimo_env.cell.nr.advance.slot import advance_and_observe, begin
from mumimo_env.cell.nr.schedule.slot import schedule_and_precode
from mumimo_env.cell.nr.scratch import EFFORT_PER_ENTRY, Scratch, Search
from mumimo_env.cell.nr.state import Observation, Radio, RadioParams
from mumimo_env.cell.nr.transmit.slot import transmit_and_account
from mumimo_env.cell.state import ADVANCE, BEGIN, HOLD, OBSERVE, PRECODE, SCHEDULE, TRANSMIT, Cell, Params
from mumimo_env.kernel.batches import episode_of
from mumimo_env.kernel.interrupts import spend
from mumimo_env.kernel.jit import entry_point


@entry_point
def advance(
    params: Params,
    radio_params: RadioParams,
    batch: tuple[Cell, Radio, Observation],
    memory: tuple[Scratch, Search],
    start: int,
    stop: int,
    pause: int,
) -> None:
    """Take the episodes from `start` to `stop` through their phases, until they hold or reach `pause`.

    Each part sets the next phase. A user's own precoder steps in at PRECODE, and their predictor at OBSERVE.
    """
    scratch, search = memory
    for index in range(start, stop):
        cell = episode_of(batch[0], index)
        radio = episode_of(batch[1], index)
        episode = cell.episode
        if episode.phase == HOLD:
            continue
        spend(scratch.effort, EFFORT_PER_ENTRY * radio.channels.current.size)

        if episode.phase == BEGIN:
            begin(params, radio_params, cell, radio, scratch)
        if episode.phase in (SCHEDULE, PRECODE):
            schedule_and_precode(radio_params, cell, radio, search, scratch, pause)
        if episode.phase == TRANSMIT:
            transmit_and_account(params, radio_params, cell, radio, radio.channels.current, scratch)
        if episode.phase in (ADVANCE, OBSERVE):
            advance_and_observe(
                params, radio_params, cell, radio, episode_of(batch[2], index), scratch, pause
            )


@entry_point
def reveal(params: RadioParams, batch: Radio, scratch: Scratch, index: int) -> None:
    """Set an episode's true channels and estimates for a reader, since a U slot leaves them out."""
    radio = episode_of(batch, index)
    if not params.recorded_channels:
        fade(radio.channels, radio.antennas, scratch.vectors[0])
    for k in range(len(radio.links)):
        estimate_channel(params, radio, k)
