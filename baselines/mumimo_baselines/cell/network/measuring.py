"""Playing one drop of a network, and measuring it as a whole."""

import numpy as np
from numpy.typing import NDArray

from mumimo_baselines.cell.measuring import play_to_the_end
from mumimo_baselines.cell.nr.measuring import radio_counts
from mumimo_baselines.cell.play import Act
from mumimo_baselines.scoring.metrics import Measures
from mumimo_env.cell.api import NetworkCells

_MEANS_OF_CELLS = ("value", "short_term", "seconds")


def play_drop(act: Act, cells: NetworkCells) -> Measures:
    """The measures of a network that has just begun, as those of one episode with all cells' users."""
    times, bits = cells.follow_packets()
    found = play_to_the_end(act, cells, _counts)
    if cells.settings.traffic == "files":
        found["upt_mbps"] = _upt_mbps(cells, times, bits)
    return {name: np.asarray(_of_all_cells(name, rows))[None] for name, rows in found.items()}


def _of_all_cells(name: str, rows: NDArray) -> NDArray:
    if name in _MEANS_OF_CELLS:
        return rows.mean()
    if name == "had_data":
        return np.asarray(rows.any())
    is_per_user = rows.ndim == 2 and name != "delays"
    return rows.ravel() if is_per_user else rows.sum(axis=0)


def _counts(cells: NetworkCells) -> Measures:
    return radio_counts(cells) | {"used_subbands": cells.network.counts["used_subbands"].copy()}


def _upt_mbps(cells: NetworkCells, times: NDArray, bits: NDArray) -> NDArray:
    """Each user's mean throughput of its files that arrived after the warm-up, or NaN if it had none."""
    settings = cells.settings
    finish_slots = cells.cell.finish_slots
    is_delivered = finish_slots >= 0
    is_counted = times >= settings.warm_up_slots
    # The bits that no finished file accounts for are of the unfinished ones, oldest first.
    waiting_bits = np.where(is_delivered, 0.0, bits)
    spare_bits = cells.cell.users["total_bits"] - bits.sum(axis=2, where=is_delivered)
    bits_so_far = (spare_bits[..., None] - (waiting_bits.cumsum(axis=2) - waiting_bits)).clip(0, bits)
    durations_us = (
        1000 * settings.slot_ms * (np.where(is_delivered, finish_slots + 1, settings.slots) - times)
    )
    mbps = np.where(is_delivered, bits, bits_so_far) / durations_us
    with np.errstate(invalid="ignore"):
        return mbps.sum(axis=2, where=is_counted) / is_counted.sum(axis=2)
