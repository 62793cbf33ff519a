"""Named mixtures of environments. One net is trained on each in turn, a random one per update."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mumimo_agents.training.trainer import Mixture


@dataclass(frozen=True)
class ClusteredChannels:
    """A model unlike the paper's: each user is a few rays around its own direction.

    Both ends are linear arrays at half a wavelength. Path gains spread over up to 50 dB.
    """

    num_users: int
    tx_antennas: int
    rx_antennas: tuple[int, int]  # the fewest and the most

    def __call__(self, rng: np.random.Generator) -> list[NDArray]:
        users, rays = self.num_users, 10

        def steering(antennas: int, sector: float, spread: tuple[float, float]) -> NDArray:
            centre, width = rng.uniform(-sector, sector, (users, 1)), np.geomspace(*spread, 99)
            angles = centre + rng.choice(width, (users, 1)) * rng.normal(size=(users, rays))
            return np.exp(1j * np.pi * np.arange(antennas)[:, None] * np.sin(angles)[:, None, :])

        powers = np.exp(-rng.uniform(0, 1, (users, 1)) * np.arange(rays))
        powers *= 10 ** -rng.uniform(0, rng.uniform(0.5, 5), (users, 1)) / powers.sum(axis=1, keepdims=True)
        gains = np.sqrt(powers) * np.exp(2j * np.pi * rng.random((users, rays)))
        fewest, most = self.rx_antennas
        channels = (
            steering(most, np.pi, (0.1, 2.0))
            * gains[:, None]
            @ steering(self.tx_antennas, 1.0, (0.05, 1.0)).mT
        )
        return [h[:rows] for h, rows in zip(channels, rng.integers(fewest, most + 1, users), strict=True)]


def _paper(users: int, tx: int, rx: int, **keywords: object) -> dict[str, Any]:
    return {"num_users": users, "tx_antennas": tx, "max_rx_antennas": rx, "snr_db": (0, 42), **keywords}


def _clustered(users: int, tx: int, fewest: int, most: int) -> dict[str, object]:
    return {"channels": ClusteredChannels(users, tx, (fewest, most)), "snr_db": (10, 50)}


_NEAR_30 = {"snr_db": (24, 38)}
_EQUAL_GAINS = {"distance_m": (200, 300)}
_WIDE_GAINS = {"distance_m": (200, 2000), "path_loss_exponent": 4, "snr_db": (20, 60)}
_UNCORRELATED = {"rx_correlation": 0, "tx_correlation": 0}
_CORRELATED = {"rx_correlation": (0.6, 1), "tx_correlation": (0.6, 1)}

MIXTURES = {
    "grouping-mix": Mixture(
        "grouping",
        ("paper-grouping", "medium", "large"),
        (
            (2, {"rx_antennas": [1, 1, 1, 2, 3, 4], "tx_antennas": 6, "snr_db": (15, 42)}),
            (4, _paper(12, 8, 4, **_NEAR_30)),
            (3, _paper(12, 8, 4)),
            (7, _paper(16, 12, 4, **_NEAR_30)),
            (3, _paper(14, 12, 4, **_NEAR_30)),
            (1, _paper(8, 4, 2)),
            (1, _paper(9, 10, 6)),
            (1, _paper(10, 16, 4, **_CORRELATED)),
            (1, _paper(12, 4, 1, **_WIDE_GAINS)),
            (1, _paper(14, 8, 1)),
            (1, _paper(12, 8, 3, **_UNCORRELATED, **_EQUAL_GAINS)),
            (1, _paper(12, 8, 4, **_WIDE_GAINS)),
            (1.5, _clustered(10, 8, 4, 4)),
            (1, _clustered(12, 12, 1, 4)),
            (1, _clustered(12, 6, 2, 2)),
            (0.5, _clustered(20, 16, 1, 1)),
            (1, _paper(24, 16, 4)),
            (1.5, _paper(32, 24, 4, **_NEAR_30)),
            (0.7, _paper(48, 24, 4, **_NEAR_30)),
        ),
    ),
    "selection-mix": Mixture(
        "selection",
        ("paper-selection",),
        (
            (8, _paper(20, 12, 2, **_NEAR_30)),
            (3, _paper(20, 12, 2)),
            (1, _paper(8, 4, 2)),
            (1, _paper(12, 8, 4)),
            (1, _paper(16, 12, 4, **_CORRELATED)),
            (1, _paper(20, 8, 1, **_WIDE_GAINS)),
            (1, _paper(16, 8, 2, **_UNCORRELATED, **_EQUAL_GAINS)),
            (1, _paper(10, 16, 6, **_WIDE_GAINS)),
            (1, _clustered(10, 8, 4, 4)),
            (1, _clustered(20, 12, 1, 2)),
            (1, _paper(32, 16, 2)),
            (1, _paper(48, 24, 4)),
        ),
    ),
}
