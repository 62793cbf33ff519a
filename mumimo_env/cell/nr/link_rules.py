"""The rules in which the 5G cell's two links differ. docs/nr-model.md states each."""

import math
from typing import NamedTuple

from mumimo_env.cell.link import OLLA_STEP_DB


class LinkRules(NamedTuple):
    """The defaults are those of `link="simple"`."""

    waits_for_uplink: bool = False
    """Whether an ACK or a NACK needs a U slot. Otherwise it takes five slots."""
    counts_prbs: bool = False
    """Whether the resource elements follow from the PRBs and the symbols. Otherwise they are a share."""
    dmrs_ports: float = math.inf
    """The most layers on a subband."""
    caps_at_modulation: bool = False
    """Whether a symbol's mutual information is at most the modulation order of its MCS, and not 8 bits."""
    has_exact_arrivals: bool = False
    """Whether a packet waits for the next slot to begin, and its delay counts from its true arrival."""
    raises_ranks: bool = False
    """Whether a user whose groups came out small may get a second stream after the grouping."""
    olla_step_db: float = OLLA_STEP_DB
    """The default of that keyword."""


LINKS = {
    "simple": LinkRules(),
    "3gpp": LinkRules(
        waits_for_uplink=True,
        counts_prbs=True,
        dmrs_ports=12,
        caps_at_modulation=True,
        has_exact_arrivals=True,
        raises_ranks=True,
        olla_step_db=0.25,
    ),
}
