"""The stage "predict": each estimate's trust (the expected 1 - NMSE), and each single-user rate."""

import math

from numpy.typing import NDArray

from mumimo_env.cell.bessel import bessel_j0
from mumimo_env.cell.flat.rates import planned_rate, share_power
from mumimo_env.cell.flat.state import Radio, RadioParams
from mumimo_env.cell.link import backoff
from mumimo_env.cell.state import Cell, Params
from mumimo_env.kernel.groups import floors_alone
from mumimo_env.kernel.jit import Record, inlined
from mumimo_env.kernel.workspace import Workspace


@inlined
def predict(params: Params, radio_params: RadioParams, cell: Cell, radio: Radio, work: Workspace) -> None:
    """Fill the candidates for the coming slot."""
    slot = cell.episode.slot
    per_rate = 1.0 / params.bits_per_rate
    for k, user in enumerate(cell.users):
        link = radio.links[k]
        candidate = radio.candidates[k]
        age = slot - user.sounded_slot
        link.sounded_trust = _trust(radio_params, link, radio.coherence[k], 1)
        candidate.trust = link.sounded_trust if age <= 1 else link.next_trust
        link.next_trust = _trust(radio_params, link, radio.coherence[k], age + 1)
        candidate.backlog = user.queued_bits * per_rate if params.traffic.bits else math.inf
        candidate.backoff = backoff(user.olla_db)

        floors_alone(radio.eigenmodes, work, k)
        share_power(work, 1, radio_params.allocation)
        link.rate_alone = 0.0 if slot < link.paused_until else planned_rate(candidate, work, 0)
        candidate.in_outage = candidate.by_table and link.rate_alone == 0.0


@inlined
def _trust(params: RadioParams, link: Record, coherence: NDArray, age: int) -> float:
    """The expected 1 - NMSE of an estimate of this age."""
    if params.perfect_csi:
        return 1.0
    if params.recorded:
        return link.pilot_quality * coherence[min(age, len(coherence) - 1)]
    correlation = bessel_j0(link.doppler * age)
    return link.pilot_quality * correlation * correlation
