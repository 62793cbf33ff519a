"""The facts that text and pictures show of the last slots."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from mumimo_env.cell.settings import CellSettings

_TEXT_SLOTS = 60
_SYMBOLS = {"late": "!", "failed": "x", "retransmitted": "r", "served": "#", "sounded": "o", "busy": "."}
_RESULTS = {
    "full-buffer": "{:.1f} Mbit/s geometric mean",
    "xr": "{:.1%} of all frames on time",
    "files": "{:.2f} ms of mean delay",
}


def result_text(settings: CellSettings, value: float, played: int) -> str:
    """An episode's score in words, after this many slots."""
    return _RESULTS[settings.traffic].format(value) + (" so far" if played < settings.slots else "")


@dataclass(frozen=True)
class Timeline:
    settings: CellSettings
    antennas: NDArray[np.int64]  # (K,)
    slots: NDArray[np.int64]  # (T,): the slots that are shown
    marks: NDArray  # (T, K) of MARK
    subbands: NDArray[np.bool_]  # (T, K, S): where each user was served
    length: int  # the most slots that are ever shown
    value: float
    frame: str = "D"  # the TDD pattern

    @property
    def top(self) -> float:
        return float(self.levels[0].max())

    @property
    def played(self) -> int:
        return int(self.slots[-1]) + 1 if len(self.slots) else 0

    @property
    def system(self) -> str:
        settings = self.settings
        size = f"{settings.num_users} users, {settings.tx_antennas} transmit antennas"
        return f"{settings.traffic} traffic, {size}, after {self.played} of {settings.slots} slots"

    @property
    def result(self) -> str:
        return result_text(self.settings, self.value, self.played)

    @property
    def levels(self) -> tuple[NDArray, str, str]:
        """Each user's queue or smoothed throughput, (T, K), with its name and its unit."""
        if self.settings.traffic == "full-buffer":
            return self.marks["bits"] / (1000 * self.settings.slot_ms), "smoothed throughput", "Mbit/s"
        return self.marks["bits"] / 8000, "queue", "kB"

    def text(self) -> str:
        """One line per user, and one character per slot."""
        marks = self.marks[-_TEXT_SLOTS:]
        (levels, name, unit) = self.levels
        symbols = np.select([marks[field] for field in _SYMBOLS], list(_SYMBOLS.values()), " ")
        lines = [f"{self.system}: {self.result}"]
        for user, level in enumerate(levels[-1] if len(levels) else np.zeros(len(self.antennas))):
            row = "".join(symbols[:, user])
            lines.append(f"user {user:<3}({self.antennas[user]}) [{row}] {name} {level:.1f} {unit}")
        legend = "# served, x NACK, ! frame late, o only sounded, . waiting"
        if marks["retransmitted"].any():
            legend += ", r retransmitted"
        return "\n".join([*lines, legend]) + "\n"
