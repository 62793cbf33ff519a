"""The formulas of those metrics of `CellScore` that are too long to stand in their rows.

Each takes the settings and one policy's measures, which `measuring.py` lists. A network's episode has the
users of all its cells. A formula gives None if nothing was measured that could support it.
"""

import math
from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from mumimo_baselines.cell.measuring import steady_slots
from mumimo_baselines.scoring import statistics
from mumimo_baselines.scoring.metrics import Measures
from mumimo_env.cell.api import LEAST_MBPS, CellSettings, NRSettings, delay_of_bin, downlink_share

ENOUGH_FRAMES = 100
"""The frames that each user needs, to tell whether it is satisfied."""

_SATISFIED = 0.99  # an XR user needs more than this share of its frames on time


def ratio(part: float, whole: float) -> float | None:
    return float(part / whole) if whole else None


def of_users(statistic: Callable[[NDArray], float], values: NDArray) -> float | None:
    """A statistic of the users who have a value."""
    known = values[~np.isnan(values)]
    return float(statistic(known)) if len(known) else None


def fifth_percentile(values: NDArray) -> float:
    return float(np.percentile(values, 5))


def geometric_mean(mbps: NDArray) -> float:
    return LEAST_MBPS * math.expm1(np.log1p(mbps / LEAST_MBPS).mean())


def per_slot(name: str, settings: CellSettings, found: Measures) -> float:
    """A measure's mean in one steady slot of one cell."""
    return float(found[name].sum() / _cell_slots(settings, found))


def cell_mbps(settings: CellSettings, found: Measures) -> float:
    return float(found["bits"].sum() / (1000 * settings.slot_ms * _cell_slots(settings, found)))


def _cell_slots(settings: CellSettings, found: Measures) -> int:
    return len(found["value"]) * settings.cells * len(steady_slots(settings))


def fairness(_: CellSettings, found: Measures) -> float:
    by_episode = found["user_mbps"][found["had_data"]]
    return float(np.mean([statistics.jain(users[~np.isnan(users)]) for users in by_episode]))


def delay_ms(percent: int, settings: CellSettings, found: Measures) -> float | None:
    """A percentile of all packets' delays, if enough packets have finished."""
    finished = found["delays"].sum(axis=0).cumsum()
    index = int(np.searchsorted(100 * finished, percent * found["arrived"].sum()))
    return settings.slot_ms * delay_of_bin(settings, index) if index < len(finished) else None


def satisfied(_: CellSettings, found: Measures) -> float | None:
    if found["arrived"].min() < ENOUGH_FRAMES:
        return None
    return float(np.mean(found["finished"] / found["arrived"] > _SATISFIED))


def retransmissions(_: CellSettings, found: Measures) -> float | None:
    return ratio(found["blocks"].sum() - found["first_blocks"].sum(), found["blocks"].sum())


def prediction_error_db(_: CellSettings, found: Measures) -> float | None:
    has_error = (found["error_energy"] > 0) & (found["channel_energy"] > 0)  # perfect CSI has none
    nmse_db = 10 * np.log10(found["error_energy"][has_error] / found["channel_energy"][has_error])
    return ratio(nmse_db.sum(), len(nmse_db))


def per_data_subband(name: str, settings: NRSettings, found: Measures) -> float | None:
    """A measure's mean on one subband of one cell, in the steady D and S slots."""
    data_slots = len(_steady_kinds(settings).replace("U", ""))
    return ratio(found[name].mean(), data_slots * settings.subbands * settings.cells)


def downlink_efficiency(settings: NRSettings, bits: float) -> float | None:
    """These bits of an episode's steady slots in bit/s/Hz, over the downlink's share of the time."""
    kinds = _steady_kinds(settings)
    return ratio(bits, len(kinds) * settings.bits_per_rate * downlink_share(kinds))


def _steady_kinds(settings: NRSettings) -> str:
    """The letters of the slots that rates are measured over."""
    return "".join(settings.frame[slot % len(settings.frame)] for slot in steady_slots(settings))
