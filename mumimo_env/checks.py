"""Checks on what users pass in. Each error names the argument, the value and what is accepted."""

import difflib
import math
import numbers
from collections.abc import Collection, Sequence
from typing import Any, TypeGuard

import numpy as np

MAX_USERS = 256
MAX_TX_ANTENNAS = 256
MAX_RECEIVED_SNR_DB = 150.0
SNR_DB_LIMITS = (-400.0, 400.0)
TASKS = ("grouping", "selection")
POWER_ALLOCATIONS = ("water-filling", "equal")


def choice(name: str, value: object, accepted: Collection[str]) -> str:
    if not isinstance(value, str) or value not in accepted:
        raise ValueError(
            f"unknown {name} {value!r}; choose from {', '.join(accepted)}{suggestion(value, accepted)}"
        )
    return value


def suggestion(value: object, accepted: Collection[str]) -> str:
    """A last sentence that offers what was probably meant, or nothing."""
    by_case = {each.lower(): each for each in accepted}
    close = difflib.get_close_matches(str(value).lower(), by_case, 1)
    return f". Did you mean {by_case[close[0]]!r}?" if close else ""


def flag(name: str, value: object) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise ValueError(f"{name} must be True or False, got {value!r}")
    return bool(value)


def integer(name: str, value: object, low: int, high: float = math.inf) -> int:
    if isinstance(value, bool) or not isinstance(value, numbers.Integral) or not low <= int(value) <= high:
        raise ValueError(f"{name} must be a whole number {span(low, high)}, got {value!r}")
    return int(value)


def number(name: str, value: Any, low: float, high: float = math.inf) -> float:
    real = isinstance(value, numbers.Real) and not isinstance(value, bool)
    if not (real and math.isfinite(value) and low <= value <= high):
        raise ValueError(f"{name} must be a finite number {span(low, high)}, got {value!r}")
    return float(value)


def interval(name: str, value: object, low: float, high: float = math.inf) -> tuple[float, float]:
    """A number or [low, high], as a pair."""
    ends = list(value) if is_sequence(value) else [value, value]
    if len(ends) == 2:
        first, last = (number(name, end, low, high) for end in ends)
        if first <= last:
            return first, last
    raise ValueError(f"{name} must be a number or [low, high] with low <= high, got {value!r}")


def antenna_counts(value: object) -> tuple[int, ...]:
    if not is_sequence(value) or not 1 <= len(value) <= MAX_USERS:
        shown = f"{len(value)} entries" if is_sequence(value) else repr(value)
        raise ValueError(f"rx_antennas must list the antennas of 1 to {MAX_USERS} users, got {shown}")
    return tuple(integer("each of rx_antennas", count, 1, MAX_TX_ANTENNAS) for count in value)


def is_sequence(value: object) -> TypeGuard[Sequence[Any]]:
    return isinstance(value, list | tuple | range) or (isinstance(value, np.ndarray) and value.ndim > 0)


def received_snr(snr_db: float, gain_db: float, whose: str) -> None:
    if snr_db + gain_db > MAX_RECEIVED_SNR_DB:
        raise ValueError(
            f"snr_db={snr_db:g} gives {whose} a received SNR of {snr_db + gain_db:.1f} dB; at most "
            f"{MAX_RECEIVED_SNR_DB:g} dB is accepted, so lower snr_db or rescale the channels"
        )


def span(low: float, high: float) -> str:
    return f"of at least {low:.10g}" if high == math.inf else f"from {low:.10g} to {high:.10g}"
