"""What the TDD frame says of a slot, for compiled code."""

import numpy as np
from numpy.typing import NDArray

from mumimo_env.cell.nr.resources import DATA_SYMBOLS, feedback_delays
from mumimo_env.cell.nr.settings import SLOT_KINDS, NRSettings
from mumimo_env.cell.nr.state import RadioRules
from mumimo_env.kernel.jit import inlined

_KIND, _SYMBOLS, _FEEDBACK_DELAY = range(3)


def frame_table(settings: NRSettings) -> NDArray[np.int64]:
    """The table `RadioRules.frame`."""
    kinds = [SLOT_KINDS.index(letter) for letter in settings.frame]
    symbols = [DATA_SYMBOLS[letter] for letter in settings.frame]
    return np.array(list(zip(kinds, symbols, feedback_delays(settings.frame), strict=True)), np.int64)


@inlined
def slot_kind(rules: RadioRules, slot: int) -> int:
    return rules.frame[slot % len(rules.frame), _KIND]


@inlined
def data_symbols(rules: RadioRules, slot: int) -> int:
    """The number of a slot's symbols that carry downlink data."""
    return rules.frame[slot % len(rules.frame), _SYMBOLS]


@inlined
def feedback_slot(rules: RadioRules, slot: int) -> int:
    """The first slot whose scheduling knows the ACK or NACK of this slot's data."""
    return slot + rules.frame[slot % len(rules.frame), _FEEDBACK_DELAY]
