"""A user against the row space of other users."""

import math

from numpy.typing import NDArray

from mumimo_env.kernel.jit import compiled, entry_point
from mumimo_env.kernel.rows import RANK_CUT, diagonalise, orthonormalise, project_out
from mumimo_env.kernel.simd import add_multiple, set_multiple
from mumimo_env.kernel.users import Users


@compiled
def load_channel(users: Users, user: int, rows: NDArray) -> int:
    """Write rows equivalent to the user's channel at unit norm; return how many."""
    for i in range(users.rank[user]):
        set_multiple(rows[i], math.sqrt(users.gains[user, i]), users.modes[user, i], rows.shape[1])
    return users.rank[user]


@compiled
def span(users: Users, members: NDArray, left_out: int, rows: NDArray, effort: NDArray) -> int:
    """Write an orthonormal basis of the members' rows, less one user's; return its size."""
    count = 0
    for member in members:
        if member != left_out:
            count += load_channel(users, member, rows[count:])
    return orthonormalise(rows, count, effort)


@compiled
def null_space_gains(
    users: Users, user: int, rows: NDArray, rank: int, gains: NDArray, effort: NDArray
) -> None:
    """The user's stream gains over noise, at full power, outside the basis in `rows[:rank]`."""
    own = rows[rank:]
    count = load_channel(users, user, own)
    for i in range(count):
        project_out(own[i], rows, rank)
    diagonalise(own, count, gains, effort)
    for i in range(count):
        gains[i] = gains[i] * users.strength[user] if gains[i] > RANK_CUT * RANK_CUT else 0.0


@entry_point
def fill_projected_gains(
    users: Users, candidates: NDArray, members: NDArray, rows: NDArray, effort: NDArray, gains: NDArray
) -> None:
    """Row c of `gains` receives candidate c's gains in the null space of the other members."""
    rank, spanned_without = 0, -2
    for c, user in enumerate(candidates):
        left_out = _if_member(members, user)
        if left_out != spanned_without:
            rank, spanned_without = span(users, members, left_out, rows, effort), left_out
        null_space_gains(users, user, rows, rank, gains[c], effort)


@compiled
def _if_member(members: NDArray, user: int) -> int:
    """`user` if it is a member, otherwise -1."""
    for member in members:
        if member == user:
            return user
    return -1


@entry_point
def fill_principal_angles(
    users: Users,
    candidates: NDArray,
    members: NDArray,
    rows: NDArray,
    effort: NDArray,
    squares: NDArray,
    angles: NDArray,
) -> None:
    """Row c of `angles` receives candidate c's principal angles to the members, ascending.

    Each comes from both its sine and its cosine, which keeps it accurate near 0 and near 90 degrees.
    """
    width = rows.shape[1]
    rank = span(users, members, -1, rows, effort)
    for c, user in enumerate(candidates):
        count = users.rank[user]
        outside, inside = rows[rank:], rows[rank + count :]
        for i in range(count):
            set_multiple(outside[i], 1.0, users.modes[user, i], width)
            set_multiple(inside[i], 1.0, users.modes[user, i], width)
            project_out(outside[i], rows, rank)
            add_multiple(inside[i], -1.0, outside[i], width)
        diagonalise(outside, count, squares[0], effort)
        diagonalise(inside, count, squares[1], effort)
        for i in range(min(count, rank)):
            sine, cosine = math.sqrt(squares[0, count - 1 - i]), math.sqrt(squares[1, i])
            angles[c, i] = math.atan2(sine, cosine)
