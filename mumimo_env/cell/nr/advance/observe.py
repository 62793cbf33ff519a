"""The observation: what the base station knows, and nothing of the true channel or of coming feedback."""

import math

from numpy.typing import NDArray

from mumimo_env.cell.columns import (
    MOST_AMOUNT,
    ChannelColumns,
    observed_amount,
    observed_amounts,
    users_box,
    write_user,
)
from mumimo_env.cell.link import MCS_EFFICIENCIES, backoff
from mumimo_env.cell.nr.resources import HARQ_PROCESSES
from mumimo_env.cell.nr.schedule.assignments.state import assignment_boxes
from mumimo_env.cell.nr.schedule.ranks import best_rank
from mumimo_env.cell.nr.schedule.rates import orthogonal_rate
from mumimo_env.cell.nr.settings import NRSettings
from mumimo_env.cell.nr.state import Observation, Radio, RadioParams
from mumimo_env.cell.state import Params
from mumimo_env.checks import MAX_TX_ANTENNAS
from mumimo_env.envs.batch import Box
from mumimo_env.envs.units import observed_db
from mumimo_env.kernel.jit import Record, compiled, inlined
from mumimo_env.kernel.lane_math import inner
from mumimo_env.kernel.lanes import LANES, abs2, load, store, total

_HIGHEST_MCS = len(MCS_EFFICIENCIES) - 1


def boxes(settings: NRSettings) -> dict[str, Box]:
    """One episode's observation, key by key."""
    users, subbands = settings.num_users, settings.subbands
    found = usual_boxes(users, subbands, len(settings.frame))
    if settings.observe_estimates:
        found["estimates"] = Box((users, subbands, settings.max_rx_antennas, settings.tx_antennas, 2), -1, 1)
    if settings.observe_feedback:
        most = HARQ_PROCESSES
        found["feedback"] = Box((users, 4), (0, 0, -1, 0), (most, most, 1, MOST_AMOUNT))
    if settings.control == "assignments":
        found |= assignment_boxes(settings)
    return dict(sorted(found.items()))


def usual_boxes(users: int, subbands: int, frame_slots: int) -> dict[str, Box]:
    """The boxes of the keys that every observation has."""
    return {
        "frame": Box((frame_slots,), 0, 1),
        "harq": Box((users, 2), 0, MOST_AMOUNT),
        "overlap": Box((users, users), 0, 1),
        "progress": Box((1,), 0, 1),
        "subband_rates": Box((users, subbands), 0, MOST_AMOUNT),
        "tx_antennas": Box((1,), 0, 1),
        "users": users_box(users),
    }


@compiled
def observe(
    params: Params, radio_params: RadioParams, slot: int, radio: Radio, obs: Observation, scratch: NDArray
) -> None:
    """Write one episode's observation of the coming slot."""
    antennas = radio.antennas
    known_users = radio.harq.known_users
    prediction = radio.prediction
    tx_antennas = prediction.estimates.shape[3]
    obs.progress[0] = slot / params.slots
    obs.tx_antennas[0] = tx_antennas / MAX_TX_ANTENNAS
    for place in range(len(obs.frame)):
        obs.frame[place] = place == slot % len(obs.frame)
    elements = radio_params.downlink_symbols * radio_params.elements_per_symbol
    # The bit/s/Hz of a D slot at 1 bit per symbol
    efficiency = elements * radio_params.subbands / params.bits_per_rate
    for k, link in enumerate(radio.links):
        scale = efficiency if slot >= link.paused_until else 0.0
        factor = backoff(known_users[k].olla_db)
        gains = prediction.gains[k]
        rank = best_rank(radio_params, link, gains, antennas[k], 1, factor)
        rate_sum = 0.0
        for pack in range(gains.shape[1]):
            rates = scale * orthogonal_rate(link, gains[:, pack], rank, 1.0, factor)
            rate_sum += total(rates * load(radio_params.is_subband[pack]))
            store(scratch[0], observed_amounts(rates))
            for subband in range(pack * LANES, min((pack + 1) * LANES, radio_params.subbands)):
                obs.subband_rates[k, subband] = scratch[0].lanes[subband - pack * LANES]
        columns = ChannelColumns(
            antennas=antennas[k] / tx_antennas,
            strength=observed_db(link.strength * link.mean_snr),
            path_gain=observed_db(link.mean_snr),
            trust=link.trust,
            next_trust=link.next_trust,
            sounded_trust=link.sounded_trust,
            has_data=link.demand_bits > 0.0,
            rate_alone=rate_sum / radio_params.subbands,
        )
        write_user(params, known_users[k], columns, slot, obs.users[k])
        obs.harq[k, 0] = observed_amount(link.nacked_bits / params.bits_per_rate)
        obs.harq[k, 1] = observed_amount(link.unconfirmed_bits / params.bits_per_rate)
        if len(obs.feedback):
            _write_feedback(params, link, radio.harq.processes[k], obs.feedback[k])
        if len(obs.estimates):
            _write_estimate(link, antennas[k], prediction.estimates[k], obs.estimates[k])
    _write_overlaps(radio_params.subbands, radio.links, prediction.directions, obs.overlap)


@inlined
def _write_feedback(params: Params, link: Record, processes: NDArray, row: NDArray) -> None:
    row[0] = link.new_acks
    row[1] = link.new_nacks
    row[2] = link.newest_mcs / _HIGHEST_MCS if link.new_acks + link.new_nacks else -1.0
    retx_bits = processes[link.next_retx].bits if link.next_retx >= 0 else 0.0
    row[3] = observed_amount(retx_bits / params.bits_per_rate)


@inlined
def _write_overlaps(subbands: int, links: NDArray, directions: NDArray, overlap: NDArray) -> None:
    for k in range(len(overlap)):
        for other in range(k + 1):
            if not (links[k].is_renewed or links[other].is_renewed):
                continue
            squared_cosines = 0.0
            for pack in range(directions.shape[2]):
                squared_cosines += total(abs2(inner(directions[k, 0, pack], directions[other, 0, pack])))
            overlap[k, other] = overlap[other, k] = min(squared_cosines / subbands, 1.0)


@inlined
def _write_estimate(link: Record, antennas: int, estimate: NDArray, observed: NDArray) -> None:
    """Write a user's estimate, divided by its norm over all subbands."""
    subbands, rows, columns, _ = observed.shape
    scale = 1.0 / math.sqrt(link.strength * subbands * antennas * columns) if link.strength else 0.0
    for subband in range(subbands):
        pack, lane = divmod(subband, LANES)
        for row in range(rows):
            for column in range(columns):
                entry = estimate[pack, row, column]
                factor = scale if row < antennas else 0.0
                observed[subband, row, column, 0] = min(max(entry.re[lane] * factor, -1.0), 1.0)
                observed[subband, row, column, 1] = min(max(entry.im[lane] * factor, -1.0), 1.0)
