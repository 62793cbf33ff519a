"""The facts that text and pictures show of a network."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from mumimo_env.cell.network.drop import Drop
from mumimo_env.cell.network.settings import NetworkSettings
from mumimo_env.cell.timeline import result_text
from mumimo_env.tr38901.layout import SECTORS


@dataclass(frozen=True)
class NetworkScene:
    settings: NetworkSettings
    sites: NDArray[np.complex128]  # east + j north, in metres
    drop: Drop
    mbps: NDArray[np.float64]  # (C, K): a user's bits over the time in which it had data, or NaN
    played: int
    value: float

    @property
    def top(self) -> float:
        """Only an episode's end sets a shared scale, since its first slots have far higher rates."""
        return self.highest_mbps if self.played == self.settings.slots else 0.0

    @property
    def highest_mbps(self) -> float:
        return float(np.nanmax(self.mbps, initial=1.0))

    @property
    def system(self) -> str:
        settings = self.settings
        size = (
            f"{settings.cells} cells, each with {settings.num_users} users and {settings.tx_antennas} ports"
        )
        return f"{settings.traffic} traffic, {size}, after {self.played} of {settings.slots} slots"

    @property
    def result(self) -> str:
        return result_text(self.settings, self.value, self.played)

    def text(self) -> str:
        """One line for each cell."""
        lines = [f"{self.system}: {self.result}"]
        for cell, users in enumerate(self.mbps):
            numbers = "".join("      -" if np.isnan(mbps) else f"{mbps:7.1f}" for mbps in users)
            lines.append(f"cell {cell:<2} (site {cell // SECTORS:<2}){numbers}")
        return "\n".join([*lines, "each user's Mbit/s while it had data"]) + "\n"
