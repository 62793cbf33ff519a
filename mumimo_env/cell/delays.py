"""The histogram of packet delays, which takes the same memory however many packets there are."""

import math

from numpy.typing import NDArray

from mumimo_env.cell.settings import CellSettings
from mumimo_env.cell.state import Traffic
from mumimo_env.kernel.jit import inlined

_EXACT_TICKS, _BINS_PER_NAT = 512, 200  # longer delays share bins that are 0.5% wide
_FINE_TICKS = 200  # in a slot, if delays count from the true arrival. Otherwise a tick is a slot


@inlined
def count_delay(traffic: Traffic, delays: NDArray, arrival_time: float, slot: int) -> None:
    """Count the delay of a packet up to the end of this slot."""
    if traffic.exact_times:
        delays[_bin(int((slot + 1 - arrival_time) * _FINE_TICKS + 0.5))] += 1
    else:
        delays[_bin(slot + 1 - int(arrival_time))] += 1


@inlined
def _bin(ticks: int) -> int:
    if ticks <= _EXACT_TICKS:
        return ticks
    return _EXACT_TICKS + int(_BINS_PER_NAT * math.log(ticks / _EXACT_TICKS) + 0.5)


def bin_count(settings: CellSettings) -> int:
    return _bin(settings.slots * _ticks_per_slot(settings)) + 1


def delay_of_bin(settings: CellSettings, index: int) -> float:
    """The delay, in slots, that this bin of `Cell.delays` stands for."""
    ticks = (
        index if index <= _EXACT_TICKS else _EXACT_TICKS * math.exp((index - _EXACT_TICKS) / _BINS_PER_NAT)
    )
    return ticks / _ticks_per_slot(settings)


def _ticks_per_slot(settings: CellSettings) -> int:
    return _FINE_TICKS if settings.has_exact_arrivals and settings.packet_bits else 1
