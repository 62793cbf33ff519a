"""The beams of block diagonalisation, and what a user receives when they cross some other channel."""

import math

from numpy.typing import NDArray

from mumimo_env.kernel.groups import is_well_conditioned
from mumimo_env.kernel.jit import compiled, inlined
from mumimo_env.kernel.rows import abs2, diagonalise, norm2
from mumimo_env.kernel.simd import add_multiple, dot, set_multiple
from mumimo_env.kernel.subspaces import null_space_gains, span
from mumimo_env.kernel.users import Users
from mumimo_env.kernel.workspace import Workspace


@compiled
def fill_beams(users: Users, work: Workspace, size: int) -> None:
    """Write a beam for each stream of the group that `group_floors` has factored, and its floor.

    A beam is a row of `work.beams` at unit norm, the conjugate of a precoder's column.
    """
    streams, width = work.starts[size], work.beams.shape[1]
    for position in range(size):
        user, start = work.members[position], work.starts[position]
        rank, beams, floors = users.rank[user], work.beams[start:], work.floors[start:]
        if is_well_conditioned(work, streams):
            # The user's columns of `Q^H L^-1` invert its projected channel, so they share its directions.
            for mode in range(rank):
                scale = 1.0 / math.sqrt(users.gains[user, mode])
                set_multiple(beams[mode], 0.0, work.identity[0], width)
                for i in range(start, streams):
                    factor = work.rows[i, width + start + mode].conjugate() * scale
                    add_multiple(beams[mode], factor, work.rows[i], width)
            diagonalise(beams, rank, floors, work.effort)
            for mode in range(rank):
                floors[mode] *= 1.0 / users.strength[user]
        else:
            others = span(users, work.members[:size], user, work.scratch, work.effort)
            null_space_gains(users, user, work.scratch, others, floors, work.effort)
            for mode in range(rank):
                floors[mode] = 1.0 / floors[mode]
                set_multiple(beams[mode], 1.0, work.scratch[others + mode], width)
        for mode in range(rank):
            length = math.sqrt(norm2(beams[mode], width))
            set_multiple(beams[mode], 1.0 / length if length > 0.0 else 0.0, beams[mode], width)


@compiled
def mutual_information(channel: NDArray, power: float, work: Workspace, size: int, position: int) -> float:
    """What one member can decode from `work.beams` at `work.powers`, in bit/s/Hz.

    That is `log2 det(I + C_all) - log2 det(I + C_others)`, where `C` is the covariance that streams
    leave at its antennas. The factors of `I + C` take in one stream after another, its own last.
    Forming `C` itself would lose the noise beside strong interference.
    """
    start, stop, streams = work.starts[position], work.starts[position + 1], work.starts[size]
    antennas, factors, heard = len(channel), work.scratch, work.rows[0]
    for i in range(antennas):
        for j in range(i, antennas):
            factors[i, j] = 1.0 if i == j else 0.0
    bits = 0.0
    for count in range(streams):
        stream = stop + count if stop + count < streams else stop + count - streams
        if work.powers[stream] > 0.0:
            for i in range(antennas):
                heard[i] = dot(channel[i], work.beams[stream], channel.shape[1])
            growth = _add_stream(factors, heard, antennas, power * work.powers[stream])
            if start <= stream < stop:
                bits += math.log2(growth)
    return bits


@inlined
def _add_stream(factors: NDArray, heard: NDArray, size: int, power: float) -> float:
    """Add `power * x^H x` to `U^H D U`, and return the factor by which its determinant grows.

    `factors` holds `D` on its diagonal and `U` above it. These are Givens rotations without square roots.
    """
    weight = power
    for i in range(size):
        before = factors[i, i].real
        after = before + weight * abs2(heard[i])
        keep, gain = before / after, heard[i].conjugate() * (weight / after)
        factors[i, i], weight = after, weight * keep
        for j in range(i + 1, size):
            factors[i, j], heard[j] = (
                keep * factors[i, j] + gain * heard[j],
                heard[j] - heard[i] * factors[i, j],
            )
    return power / weight
