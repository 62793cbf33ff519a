"""The stage "precode": block diagonalisation on the estimates of the candidates who are chosen."""

from mumimo_env.cell.flat.rates import share_power
from mumimo_env.cell.flat.state import Radio, RadioParams
from mumimo_env.kernel.beams import fill_beams
from mumimo_env.kernel.groups import group_floors
from mumimo_env.kernel.jit import inlined
from mumimo_env.kernel.workspace import Workspace


@inlined
def precode(params: RadioParams, radio: Radio, work: Workspace) -> int:
    """Fill the members, the beams and the powers of `work`, and return the size of the group."""
    size = 0
    for k, candidate in enumerate(radio.candidates):
        if candidate.chosen:
            work.members[size] = k
            size += 1
    if size:
        group_floors(radio.eigenmodes, work, 0, size)
        fill_beams(radio.eigenmodes, work, size)
        share_power(work, size, params.allocation)
    return size
