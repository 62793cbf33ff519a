"""Named mixtures of 5G cells or networks, for each kind of traffic. An update trains on a random part."""

from typing import Any

from mumimo_agents.cell.mixtures import WEAK_PILOTS_AND_FAST_USERS, size
from mumimo_agents.cell.nr.playing import UMA_TASKS
from mumimo_agents.training.trainer import Mixture

_WIDE = {"snr_db": (20, 40), "speed_kmh": (0, 40)}
# Cells unlike the scenarios', which any traffic may meet
_ELSEWHERE: tuple[dict[str, object], ...] = (
    {"snr_db": (8, 24)},
    {"snr_db": (10, 45), "subbands": 8},
    {"snr_db": (20, 40), "speed_kmh": (0, 10)},
    {"snr_db": (20, 40), "speed_kmh": (0, 20), "pilot_gain_db": 10},
    {"snr_db": (24, 40), "speed_kmh": (30, 90)},
    *WEAK_PILOTS_AND_FAST_USERS,
    {**_WIDE, "subbands": 1},
    {**_WIDE, **size(6, 8, 2, 4), "subbands": 4},
    {**_WIDE, **size(24, 32, 2, 16), "subbands": 12},
    {**size(12, 16, 2, 8), "distance_m": (200, 3000), "path_loss_exponent": 4, "snr_db": (50, 75)},
    {**_WIDE, "tx_correlation": (0.7, 1), "rx_correlation": (0.5, 1)},
)
# Networks unlike the scenarios'.
_OTHER_NETS: tuple[dict[str, Any], ...] = (
    {"site_distance_m": 350},
    {"num_users": 14, "max_rx_antennas": 3, "interferers": 2},
    {"indoor_share": 0.5, "speed_kmh": (10, 50), "pilot_gain_db": -5},
)


def _mixture(task: str, scenario: str, *more: tuple[float, dict[str, Any]]) -> Mixture:
    """A mixture of the scenario's weighted variants `more`, and of others that each have weight 1."""
    others = _OTHER_NETS if task in UMA_TASKS.values() else _ELSEWHERE
    parts = (*more, *((1.0, keywords) for keywords in others))
    return Mixture(
        task, (scenario,), tuple((weight, {"scenario": scenario, **keywords}) for weight, keywords in parts)
    )


NR_MIXTURES = {
    "nr-full-buffer-mix": _mixture(
        "nr-full-buffer", "nr-fair", (8, {}), (2, {"scenario": "nr-massive"}), (6, {"speed_kmh": (55, 85)})
    ),
    # Few frames are late at the scenario's own load, so a higher one teaches more.
    "nr-xr-mix": _mixture("nr-xr", "nr-xr", (8, {}), (6, {"offered_mbps": 30}), (1, {"deadline_ms": 20})),
    "nr-files-mix": _mixture(
        "nr-files", "nr-files", (12, {}), (2, {"offered_mbps": 16}), (1, {"file_kb": 20})
    ),
}
UMA_MIXTURES = {
    "uma-full-buffer-mix": _mixture("uma-full-buffer", "uma-fair", (9, {})),
    "uma-xr-mix": _mixture("uma-xr", "uma-xr", (8, {}), (2, {"offered_mbps": 13})),
    "uma-files-mix": _mixture("uma-files", "uma-files", (8, {}), (2, {"offered_mbps": 9})),
}
