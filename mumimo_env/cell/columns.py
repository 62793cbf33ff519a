"""The table `obs["users"]`, which every radio gives: its columns, and how they are written and read."""

import math
from collections.abc import Mapping
from typing import Generic, NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray

from mumimo_env.cell.link import MAX_OLLA_DB
from mumimo_env.cell.state import Params
from mumimo_env.cell.traffic import expiry_slot
from mumimo_env.checks import MAX_TX_ANTENNAS
from mumimo_env.envs.batch import Box
from mumimo_env.envs.units import DB_BOUNDS, DB_UNIT
from mumimo_env.kernel.jit import Record, compiled, inlined
from mumimo_env.kernel.lane_math import log2
from mumimo_env.kernel.lanes import Lanes

Value = TypeVar("Value")


class Columns(NamedTuple, Generic[Value]):
    """A row of `obs["users"]`. Times are in slots, and bits in what a slot carries at 1 bit/s/Hz."""

    antennas: Value
    strength: Value  # of the estimate, as a received SNR
    path_gain: Value  # as a mean SNR
    trust: Value  # the expected 1 - NMSE of the channel estimate
    next_trust: Value  # the trust in the next slot, if the user is not sounded in this one
    sounded_trust: Value  # the trust in the next slot, if the user is sounded in this one
    link_offset: Value  # the OLLA offset
    has_data: Value
    # An amount `x` from here on is observed as `ln(1 + x) / 5`.
    rate_alone: Value  # the expected single-user rate
    age: Value  # the time since the user was last sounded
    backlog: Value
    packets: Value
    first_bits: Value  # the bits left of the head-of-line packet
    first_wait: Value  # the head-of-line delay
    first_slack: Value  # the slots left for the first frame, this one included
    since_arrival: Value
    throughput: Value
    smoothed_throughput: Value


CELL_COLUMNS = Columns._fields
"""The names of the columns of `obs["users"]` in `MuMimoCell-v0`, in order."""
_FIRST_AMOUNT = CELL_COLUMNS.index("rate_alone")
_LOG_UNIT = 5.0
MOST_AMOUNT = 10.0
FULL_BUFFER = 1e5  # the backlog that stands for an endless one: more than any slot can carry
_OLLA_UNIT_DB = 10.0
_NATS_PER_UNIT = DB_UNIT / 10 * math.log(10)


class ChannelColumns(NamedTuple):
    """The columns that a radio supplies."""

    antennas: float  # as a share of the transmit antennas
    strength: float  # as `observed_db` gives it
    path_gain: float  # likewise
    trust: float
    next_trust: float
    sounded_trust: float
    has_data: bool
    rate_alone: float


def users_box(users: int) -> Box:
    offset = MAX_OLLA_DB / _OLLA_UNIT_DB
    bounds = dict.fromkeys(CELL_COLUMNS[:_FIRST_AMOUNT], (0.0, 1.0))
    bounds |= dict.fromkeys(CELL_COLUMNS[_FIRST_AMOUNT:], (0.0, MOST_AMOUNT))
    bounds |= {"strength": DB_BOUNDS, "path_gain": DB_BOUNDS, "link_offset": (-offset, offset)}
    low, high = zip(*bounds.values(), strict=True)
    return Box((users, len(CELL_COLUMNS)), low, high)


def read_users(obs: Mapping[str, NDArray]) -> Columns[NDArray]:
    """The columns of `obs["users"]` by name and in plain units, for one observation or a batch.

    Args:
        obs: An observation of a cell's full interface, or a batch of N.

    Returns:
        A named tuple of arrays, (K,) or (N, K). `antennas` is a count, `has_data` is true or false,
        `strength` and `path_gain` are linear SNRs, and `link_offset` is the OLLA offset in dB. `trust` is the
        expected 1 - NMSE of the channel estimate. Rates are in bit/s/Hz, times are in slots, and bits are in
        units of what one slot carries at 1 bit/s/Hz.

    Examples:
        >>> obs, _ = gymnasium.make("MuMimoCell-v0", rx_antennas=[1, 2, 4]).reset(seed=0)
        >>> read_users(obs).antennas
        array([1, 2, 4])
    """
    table = np.moveaxis(np.asarray(obs["users"]), -1, 0).astype(float, order="C")
    table[_FIRST_AMOUNT:] = read_amounts(table[_FIRST_AMOUNT:])
    users = Columns(*table)
    counts = ("age", "packets", "first_wait", "first_slack", "since_arrival")
    return users._replace(
        antennas=np.rint(users.antennas * _tx_antennas(obs)).astype(np.int64),
        strength=np.exp(users.strength * _NATS_PER_UNIT),
        path_gain=np.exp(users.path_gain * _NATS_PER_UNIT),
        link_offset=users.link_offset * _OLLA_UNIT_DB,
        has_data=users.has_data > 0.5,
        **{name: np.rint(getattr(users, name)) for name in counts},
    )


def read_estimates(obs: Mapping[str, NDArray]) -> NDArray[np.complex128]:
    """The channel estimates of `obs["estimates"]` at their true scale, for a noise and a total power of 1.

    Args:
        obs: An observation of a cell's full interface, or a batch of N. The 5G cell needs
            `observe_estimates=True`.

    Returns:
        A complex array, (K, S, R, M) in the 5G cell and (K, R, M) in the flat one, or with N before that.
        Its rows past a user's antennas are zero.

    Examples:
        >>> obs, _ = gymnasium.make("MuMimoNR-v0", observe_estimates=True).reset(seed=0)
        >>> read_estimates(obs).shape  # users, subbands, receive antennas and transmit antennas
        (16, 16, 4, 16)
    """
    if not isinstance(obs, Mapping) or "estimates" not in obs:
        raise ValueError(
            'the observation has no estimates; use interface="full", with observe_estimates=True in 5G'
        )
    users = read_users(obs)
    observed = np.asarray(obs["estimates"], float)
    estimates = observed[..., 0] + 1j * observed[..., 1]
    own_axes = estimates.shape[users.strength.ndim :]
    entries = users.antennas * math.prod(own_axes) / own_axes[-2]
    norms = np.sqrt(users.strength * entries)  # an observed estimate has unit norm
    return estimates * norms.reshape(norms.shape + (1,) * len(own_axes))


def read_amounts(observed: NDArray) -> NDArray:
    """The amounts in plain units: the inverse of `observed_amount`."""
    return np.expm1(_LOG_UNIT * observed)


def _tx_antennas(obs: Mapping[str, NDArray]) -> NDArray | int:
    """The number of transmit antennas, which an observation states or shows in the shape of its estimates."""
    if "tx_antennas" in obs:
        return np.rint(np.asarray(obs["tx_antennas"], float) * MAX_TX_ANTENNAS)
    return np.shape(obs["estimates"])[-2]


@inlined
def read_user(row: NDArray, tx_antennas: int) -> Columns[float]:
    """`read_users` for one row, in compiled code. Every field is a float."""
    return Columns(
        antennas=np.rint(np.float64(row[0]) * tx_antennas),
        strength=_snr(row[1]),
        path_gain=_snr(row[2]),
        trust=np.float64(row[3]),
        next_trust=np.float64(row[4]),
        sounded_trust=np.float64(row[5]),
        link_offset=row[6] * _OLLA_UNIT_DB,
        has_data=np.float64(row[7]),
        rate_alone=read_amount(row[8]),
        age=np.rint(read_amount(row[9])),
        backlog=read_amount(row[10]),
        packets=np.rint(read_amount(row[11])),
        first_bits=read_amount(row[12]),
        first_wait=np.rint(read_amount(row[13])),
        first_slack=np.rint(read_amount(row[14])),
        since_arrival=np.rint(read_amount(row[15])),
        throughput=read_amount(row[16]),
        smoothed_throughput=read_amount(row[17]),
    )


@inlined
def _snr(observed: float) -> float:
    return math.exp(observed * _NATS_PER_UNIT)


@inlined
def read_amount(observed: float) -> float:
    return math.exp(_LOG_UNIT * observed) - 1.0


@compiled
def write_user(params: Params, user: Record, channel: ChannelColumns, slot: int, row: NDArray) -> None:
    """Write one user's row for this slot."""
    traffic = params.traffic
    per_rate = 1.0 / params.bits_per_rate
    is_waiting = 1.0
    backlog = FULL_BUFFER
    packets = 1
    first_bits = FULL_BUFFER
    since_arrival = 0
    if traffic.bits:
        is_waiting = 1.0 if user.queued_bits > 0.0 else 0.0
        backlog = user.queued_bits * per_rate
        packets = user.arrived - user.departed
        first_bits = is_waiting * user.first_bits * per_rate
        since_arrival = slot - user.last_arrival
    wait = is_waiting * (slot - int(user.first_time))
    slots_left = expiry_slot(traffic, user.first_time) - slot if traffic.deadline else 0
    columns = Columns(
        antennas=channel.antennas,
        strength=channel.strength,
        path_gain=channel.path_gain,
        trust=channel.trust,
        next_trust=channel.next_trust,
        sounded_trust=channel.sounded_trust,
        link_offset=user.olla_db / _OLLA_UNIT_DB,
        has_data=1.0 * channel.has_data,
        rate_alone=channel.rate_alone,
        age=float(slot - user.sounded_slot),
        backlog=backlog,
        packets=float(packets),
        first_bits=first_bits,
        first_wait=wait,
        first_slack=is_waiting * max(slots_left, 0),
        since_arrival=float(since_arrival),
        throughput=user.total_bits * per_rate / max(slot, 1),
        smoothed_throughput=user.smoothed_bits * per_rate,
    )
    for column in range(len(columns)):
        row[column] = columns[column] if column < _FIRST_AMOUNT else observed_amount(columns[column])


@inlined
def observed_amount(amount: float) -> float:
    return min(math.log(1.0 + amount) * (1.0 / _LOG_UNIT), MOST_AMOUNT) if amount > 0.0 else amount


@inlined
def observed_amounts(amounts: Lanes) -> Lanes:
    """`observed_amount` in each lane, for amounts that are far below its limit."""
    return log2(1.0 + amounts) * (math.log(2.0) / _LOG_UNIT)
