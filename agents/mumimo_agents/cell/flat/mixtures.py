"""Named mixtures of cells, one for each kind of traffic. Each update trains on a random one of them."""

from typing import Any

from mumimo_agents.cell.mixtures import WEAK_PILOTS_AND_FAST_USERS, size
from mumimo_agents.training.trainer import Mixture

_WIDE = {"snr_db": (8, 42)}
_ANYWHERE = {**_WIDE, "speed_kmh": (0, 40)}


# Cells unlike the scenarios', which any traffic may meet
_ELSEWHERE: tuple[dict[str, Any], ...] = (
    _WIDE,
    {**_WIDE, "speed_kmh": (0, 3)},
    {**_WIDE, "speed_kmh": (20, 70)},
    *WEAK_PILOTS_AND_FAST_USERS,
    {**_ANYWHERE, **size(6, 4, 2, 2)},
    {**_ANYWHERE, **size(24, 16, 4, 8)},
    {**_WIDE, **size(16, 8, 1, 4)},
    {**size(10, 8, 2, 4), "distance_m": (200, 3000), "path_loss_exponent": 4, "snr_db": (45, 70)},
    {**size(8, 16, 2, 4), "tx_correlation": (0.7, 1), "rx_correlation": (0.5, 1), "snr_db": (25, 55)},
)
_PERFECT_CSI: tuple[dict[str, object], ...] = (
    {"csi": "perfect"},
    {"csi": "perfect", **_ANYWHERE},
    {"csi": "perfect", "link": "ideal"},
    {"csi": "perfect", "link": "ideal", **_ANYWHERE},
)
_WEAKEST_PILOTS = tuple({"pilot_gain_db": gain} for gain in (-16, -19, -21, -24))


def _mixture(traffic: str, own: dict[str, float], *more: dict[str, Any]) -> Mixture:
    """A mixture of the weighted scenarios `own`, and of other cells that each have the weight 1."""
    others = [(1.0, {"scenario": next(iter(own)), **keywords}) for keywords in (*_ELSEWHERE, *more)]
    return Mixture(
        traffic, tuple(own), (*((weight, {"scenario": name}) for name, weight in own.items()), *others)
    )


CELL_MIXTURES = {
    "full-buffer-mix": _mixture("full-buffer", {"cell-fair": 16}, {"slots": 800}, *3 * _PERFECT_CSI),
    "full-buffer-large-mix": Mixture(
        "full-buffer",
        ("cell-massive",),
        (
            (10.0, {"scenario": "cell-massive"}),
            *((1.0, {"scenario": "cell-massive", **keywords}) for keywords in WEAK_PILOTS_AND_FAST_USERS),
        ),
    ),
    "xr-mix": _mixture(
        "xr",
        {"cell-xr": 16},
        {"offered_mbps": 12, **_ANYWHERE},
        {"offered_mbps": 50},
        {"deadline_ms": 20},
        *3 * _WEAKEST_PILOTS,
    ),
    "files-mix": _mixture(
        "files", {"cell-files": 16}, {"offered_mbps": 10, **_ANYWHERE}, {"offered_mbps": 45}, {"file_kb": 20}
    ),
}
