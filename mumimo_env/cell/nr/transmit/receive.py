"""MMSE reception: with `h_j = H f_j`, stream `i` has the SINR `h_i^H (I + sum of other h_j h_j^H)^-1 h_i`.

The factors `U D U^H` of the noise and the other users' interference take in one beam after another, by
Givens rotations without square roots. Forming that matrix would lose the noise beside strong interference.
"""

from numpy.typing import NDArray

from mumimo_env.cell.nr.scratch import Scratch
from mumimo_env.kernel.jit import compiled, inlined
from mumimo_env.kernel.lane_math import clear, row_products
from mumimo_env.kernel.lanes import Lanes, abs2, add_product, conj, load, spread, sqrt, store, where


@compiled
def receive(
    channel: NDArray, beams: NDArray, first_beam: Lanes, rank: int, snr: Lanes, scratch: Scratch
) -> tuple[Lanes, Lanes]:
    """The SINRs of one user's two streams, whose beams start at this place.

    `channel` is (antennas, M), and `snr` is the factor on its power. `scratch.reals[1]` is left as it is.
    """
    antennas = len(channel)
    factors = scratch.square
    vectors = scratch.vectors
    pivots = scratch.reals[0]
    first, second = vectors[0, :antennas], vectors[1, :antennas]
    clear(first)
    clear(second)
    for row in range(antennas):
        store(pivots[row], 1.0)
        clear(factors[row, :antennas])
    second_beam = first_beam + 1.0 if rank == 2 else first_beam
    row_products(beams, channel, scratch.rows)
    for place in range(len(beams)):
        heard = scratch.rows[place, :antennas]
        is_first, is_second = first_beam == place, second_beam == place
        for row in range(antennas):
            store(first[row], where(is_first, load(heard[row]), load(first[row])))
            store(second[row], where(is_second, load(heard[row]), load(second[row])))
        add_interference(heard, where(is_first, 0.0, where(is_second, 0.0, snr)), factors, pivots)

    first_power = _whiten(first, snr, factors, pivots)
    if rank == 1:
        return first_power, spread(0.0)
    second_power = _whiten(second, snr, factors, pivots)
    # By Lagrange's identity, the part of each that is orthogonal to the other needs no subtraction of powers.
    scale = 1.0 / sqrt(1.0 + first_power + second_power)
    orthogonal = spread(0.0)
    for i in range(antennas):
        for j in range(i):
            orthogonal += abs2((load(first[i]) * load(second[j]) - load(first[j]) * load(second[i])) * scale)
    both = 1.0 + first_power + second_power
    return (
        first_power / (1.0 + second_power) + orthogonal * (both / (1.0 + second_power)),
        second_power / (1.0 + first_power) + orthogonal * (both / (1.0 + first_power)),
    )


@inlined
def add_interference(heard: NDArray, power: Lanes, factors: NDArray, pivots: NDArray) -> None:
    """Add `power h h^H`. Row i of `factors` holds column i of `U`."""
    for i in range(len(heard)):
        before, entry = load(pivots[i]), load(heard[i])
        after = before + power * abs2(entry)
        store(pivots[i], after)
        inverse = 1.0 / after
        kept = before * inverse
        gain = conj(entry) * (power * inverse)
        power *= kept
        for j in range(i + 1, len(heard)):
            factor = load(factors[i, j])
            later = load(heard[j])
            store(factors[i, j], add_product(kept * factor, gain, later))
            store(heard[j], add_product(later, 0.0 - entry, factor))


@inlined
def _whiten(vector: NDArray, snr: Lanes, factors: NDArray, pivots: NDArray) -> Lanes:
    """Replace `h` by `sqrt(snr / D) U^-1 h`, and return its squared norm."""
    power = spread(0.0)
    for i in range(len(vector)):
        entry = load(vector[i])
        for j in range(i + 1, len(vector)):
            store(vector[j], load(vector[j]) - entry * load(factors[i, j]))
        entry *= sqrt(snr / load(pivots[i]))
        store(vector[i], entry)
        power += abs2(entry)
    return power
