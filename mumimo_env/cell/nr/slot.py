"""A slot of the 5G cell, stage by stage. Every environment, single or batched, runs `advance`."""

from numpy.typing import NDArray

from mumimo_env.cell.accounting import begin_episode, begin_slot, record_history
from mumimo_env.cell.bessel import precise_j0
from mumimo_env.cell.nr.account import account, credit_early
from mumimo_env.cell.nr.fading import fade, replay
from mumimo_env.cell.nr.feedback import receive_feedback
from mumimo_env.cell.nr.group import group
from mumimo_env.cell.nr.observe import observe
from mumimo_env.cell.nr.precode import precode
from mumimo_env.cell.nr.predict import know_perfectly, predict
from mumimo_env.cell.nr.scratch import Scratch, Search
from mumimo_env.cell.nr.segments import open_segment
from mumimo_env.cell.nr.settings import FIRST_SOUNDING, SYMBOLS
from mumimo_env.cell.nr.sound import sound
from mumimo_env.cell.nr.state import Allocation, Observation, Radio, RadioRules
from mumimo_env.cell.nr.streams import find_streams
from mumimo_env.cell.nr.transmit import transmit
from mumimo_env.cell.sounding import choose_sounded
from mumimo_env.cell.state import BEGIN, CHOOSE, HOLD, OBSERVE, SERVE, Cell, Rules
from mumimo_env.cell.traffic import arrive
from mumimo_env.kernel.batches import episode_of
from mumimo_env.kernel.interrupts import spend
from mumimo_env.kernel.jit import Record, entry_point, inlined
from mumimo_env.kernel.lanes import LANES, abs2, load, spread, total

_SOUNDING_SLOT = SYMBOLS["S"]
_LEAST_SNR = 1e-12  # a weaker user would leave single precision
_EFFORT_PER_ENTRY = 500


@entry_point
def advance(
    rules: Rules,
    radio_rules: RadioRules,
    batch: tuple[Cell, Radio, Observation],
    memory: tuple[Scratch, Search],
    start: int,
    stop: int,
    pause: int,
) -> None:
    """Carry out the orders of the episodes from `start` to `stop`, until they reach the order `pause`.

    A slot is: arrive, predict, observe, group, precode, transmit, account, sound. An agent acts between
    observe and group, so a step ends one slot and begins the next. A user's own precoder steps in at the
    order SERVE, and their own predictor at OBSERVE.
    """
    scratch, search = memory
    for index in range(start, stop):
        cell, radio = episode_of(batch[0], index), episode_of(batch[1], index)
        episode, links, antennas, channels = cell.episode, radio.links, radio.antennas, radio.channels.current
        prediction, allocation, harq = radio.prediction, radio.allocation, radio.harq
        if episode.order == HOLD:
            continue
        spend(scratch.effort, _EFFORT_PER_ENTRY * channels.size)
        if episode.order == CHOOSE:
            episode.invalid_action = group(radio_rules, episode.slot, cell.action, radio, search, scratch)
            episode.order = SERVE
        if episode.order == pause:
            continue

        order, episode.order, episode.done = episode.order, HOLD, True  # Ctrl-C from here on ends the episode
        if order != OBSERVE:
            begin_slot(cell)
            if order == BEGIN:
                _begin(rules, radio_rules, cell, radio, scratch)
            else:
                symbols = _symbols(radio_rules, episode.slot)
                if not radio_rules.own_precoder:
                    precode(radio_rules.regularised, links, prediction, allocation, scratch)
                room = symbols * radio_rules.bits_per_symbol
                transmit(room, links, antennas, prediction.estimates, channels, allocation, scratch)
                account(rules, cell, links, harq)
                if radio_rules.credits_early:
                    credit_early(rules, episode)
                if symbols == _SOUNDING_SLOT and not radio_rules.perfect_csi:
                    priorities = cell.action[-2 * len(links) : -len(links)]
                    choose_sounded(cell.users, priorities, antennas, rules.sounding_ports)
                record_history(rules, cell)
                _record_subbands(episode.slot, allocation)
            sound(
                radio_rules, episode, cell.users, links, antennas, channels, radio.soundings, scratch.reals[0]
            )

            _move_to(rules, radio_rules, episode, radio, max(episode.slot + 1, 0), scratch)
            arrive(rules.traffic, cell)
            if radio_rules.perfect_csi:
                know_perfectly(cell, links, antennas, radio.channels, prediction.estimates)
            else:
                predict(
                    radio_rules,
                    episode.slot,
                    links,
                    antennas,
                    radio.soundings,
                    prediction.estimates,
                    scratch.numbers,
                )
            receive_feedback(rules, episode.slot, cell.users, links, harq)
            if pause == OBSERVE:
                episode.order = OBSERVE
                continue

        find_streams(radio_rules.subbands, links, antennas, prediction, scratch)
        obs = episode_of(batch[2], index)
        observe(
            rules,
            radio_rules,
            episode.slot,
            links,
            antennas,
            harq.acknowledged,
            prediction,
            obs,
            scratch.reals[0],
        )
        episode.done = episode.slot == rules.slots
        if not episode.done and _symbols(radio_rules, episode.slot):
            _measure_errors(links, antennas, prediction.estimates, channels)


@inlined
def _symbols(rules: RadioRules, slot: int) -> int:
    return rules.symbols[slot % len(rules.symbols)]


@inlined
def _begin(rules: Rules, radio_rules: RadioRules, cell: Cell, radio: Radio, scratch: Scratch) -> None:
    """Go to the slot in which everyone is sounded and nothing else happens. Python has cleared the counts."""
    episode = cell.episode
    begin_episode(rules, cell, scratch.effort)
    episode.slot = FIRST_SOUNDING
    _move_to(rules, radio_rules, episode, radio, FIRST_SOUNDING, scratch)
    for k, link in enumerate(radio.links):
        link.mean_snr = max(10.0 ** (episode.snr_db / 10.0) * link.path_gain, _LEAST_SNR)
        cell.users[k].sounded, link.segments = not radio_rules.perfect_csi, 1
        open_segment(cell.users[k], radio.harq.segments[k, 0])
        if not radio_rules.recorded:
            for lag in range(radio.soundings.autocorrelation.shape[1]):
                radio.soundings.autocorrelation[k, lag] = precise_j0(link.doppler * lag)


@inlined
def _move_to(
    rules: Rules, radio_rules: RadioRules, episode: Record, radio: Radio, slot: int, scratch: Scratch
) -> None:
    """Have the true channels be those of this slot. A track stays at its last one."""
    if radio_rules.recorded:
        replay(radio.channels, radio.antennas, min(slot, rules.slots - 1) - episode.first_sample)
    else:
        fade(radio.channels, radio.antennas, slot - episode.slot, scratch.vectors[0])
    episode.slot = slot


@inlined
def _record_subbands(slot: int, allocation: Allocation) -> None:
    served = allocation.history[slot % len(allocation.history)]
    for k in range(len(served)):
        for subband in range(served.shape[1]):
            served[k, subband] = allocation.streams[k, subband // LANES].lanes[subband % LANES] > 0.0


@inlined
def _measure_errors(links: NDArray, antennas: NDArray, estimates: NDArray, channels: NDArray) -> None:
    for k, link in enumerate(links):
        errors = powers = spread(0.0)
        for block in range(channels.shape[1]):
            for row in range(antennas[k]):
                for column in range(channels.shape[3]):
                    entry = load(channels[k, block, row, column])
                    errors += abs2(load(estimates[k, block, row, column]) - entry)
                    powers += abs2(entry)
        link.error_energy += total(errors)
        link.channel_energy += total(powers)
