"""The block-diagonalisation rate of a group: the one kernel behind every rate in the project.

Stack the members' eigenmodes as `V = L Q`. With `W` the columns of `L^-1` that belong to a user,
each divided by that mode's singular value, the eigenvalues of `W^H W` are the reciprocals of the
user's stream gains. Gram-Schmidt on `[V | I]` leaves `[Q | L^-1]`, and a new member only appends
rows, so a search can try one candidate after another on top of the same group.

The relative error is at most about 1e-16 times the squared norm of `L^-1`. Where that is too much,
dependent users included, each member is projected away from the others instead.
"""

import math

from numpy.typing import NDArray

from mumimo_env.kernel.interrupts import spend
from mumimo_env.kernel.jit import compiled, entry_point, inlined
from mumimo_env.kernel.power import allocate, sum_rate
from mumimo_env.kernel.rows import abs2, diagonalise, norm2
from mumimo_env.kernel.simd import add_multiple, dot, set_multiple
from mumimo_env.kernel.spectrum import eigenvalues2, eigenvalues3, eigenvalues4
from mumimo_env.kernel.subspaces import null_space_gains, span
from mumimo_env.kernel.users import Users
from mumimo_env.kernel.workspace import Workspace

_MAX_GROWTH = 1e8
_EFFORT_PER_CALL = 200


@compiled
def group_rate(users: Users, work: Workspace, known: int, size: int, equal: bool) -> float:
    """The rate of `work.members[:size]`, of whom the first `known` are factored already.

    Leaves all `size` factored, and their streams in `work.floors` and `work.powers`.
    """
    group_floors(users, work, known, size)
    allocate(work.floors, work.starts[size], equal, 1.0, work.powers)
    return sum_rate(work.floors, work.powers, 0, work.starts[size])


@compiled
def group_floors(users: Users, work: Workspace, known: int, size: int) -> None:
    """The part of `group_rate` that comes before the power is shared."""
    _factor(users, work, known, size)
    streams = work.starts[size]
    spend(work.effort, _EFFORT_PER_CALL + streams * streams * len(work.members))
    if size == 1:
        floors_alone(users, work, work.members[0])
    elif is_well_conditioned(work, streams):
        for position in range(size):
            _floors_from_factor(users, work, position, streams)
    else:
        _floors_by_projection(users, work, size)


@inlined
def floors_alone(users: Users, work: Workspace, user: int) -> None:
    """`group_floors` for a group of one, which is left unfactored."""
    work.starts[1] = users.rank[user]
    for mode in range(users.rank[user]):
        work.floors[mode] = 1.0 / (users.gains[user, mode] * users.strength[user])


@inlined
def is_well_conditioned(work: Workspace, streams: int) -> bool:
    """Whether `L^-1` is accurate enough to be used."""
    return work.growth[streams] < _MAX_GROWTH


@inlined
def rate_with(users: Users, work: Workspace, size: int, user: int, equal: bool) -> float:
    """The rate of the `size` factored members and one more."""
    work.members[size] = user
    return group_rate(users, work, size, size + 1, equal)


@inlined
def member_rate(work: Workspace, position: int) -> float:
    """One member's part of the rate last computed."""
    return sum_rate(work.floors, work.powers, work.starts[position], work.starts[position + 1])


@inlined
def _factor(users: Users, work: Workspace, known: int, size: int) -> None:
    rows, width = work.rows, work.identity.shape[1]
    first = stop = work.starts[known]
    for position in range(known, size):
        user = work.members[position]
        for mode in range(users.rank[user]):
            set_multiple(rows[stop], 1.0, users.modes[user, mode], width)
            set_multiple(rows[stop, width:], 1.0, work.identity[stop], width)
            stop += 1
        work.starts[position + 1] = stop
    orthonormal = work.starts[min(size, 1)]  # the first member's rows need no work
    for i in range(stop):
        row, length = rows[i], width + i + 1
        if i >= first:
            if i >= orthonormal:
                set_multiple(row, 1.0 / math.sqrt(norm2(row, width) + 1e-30), row, length)
            work.growth[i + 1] = work.growth[i] + norm2(row[width:], i + 1)
        for later in range(max(max(i + 1, first), orthonormal), stop):
            add_multiple(rows[later], -dot(rows[later], row, width), row, length)


@inlined
def _floors_from_factor(users: Users, work: Workspace, position: int, streams: int) -> None:
    user, start = work.members[position], work.starts[position]
    rank, gains, floors = users.rank[user], users.gains[user], work.floors[start:]
    rows, column = work.rows[start:streams], work.identity.shape[1] + start
    if rank == 1:
        total = 0.0
        for i in range(len(rows)):
            total += abs2(rows[i, column])
        floors[0] = total / gains[0]
    elif rank == 2:
        floors[0], floors[1] = _two_floors(rows, column, gains)
    elif rank == 3:
        floors[0], floors[1], floors[2] = _three_floors(rows, column, gains)
    elif rank == 4:
        floors[0], floors[1], floors[2], floors[3] = _four_floors(rows, column, gains)
    if rank > 4 or (rank > 2 and math.isnan(floors[rank - 1])):
        _any_floors(rows, column, gains[:rank], work, floors)
    weakness = 1.0 / users.strength[user]
    for mode in range(rank):
        floors[mode] *= weakness


@inlined
def _two_floors(rows: NDArray, column: int, gains: NDArray) -> tuple[float, float]:
    d0, d1, g01 = 0.0, 0.0, 0j
    for i in range(len(rows)):
        a, b = rows[i, column], rows[i, column + 1]
        d0, d1, g01 = d0 + abs2(a), d1 + abs2(b), g01 + a.conjugate() * b
    return eigenvalues2(d0 / gains[0], d1 / gains[1], g01 * (1 / math.sqrt(gains[0] * gains[1])))


@inlined
def _three_floors(rows: NDArray, column: int, gains: NDArray) -> tuple[float, float, float]:
    d0 = d1 = d2 = 0.0
    g01 = g02 = g12 = 0j
    for i in range(len(rows)):
        a, b, c = rows[i, column], rows[i, column + 1], rows[i, column + 2]
        d0, d1, d2 = d0 + abs2(a), d1 + abs2(b), d2 + abs2(c)
        g01, g02, g12 = g01 + a.conjugate() * b, g02 + a.conjugate() * c, g12 + b.conjugate() * c
    s0, s1, s2 = 1 / math.sqrt(gains[0]), 1 / math.sqrt(gains[1]), 1 / math.sqrt(gains[2])
    return eigenvalues3(
        d0 * s0 * s0, d1 * s1 * s1, d2 * s2 * s2, g01 * (s0 * s1), g02 * (s0 * s2), g12 * (s1 * s2)
    )


@inlined
def _four_floors(rows: NDArray, column: int, gains: NDArray) -> tuple[float, float, float, float]:
    d0 = d1 = d2 = d3 = 0.0
    g01 = g02 = g03 = g12 = g13 = g23 = 0j
    for i in range(len(rows)):
        a, b = rows[i, column], rows[i, column + 1]
        c, d = rows[i, column + 2], rows[i, column + 3]
        d0, d1, d2, d3 = d0 + abs2(a), d1 + abs2(b), d2 + abs2(c), d3 + abs2(d)
        g01, g02, g03 = g01 + a.conjugate() * b, g02 + a.conjugate() * c, g03 + a.conjugate() * d
        g12, g13, g23 = g12 + b.conjugate() * c, g13 + b.conjugate() * d, g23 + c.conjugate() * d
    s0, s1 = 1 / math.sqrt(gains[0]), 1 / math.sqrt(gains[1])
    s2, s3 = 1 / math.sqrt(gains[2]), 1 / math.sqrt(gains[3])
    return eigenvalues4(
        (d0 * s0 * s0, d1 * s1 * s1, d2 * s2 * s2, d3 * s3 * s3),
        (g01 * (s0 * s1), g02 * (s0 * s2), g03 * (s0 * s3)),
        (g12 * (s1 * s2), g13 * (s1 * s3), g23 * (s2 * s3)),
    )


@compiled
def _any_floors(rows: NDArray, column: int, gains: NDArray, work: Workspace, floors: NDArray) -> None:
    scratch = work.scratch
    for mode in range(len(gains)):
        scale = 1.0 / math.sqrt(gains[mode])
        for i in range(scratch.shape[1]):
            scratch[mode, i] = rows[i, column + mode] * scale if i < len(rows) else 0j
    diagonalise(scratch, len(gains), floors, work.effort)


@compiled
def _floors_by_projection(users: Users, work: Workspace, size: int) -> None:
    members = work.members[:size]
    for position in range(size):
        rank = span(users, members, members[position], work.scratch, work.effort)
        gains = work.floors[work.starts[position] :]
        null_space_gains(users, members[position], work.scratch, rank, gains, work.effort)
    for stream in range(work.starts[size]):
        work.floors[stream] = 1.0 / work.floors[stream]


@entry_point
def fill_rates(
    users: Users, work: Workspace, members: NDArray, equal: bool, rates: NDArray, user_rates: NDArray
) -> int:
    """Rate each row of the boolean (n, K) `members`; return the first overfull row, or -1.

    `user_rates` is (n, K) to receive each member's rate, or (0, K) to skip them.
    """
    for row in range(len(members)):
        size, free = 0, len(work.members)
        for user in range(members.shape[1]):
            if members[row, user]:
                free -= users.antennas[user]
                if free < 0:
                    return row
                work.members[size] = user
                size += 1
        rates[row] = group_rate(users, work, 0, size, equal)
        if len(user_rates):
            for position in range(size):
                user_rates[row, work.members[position]] = member_rate(work, position)
    return -1
