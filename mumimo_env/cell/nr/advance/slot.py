"""The steps from one slot to the next, and those that begin an episode."""

from mumimo_env.cell.accounting import begin_episode, begin_slot
from mumimo_env.cell.bessel import precise_j0
from mumimo_env.cell.nr.advance.fading import fade, replay
from mumimo_env.cell.nr.advance.feedback import receive_feedback
from mumimo_env.cell.nr.advance.observe import observe
from mumimo_env.cell.nr.advance.predict import know_perfectly, predict
from mumimo_env.cell.nr.advance.srs import receive_srs
from mumimo_env.cell.nr.advance.svd import find_streams
from mumimo_env.cell.nr.resources import data_symbols
from mumimo_env.cell.nr.scratch import Scratch
from mumimo_env.cell.nr.settings import FIRST_SRS_SLOT
from mumimo_env.cell.nr.state import LEAST_SNR, Observation, Radio, RadioParams
from mumimo_env.cell.nr.transmit.segments import open_segment
from mumimo_env.cell.state import ADVANCE, HOLD, OBSERVE, Cell, Params
from mumimo_env.cell.traffic import arrive
from mumimo_env.kernel.jit import Record, inlined
from mumimo_env.kernel.lanes import abs2, load, spread, total


@inlined
def advance_and_observe(
    params: Params,
    radio_params: RadioParams,
    cell: Cell,
    radio: Radio,
    obs: Observation,
    scratch: Scratch,
    pause: int,
) -> None:
    """Take in the ending slot's SRS, and the next slot's packets and HARQ feedback, and observe that slot."""
    episode = cell.episode
    if episode.phase == ADVANCE:
        receive_srs(radio_params, episode, cell.users, radio, scratch.reals[0])
        next_slot = max(episode.slot + 1, 0)  # a new episode jumps from its first SRS to slot 0
        _move_to(params, radio_params, episode, radio, next_slot, scratch)
        open_slot(params, radio_params, cell, radio, scratch)
    if pause == OBSERVE:
        return
    count_nmse(params, radio_params, episode.slot, radio)
    observe_and_hold(params, radio_params, episode, radio, obs, scratch)


@inlined
def open_slot(params: Params, radio_params: RadioParams, cell: Cell, radio: Radio, scratch: Scratch) -> None:
    """Take in the coming slot's packets and HARQ feedback, and predict its channels."""
    episode = cell.episode
    arrive(params, cell)
    if radio_params.perfect_csi:
        know_perfectly(cell, radio)
    else:
        predict(radio_params, episode.slot, radio, scratch.numbers)
    receive_feedback(params, radio_params, episode, cell.users, radio.links, radio.harq)
    episode.phase = OBSERVE


@inlined
def observe_and_hold(
    params: Params,
    radio_params: RadioParams,
    episode: Record,
    radio: Radio,
    obs: Observation,
    scratch: Scratch,
) -> None:
    """Write the observation from the estimates, and wait for the next action."""
    find_streams(radio_params.subbands, radio.links, radio.antennas, radio.prediction, scratch)
    observe(params, radio_params, episode.slot, radio, obs, scratch.reals[0])
    episode.phase = HOLD
    episode.done = episode.slot == params.slots


@inlined
def begin(params: Params, radio_params: RadioParams, cell: Cell, radio: Radio, scratch: Scratch) -> None:
    """Start the episode of a lone cell, whose three SNRs all follow from the path gain."""
    episode = cell.episode
    begin_radio(params, radio_params, cell, radio, scratch)
    _move_to(params, radio_params, episode, radio, FIRST_SRS_SLOT, scratch)
    for link in radio.links:
        link.mean_snr = link.true_snr = max(10.0 ** (episode.snr_db / 10.0) * link.path_gain, LEAST_SNR)
        link.srs_snr = link.mean_snr * radio_params.pilot_gain


@inlined
def begin_radio(
    params: Params, radio_params: RadioParams, cell: Cell, radio: Radio, scratch: Scratch
) -> None:
    """Start an episode in the slot in which everyone sends SRS. Python has cleared the radio's counts."""
    episode = cell.episode
    episode.phase = HOLD  # so that an episode has ended if Ctrl-C interrupts its start
    episode.done = True
    begin_slot(cell)
    begin_episode(params, cell, scratch.effort)
    episode.slot = FIRST_SRS_SLOT
    for k, link in enumerate(radio.links):
        link.segments = 1
        link.mcs = -1
        cell.users[k].sounded = not radio_params.perfect_csi
        open_segment(cell.users[k], radio.harq.segments[k, 0])
        if not radio_params.recorded_channels:
            for lag in range(radio.srs.autocorrelation.shape[1]):
                radio.srs.autocorrelation[k, lag] = precise_j0(link.doppler * lag)
    episode.phase = ADVANCE


@inlined
def _move_to(
    params: Params, radio_params: RadioParams, episode: Record, radio: Radio, slot: int, scratch: Scratch
) -> None:
    """Have the true channels be those of this slot. Recorded ones stay at the episode's last sample."""
    if radio_params.recorded_channels:
        replay(radio.channels, radio.antennas, min(slot, params.slots - 1) - episode.first_sample)
    else:
        fade(radio.channels, radio.antennas, slot - episode.slot, scratch.vectors[0])
    episode.slot = slot


@inlined
def count_nmse(params: Params, radio_params: RadioParams, slot: int, radio: Radio) -> None:
    """If the coming slot carries data, add it to the two sums whose ratio is each user's NMSE."""
    if slot == params.slots or not data_symbols(radio_params, slot):
        return
    estimates = radio.prediction.estimates
    channels = radio.channels.current
    for k, link in enumerate(radio.links):
        errors = powers = spread(0.0)
        for pack in range(channels.shape[1]):
            for row in range(radio.antennas[k]):
                for column in range(channels.shape[3]):
                    entry = load(channels[k, pack, row, column])
                    errors += abs2(load(estimates[k, pack, row, column]) - entry)
                    powers += abs2(entry)
        link.error_energy += total(errors)
        link.channel_energy += total(powers)
