"""The table `obs["users"]`, which every radio gives: its columns, and how they are written and read."""

import math
from collections.abc import Mapping
from typing import Generic, NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray

from mumimo_env.cell.link import MOST_OFFSET_DB
from mumimo_env.cell.state import Rules
from mumimo_env.envs.batch import Box
from mumimo_env.envs.units import DB_BOUNDS, DB_UNIT
from mumimo_env.kernel.jit import Record, compiled, inlined

Value = TypeVar("Value")


class Columns(NamedTuple, Generic[Value]):
    """A row of `obs["users"]`. Times are in slots, and bits in what a slot carries at 1 bit/s/Hz."""

    antennas: Value
    strength: Value  # of the estimate, as a received SNR
    path_gain: Value  # as a mean SNR
    trust: Value
    next_trust: Value  # if it is not sounded in this slot
    sounded_trust: Value  # in the next slot, if it is
    link_offset: Value
    has_data: Value
    # An amount `x` from here on is observed as `ln(1 + x) / 5`.
    rate_alone: Value
    age: Value
    backlog: Value
    packets: Value
    first_bits: Value
    first_wait: Value
    first_slack: Value  # the slots left for the first frame, this one included
    since_arrival: Value
    throughput: Value
    smoothed_throughput: Value


CELL_COLUMNS = Columns._fields
"""The names of the columns of `obs["users"]` in `MuMimoCell-v0`, in order."""
_FIRST_AMOUNT = CELL_COLUMNS.index("rate_alone")
_LOG_UNIT, _MOST_LOG = 5.0, 10.0
FULL_BUFFER = 1e5  # the backlog that stands for an endless one: more than any slot can carry
_OFFSET_UNIT_DB = 10.0
_NATS_PER_UNIT = DB_UNIT / 10 * math.log(10)


class ChannelColumns(NamedTuple):
    """The columns that a radio supplies."""

    antennas: float  # as a share of the transmit antennas
    strength: float  # as `observed_db` gives it
    path_gain: float  # likewise
    trust: float
    next_trust: float
    sounded_trust: float
    rate_alone: float


def users_box(users: int) -> Box:
    offset = MOST_OFFSET_DB / _OFFSET_UNIT_DB
    bounds = dict.fromkeys(CELL_COLUMNS[:_FIRST_AMOUNT], (0.0, 1.0))
    bounds |= dict.fromkeys(CELL_COLUMNS[_FIRST_AMOUNT:], (0.0, _MOST_LOG))
    bounds |= {"strength": DB_BOUNDS, "path_gain": DB_BOUNDS, "link_offset": (-offset, offset)}
    low, high = zip(*bounds.values(), strict=True)
    return Box((users, len(CELL_COLUMNS)), low, high)


def read_users(obs: Mapping[str, NDArray]) -> Columns[NDArray]:
    """The columns of `obs["users"]` by name and in plain units, for one observation or a batch.

    Args:
        obs: An observation of a cell's full interface, or a batch of N.

    Returns:
        A named tuple of arrays, (K,) or (N, K). `antennas` is a count, `has_data` is true or false,
        `strength` and `path_gain` are linear SNRs, and `link_offset` is in dB. Rates are in bit/s/Hz, times
        are in slots, and bits are in units of what one slot carries at 1 bit/s/Hz.

    Examples:
        >>> obs, _ = gymnasium.make("MuMimoCell-v0", rx_antennas=[1, 2, 4]).reset(seed=0)
        >>> read_users(obs).antennas
        array([1, 2, 4])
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
def read_user(row: NDArray, tx_antennas: int) -> Columns[float]:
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


@compiled
def write_user(rules: Rules, user: Record, channel: ChannelColumns, slot: int, row: NDArray) -> None:
    """Write one user's row for this slot."""
    traffic, per_rate = rules.traffic, 1.0 / rules.bits_per_rate
    has_data, backlog, packets, first_bits, since_arrival = 1.0, FULL_BUFFER, 1, FULL_BUFFER, 0
    if traffic.bits:
        has_data = 1.0 if user.queued_bits > 0.0 else 0.0
        backlog, packets = user.queued_bits * per_rate, user.arrived - user.departed
        first_bits, since_arrival = has_data * user.first_bits * per_rate, slot - user.last_arrival
    wait = has_data * (slot - int(user.first_time))
    columns = Columns(
        antennas=channel.antennas,
        strength=channel.strength,
        path_gain=channel.path_gain,
        trust=channel.trust,
        next_trust=channel.next_trust,
        sounded_trust=channel.sounded_trust,
        link_offset=user.offset_db / _OFFSET_UNIT_DB,
        has_data=has_data,
        rate_alone=channel.rate_alone,
        age=float(slot - user.sounded_slot),
        backlog=backlog,
        packets=float(packets),
        first_bits=first_bits,
        first_wait=wait,
        first_slack=has_data * max(traffic.deadline - wait, 0.0),
        since_arrival=float(since_arrival),
        throughput=user.total_bits * per_rate / max(slot, 1),
        smoothed_throughput=user.smoothed_bits * per_rate,
    )
    for column in range(len(columns)):
        row[column] = columns[column] if column < _FIRST_AMOUNT else observed_amount(columns[column])


@inlined
def observed_amount(amount: float) -> float:
    return min(math.log(1.0 + amount) * (1.0 / _LOG_UNIT), _MOST_LOG) if amount > 0.0 else amount
