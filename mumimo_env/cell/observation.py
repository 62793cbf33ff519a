"""What an agent sees. It is what the base station knows, and nothing of the true channel or the future.

The base station knows each user's path gain and autocorrelation. On a recorded track, both are measured.
"""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from mumimo_env.cell.expectation import planned_rate, share_power
from mumimo_env.cell.fading import trust
from mumimo_env.cell.link import MOST_OFFSET_DB, backoff
from mumimo_env.cell.state import Observation, Rules, State
from mumimo_env.cell.traffic import Traffic
from mumimo_env.envs.batch import Box, Obs
from mumimo_env.envs.observations import as_arrays, check_antennas, check_boxes, not_as_given
from mumimo_env.envs.units import DB_BOUNDS, DB_UNIT, observed_db
from mumimo_env.kernel.groups import floors_alone
from mumimo_env.kernel.jit import compiled, inlined
from mumimo_env.kernel.users import Users
from mumimo_env.kernel.workspace import Workspace


class Columns(NamedTuple):
    """A row of `obs["users"]`. Times are in slots, and bits in what a slot carries at 1 bit/s/Hz."""

    antennas: Any
    strength: Any  # of the estimate, as a received SNR
    path_gain: Any  # as a mean SNR
    trust: Any
    next_trust: Any  # if it is not sounded in this slot
    sounded_trust: Any  # in the next slot, if it is
    link_offset: Any
    has_data: Any
    # An amount `x` from here on is observed as `ln(1 + x) / 5`.
    rate_alone: Any
    age: Any
    backlog: Any
    packets: Any
    first_bits: Any
    first_wait: Any
    first_slack: Any  # the slots left for the first frame, this one included
    since_arrival: Any
    throughput: Any
    smoothed_throughput: Any


CELL_COLUMNS = Columns._fields
"""The names of the columns of `obs["users"]` in `MuMimoCell-v0`, in order."""
_STRENGTH, _FIRST_AMOUNT = map(CELL_COLUMNS.index, ("strength", "rate_alone"))
_LOG_UNIT, _MOST_LOG = 5.0, 10.0
FULL_BUFFER = 1e5  # the backlog that stands for an endless one: more than any slot can carry
_OFFSET_UNIT_DB = 10.0
_NATS_PER_UNIT = DB_UNIT / 10 * math.log(10)


def boxes(users: int, max_rx_antennas: int, tx_antennas: int) -> dict[str, Box]:
    """One episode's observation, key by key."""
    bounds = dict.fromkeys(CELL_COLUMNS, (0.0, _MOST_LOG)) | dict.fromkeys(
        CELL_COLUMNS[:_FIRST_AMOUNT], (0.0, 1.0)
    )
    offset = MOST_OFFSET_DB / _OFFSET_UNIT_DB
    bounds |= {"strength": DB_BOUNDS, "path_gain": DB_BOUNDS, "link_offset": (-offset, offset)}
    low, high = zip(*bounds.values(), strict=True)
    return {
        "estimates": Box((users, max_rx_antennas, tx_antennas, 2), -1, 1),
        "progress": Box((1,), 0, 1),
        "users": Box((users, len(CELL_COLUMNS)), low, high),
    }


def checked_observation(observation: Any, described: Mapping[str, Box]) -> Obs:
    """One observation or a batch, as arrays that are safe to hand to compiled code."""
    obs = as_arrays(observation, Observation._fields, Observation._fields)
    if obs["progress"].ndim not in (1, 2) or not obs["progress"].size:
        raise not_as_given("progress", f"has the shape {obs['progress'].shape}")
    check_boxes(obs, described, obs["progress"].shape[:-1], Observation._fields)
    check_antennas(obs["users"][..., 0], *obs["estimates"].shape[-3:-1])
    return obs


def read_users(obs: Mapping[str, NDArray]) -> Columns:
    """The columns of `obs["users"]` by name and in plain units, for one observation or a batch.

    `antennas` is a count, `has_data` is true or false, `strength` and `path_gain` are linear SNRs, and
    `link_offset` is in dB. Rates are in bit/s/Hz, times are in slots, and bits are in units of what one
    slot carries at 1 bit/s/Hz.
    """
    table = np.moveaxis(np.asarray(obs["users"]), -1, 0).astype(float, order="C")
    table[_FIRST_AMOUNT:] = np.expm1(_LOG_UNIT * table[_FIRST_AMOUNT:])
    users = Columns(*table)
    counts = ("age", "packets", "first_wait", "first_slack", "since_arrival")
    return users._replace(
        antennas=np.rint(users.antennas * np.shape(obs["estimates"])[-2]).astype(np.int64),
        strength=np.exp(users.strength * _NATS_PER_UNIT),
        path_gain=np.exp(users.path_gain * _NATS_PER_UNIT),
        link_offset=users.link_offset * _OFFSET_UNIT_DB,
        has_data=users.has_data > 0.5,
        **{name: np.rint(getattr(users, name)) for name in counts},
    )


@inlined
def read_user(row: NDArray, tx_antennas: int) -> Columns:
    """`read_users` for one row, in compiled code. Every field is a float."""
    return Columns(
        antennas=np.rint(np.float64(row[0]) * tx_antennas),
        strength=_snr(row[1]),
        path_gain=_snr(row[2]),
        trust=np.float64(row[3]),
        next_trust=np.float64(row[4]),
        sounded_trust=np.float64(row[5]),
        link_offset=row[6] * _OFFSET_UNIT_DB,
        has_data=np.float64(row[7]),
        rate_alone=_amount(row[8]),
        age=np.rint(_amount(row[9])),
        backlog=_amount(row[10]),
        packets=np.rint(_amount(row[11])),
        first_bits=_amount(row[12]),
        first_wait=np.rint(_amount(row[13])),
        first_slack=np.rint(_amount(row[14])),
        since_arrival=np.rint(_amount(row[15])),
        throughput=_amount(row[16]),
        smoothed_throughput=_amount(row[17]),
    )


@inlined
def _snr(observed: float) -> float:
    return math.exp(observed * _NATS_PER_UNIT)


@inlined
def _amount(observed: float) -> float:
    return math.exp(_LOG_UNIT * observed) - 1.0


@inlined
def observe_estimate(
    estimate: NDArray, scale: float, known: Users, number: int, unit: NDArray, row: NDArray
) -> None:
    """Write what changes only when a user is sounded."""
    antennas, tx_antennas = known.antennas[number], unit.shape[1]
    for i in range(len(unit)):
        for j in range(tx_antennas):
            entry = estimate[i, j] if i < antennas else 0j
            unit[i, j, 0], unit[i, j, 1] = entry.real * scale, entry.imag * scale
    row[_STRENGTH] = observed_db(known.strength[number] / (antennas * tx_antennas))


@compiled
def observe_user(
    rules: Rules,
    traffic: Traffic,
    state: State,
    known: Users,
    work: Workspace,
    index: int,
    number: int,
    row: NDArray,
) -> None:
    """Bring one user's belief and its row up to date for the coming slot."""
    user, belief, slot = state.users[index, number], state.beliefs[index, number], state.episodes[index].slot
    age, coherence, per_rate = slot - user.sounded_slot, state.turns[index, number], 1.0 / rules.bits_per_rate
    fresh = trust(rules, user, coherence, 1)
    belief.trust = fresh if age <= 1 else user.next_trust
    user.next_trust = trust(rules, user, coherence, age + 1)
    belief.backlog = user.queued_bits * per_rate if traffic.bits else math.inf
    floors_alone(known, work, number)
    share_power(work, 1, rules.allocation)
    if rules.aware_link:
        belief.backoff = backoff(user.offset_db)
    rate_alone = 0.0 if slot < user.paused_until else planned_rate(belief, work, 0)
    belief.in_outage = rules.aware_link and rate_alone == 0.0
    has_data = 1.0 * (belief.backlog > 0.0)
    wait = has_data * (slot - int(user.first_time))
    queued, packets, first_bits, quiet = FULL_BUFFER, 1, FULL_BUFFER, 0
    if traffic.bits:
        queued, packets = belief.backlog, user.arrived - user.departed
        first_bits, quiet = has_data * user.first_bits * per_rate, slot - user.last_arrival
    columns = Columns(
        antennas=known.antennas[number] / len(work.members),
        strength=np.float64(row[_STRENGTH]),
        path_gain=observed_db(belief.mean_snr),
        trust=belief.trust,
        next_trust=user.next_trust,
        sounded_trust=fresh,
        link_offset=user.offset_db / _OFFSET_UNIT_DB,
        has_data=has_data,
        rate_alone=rate_alone,
        age=1.0 * age,
        backlog=queued,
        packets=1.0 * packets,
        first_bits=first_bits,
        first_wait=wait,
        first_slack=has_data * max(traffic.deadline - wait, 0.0),
        since_arrival=1.0 * quiet,
        throughput=user.total_bits * per_rate / max(slot, 1),
        smoothed_throughput=user.smoothed_bits * per_rate,
    )
    for column in range(len(columns)):
        amount = columns[column]
        if column >= _FIRST_AMOUNT and amount > 0.0:
            amount = min(math.log(1.0 + amount) * (1.0 / _LOG_UNIT), _MOST_LOG)
        row[column] = amount
