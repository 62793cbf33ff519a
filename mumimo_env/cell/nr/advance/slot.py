"""The steps from one slot to the next, and those that begin an episode."""

from mumimo_env.cell.accounting import begin_episode, begin_slot
from mumimo_env.cell.bessel import precise_j0
from mumimo_env.cell.nr.advance.fading import fade, replay, turn_paths
from mumimo_env.cell.nr.advance.feedback import receive_feedback
from mumimo_env.cell.nr.advance.observe import observe
from mumimo_env.cell.nr.advance.predict import estimate_channel, know_perfectly, weigh_srs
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
    is_renewed = needs_channels(radio_params, episode.slot)
    for k, link in enumerate(radio.links):
        link.is_renewed = is_renewed
        if is_renewed:
            estimate_channel(radio_params, radio, k)
            if carries_data(params, radio_params, episode.slot):
                count_nmse(radio, k)
            find_streams(radio_params.subbands, link, radio.antennas[k], radio.prediction, k, scratch)
    observe_and_hold(params, radio_params, episode, radio, obs, scratch)


@inlined
def open_slot(params: Params, radio_params: RadioParams, cell: Cell, radio: Radio, scratch: Scratch) -> None:
    """Take in the coming slot's packets and HARQ feedback, and weigh the SRS for its channels."""
    episode = cell.episode
    arrive(params, cell)
    if radio_params.perfect_csi:
        know_perfectly(cell, radio)
    else:
        weigh_srs(radio_params, episode.slot, radio, scratch.numbers)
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
    """Write the observation from the users' streams, and wait for the next action."""
    for link in radio.links:
        link.error_power = (1.0 - link.trust) * link.mean_snr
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
    """Move to this slot, and set the true channels if it needs them. A recording stays at its last sample."""
    if radio_params.recorded_channels:
        replay(radio.channels, radio.antennas, min(slot, params.slots - 1) - episode.first_sample)
    else:
        turn_paths(radio.channels, slot - episode.slot)
        if needs_channels(radio_params, slot):
            fade(radio.channels, radio.antennas, scratch.vectors[0])
    episode.slot = slot


@inlined
def needs_channels(params: RadioParams, slot: int) -> bool:
    """Whether a slot reads channels. Nothing is sent in a U slot, so its observation keeps the last ones."""
    return slot <= 0 or data_symbols(params, slot) > 0 or params.observe_estimates


@inlined
def carries_data(params: Params, radio_params: RadioParams, slot: int) -> bool:
    return slot < params.slots and data_symbols(radio_params, slot) > 0


@inlined
def count_nmse(radio: Radio, k: int) -> None:
    """Add the coming slot to the two sums whose ratio is user k's NMSE."""
    estimate = radio.prediction.estimates[k]
    channel = radio.channels.current[k]
    errors = powers = spread(0.0)
    for pack in range(len(channel)):
        for row in range(radio.antennas[k]):
            for column in range(channel.shape[2]):
                entry = load(channel[pack, row, column])
                errors += abs2(load(estimate[pack, row, column]) - entry)
                powers += abs2(entry)
    radio.links[k].error_energy += total(errors)
    radio.links[k].channel_energy += total(powers)
