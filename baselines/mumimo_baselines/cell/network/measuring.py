"""Playing one drop of a network, and measuring it as a whole."""

import numpy as np
from numpy.typing import NDArray

from mumimo_baselines.cell.nr import metrics as nr_metrics
from mumimo_baselines.cell.play import Act, play
from mumimo_baselines.scoring.benchmark import Measures
from mumimo_env.cell.api import NetworkCells

WARM_UP_SLOTS = 100
"""The first slots, which the KPIs leave out."""
_MEANS_OF_CELLS = ("value", "cell_mbps", "short_term", "stream_count")


def play_drop(act: Act, cells: NetworkCells) -> Measures:
    """The measures of a network that has just begun, as those of one episode with all cells' users.

    Those whose names begin with "kpi" leave out the warm-up.
    """
    slots = cells.settings.slots
    times, bits = cells.follow_packets()
    warm_up = min(WARM_UP_SLOTS, slots)
    early_seconds, early_repairs = play(act, cells, warm_up)
    before = _counts(cells)
    seconds, repairs = play(act, cells, slots)
    found = {name: _of_all_cells(name, rows) for name, rows in nr_metrics.totals(cells).items()}
    found |= {name: count - before[name] for name, count in _counts(cells).items()}
    found |= _packet_kpis(cells, times, bits)
    found["repaired"] = (early_repairs + repairs).sum()
    found["seconds"] = (warm_up * early_seconds[0] + (slots - warm_up) * seconds[0]) / slots
    return {name: np.asarray(measure)[None] for name, measure in found.items()}


def _of_all_cells(name: str, rows: NDArray) -> NDArray:
    if name in _MEANS_OF_CELLS:
        return rows.mean()
    if name == "had_data":
        return np.asarray(rows.any())
    is_per_user = rows.ndim == 2 and name != "delays"
    return rows.ravel() if is_per_user else rows.sum(axis=0)


def _counts(cells: NetworkCells) -> Measures:
    users = cells.cell.users
    links = cells.radio.links
    return {
        "kpi_bits": users["total_bits"].flatten(),
        "kpi_busy_slots": users["busy_slots"].flatten(),
        "kpi_first_transmissions": (users["transmissions"] - links["retransmissions"]).sum(),
        "kpi_first_nacks": links["first_nacks"].sum(),
        "kpi_layers": links["total_layer_subbands"].sum(),
        "kpi_used_subbands": cells.surroundings.counts["used_subbands"].sum(),
    }


def _packet_kpis(cells: NetworkCells, times: NDArray, bits: NDArray) -> Measures:
    """Each user's mean over its packets that arrived after the warm-up, or NaN if it had none."""
    settings = cells.settings
    finish_slots = cells.cell.finish_slots
    is_delivered = finish_slots >= 0
    is_counted = times >= WARM_UP_SLOTS

    def user_means(values: NDArray) -> NDArray:
        with np.errstate(invalid="ignore"):
            return (values.sum(axis=2, where=is_counted) / is_counted.sum(axis=2)).ravel()

    if settings.traffic != "files":
        return {"kpi_on_time": user_means(is_delivered)}
    # The bits that no finished file accounts for are of the unfinished ones, oldest first.
    waiting_bits = np.where(is_delivered, 0.0, bits)
    spare_bits = cells.cell.users["total_bits"] - bits.sum(axis=2, where=is_delivered)
    bits_so_far = (spare_bits[..., None] - (waiting_bits.cumsum(axis=2) - waiting_bits)).clip(0, bits)
    arrivals = times if settings.has_exact_arrivals else np.floor(times)
    durations_us = (
        1000 * settings.slot_ms * (np.where(is_delivered, finish_slots + 1, settings.slots) - arrivals)
    )
    return {"kpi_upt_mbps": user_means(np.where(is_delivered, bits, bits_so_far) / durations_us)}
