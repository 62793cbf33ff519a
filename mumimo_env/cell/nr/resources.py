"""What 5G makes of the band and the TDD frame: its resource elements, and its HARQ timing."""

from itertools import count

import numpy as np
from numpy.typing import NDArray

from mumimo_env.cell.nr.settings import SLOT_KINDS, NRSettings
from mumimo_env.cell.nr.state import RadioParams
from mumimo_env.cell.settings import CellSettings
from mumimo_env.kernel.jit import inlined

DATA_SYMBOLS = {"D": 10, "S": 6, "U": 0}
"""The symbols that carry data in each kind of slot. PDCCH and DM-RS take four of the downlink's."""
SUBCARRIERS_PER_PRB = 12
HARQ_PROCESSES = 16

_DOWNLINK_SYMBOLS = {"D": 14, "S": 10, "U": 0}
STANDARD_PRBS: dict[float, dict[float, int]] = {
    15: {3: 15, 5: 25, 7: 35, 10: 52, 15: 79, 20: 106, 25: 133, 30: 160, 35: 188, 40: 216, 45: 242, 50: 270},
    30: {
        **{5: 11, 10: 24, 15: 38, 20: 51, 25: 65, 30: 78, 35: 92, 40: 106, 45: 119, 50: 133},
        **{60: 162, 70: 189, 80: 217, 90: 245, 100: 273},
    },
    60: {
        **{10: 11, 15: 18, 20: 24, 25: 31, 30: 38, 35: 44, 40: 51, 45: 58, 50: 65},
        **{60: 79, 70: 93, 80: 107, 90: 121, 100: 135},
    },
}
"""The PRBs by the subcarrier spacing in kHz, and then by the band in MHz: TS 38.101-1, table 5.3.2-1."""
_OCCUPIED_SHARE = 0.95  # of any other band
_LEAST_K1 = 2
_KIND, _SYMBOLS, _FEEDBACK_DELAY = range(3)  # the columns of `frame_table`


def subcarriers(settings: CellSettings) -> float:
    if prbs := STANDARD_PRBS.get(spacing_khz(settings), {}).get(settings.bandwidth_mhz):
        return SUBCARRIERS_PER_PRB * prbs
    return _OCCUPIED_SHARE * 1000 * settings.bandwidth_mhz / spacing_khz(settings)


def occupied_hz(settings: CellSettings) -> float:
    """The width of all PRBs, which leaves out the guard bands."""
    return 1000 * spacing_khz(settings) * subcarriers(settings)


def spacing_khz(settings: CellSettings) -> float:
    return 15 / settings.slot_ms


def downlink_share(kinds: str) -> float:
    """The share of the symbols that the downlink has, in slots of these kinds."""
    symbols = [_DOWNLINK_SYMBOLS[kind] for kind in kinds]
    return sum(symbols) / (len(symbols) * _DOWNLINK_SYMBOLS["D"])


def feedback_delays(frame: str) -> list[int]:
    """For each slot of the frame, how many slots later the scheduler has the ACK or NACK of its data."""
    return [
        1 + next(k1 for k1 in count(_LEAST_K1) if frame[(slot + k1) % len(frame)] == "U")
        for slot in range(len(frame))
    ]


def frame_table(settings: NRSettings) -> NDArray[np.int64]:
    """The table `RadioParams.frame`."""
    kinds = [SLOT_KINDS.index(letter) for letter in settings.frame]
    symbols = [DATA_SYMBOLS[letter] for letter in settings.frame]
    return np.array(list(zip(kinds, symbols, feedback_delays(settings.frame), strict=True)), np.int64)


@inlined
def slot_kind(params: RadioParams, slot: int) -> int:
    return params.frame[slot % len(params.frame), _KIND]


@inlined
def data_symbols(params: RadioParams, slot: int) -> int:
    """The number of a slot's symbols that carry downlink data."""
    return params.frame[slot % len(params.frame), _SYMBOLS]


@inlined
def feedback_slot(params: RadioParams, slot: int) -> int:
    """The first slot whose scheduling knows the ACK or NACK of this slot's data."""
    return slot + params.frame[slot % len(params.frame), _FEEDBACK_DELAY]
