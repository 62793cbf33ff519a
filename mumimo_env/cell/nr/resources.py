"""What 5G makes of the band and the TDD frame: its resource elements, and its HARQ timing."""

from itertools import count

from mumimo_env.cell.settings import CellSettings

DATA_SYMBOLS = {"D": 10, "S": 6, "U": 0}
"""The symbols that carry data in each kind of slot. PDCCH and DM-RS take four of the downlink's."""
SUBCARRIERS_PER_PRB = 12
HARQ_PROCESSES = 16

_DOWNLINK_SYMBOLS = {"D": 14, "S": 10, "U": 0}
_PRBS_AT_30_KHZ: dict[float, int] = {10: 24, 20: 51, 40: 106, 50: 133, 60: 162, 80: 217, 100: 273}
"""The PRBs of a band of so many MHz, from TS 38.101-1."""
_OCCUPIED_SHARE = 0.95  # of any other band
_LEAST_K1 = 2


def subcarriers(settings: CellSettings) -> float:
    if _spacing_khz(settings) == 30 and settings.bandwidth_mhz in _PRBS_AT_30_KHZ:
        return SUBCARRIERS_PER_PRB * _PRBS_AT_30_KHZ[settings.bandwidth_mhz]
    return _OCCUPIED_SHARE * 1000 * settings.bandwidth_mhz / _spacing_khz(settings)


def occupied_hz(settings: CellSettings) -> float:
    """The width of all PRBs, which leaves out the guard bands."""
    return 1000 * _spacing_khz(settings) * subcarriers(settings)


def _spacing_khz(settings: CellSettings) -> float:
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
