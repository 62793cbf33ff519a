"""What the TDD frame says of a slot, for compiled code."""

from mumimo_env.cell.nr.settings import SYMBOLS
from mumimo_env.cell.nr.state import RadioRules
from mumimo_env.kernel.jit import inlined

_SPECIAL = SYMBOLS["S"]


@inlined
def data_symbols(rules: RadioRules, slot: int) -> int:
    """The number of a slot's symbols that carry downlink data."""
    return rules.symbols[slot % len(rules.symbols)]


@inlined
def is_special_slot(rules: RadioRules, slot: int) -> bool:
    return data_symbols(rules, slot) == _SPECIAL
