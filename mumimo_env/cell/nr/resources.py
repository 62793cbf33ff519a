"""What each link makes of the band and the TDD frame: its resource elements, and its HARQ timing."""

from itertools import count

from mumimo_env.cell.nr.settings import NRSettings

_DOWNLINK_SYMBOLS = {"D": 14, "S": 10, "U": 0}
_DATA_SYMBOLS = {"D": 10, "S": 6, "U": 0}  # PDCCH and DM-RS take four
_DATA_SHARE = 0.77  # 106 PRBs fill 95% of 40 MHz, less 7% of cyclic prefix and TS 38.306's 14% overhead
_PRBS_AT_30_KHZ: dict[float, int] = {10: 24, 20: 51, 40: 106, 50: 133, 60: 162, 80: 217, 100: 273}
"""The PRBs of a band of so many MHz, from TS 38.101-1."""
_SUBCARRIERS_PER_PRB = 12
_OCCUPIED_SHARE = 0.95  # of any other band
_SIMPLE_FEEDBACK_SLOTS = 5
_LEAST_K1 = 2
MOST_HARQ_PROCESSES = 16


def data_symbols_of(settings: NRSettings) -> dict[str, int]:
    """The number of symbols that carry data in each kind of slot."""
    return _DATA_SYMBOLS if settings.link_rules.counts_prbs else _DOWNLINK_SYMBOLS


def elements_per_symbol(settings: NRSettings) -> float:
    """The resource elements that carry data in one such symbol, on one subband."""
    if not settings.link_rules.counts_prbs:
        return _DATA_SHARE * settings.bits_per_rate / (_DOWNLINK_SYMBOLS["D"] * settings.subbands)
    return _subcarriers(settings) / settings.subbands


def occupied_hz(settings: NRSettings) -> float:
    """The width of all PRBs, which leaves out the guard bands."""
    return 1000 * _spacing_khz(settings) * _subcarriers(settings)


def downlink_share(kinds: str) -> float:
    """The share of the symbols that the downlink has, in slots of these kinds."""
    symbols = [_DOWNLINK_SYMBOLS[kind] for kind in kinds]
    return sum(symbols) / (len(symbols) * _DOWNLINK_SYMBOLS["D"])


def _subcarriers(settings: NRSettings) -> float:
    if _spacing_khz(settings) == 30 and settings.bandwidth_mhz in _PRBS_AT_30_KHZ:
        return _SUBCARRIERS_PER_PRB * _PRBS_AT_30_KHZ[settings.bandwidth_mhz]
    return _OCCUPIED_SHARE * 1000 * settings.bandwidth_mhz / _spacing_khz(settings)


def _spacing_khz(settings: NRSettings) -> float:
    return 15 / settings.slot_ms


def feedback_delays(settings: NRSettings) -> list[int]:
    """For each slot of the frame, how many slots later the scheduler has the ACK or NACK of its data."""
    frame = settings.frame
    if not settings.link_rules.waits_for_uplink:
        return [_SIMPLE_FEEDBACK_SLOTS] * len(frame)
    return [
        1 + next(k1 for k1 in count(_LEAST_K1) if frame[(slot + k1) % len(frame)] == "U")
        for slot in range(len(frame))
    ]


def harq_processes(settings: NRSettings) -> int:
    """How many a user has. The simple link never needs more than its feedback takes slots."""
    return MOST_HARQ_PROCESSES if settings.link_rules.waits_for_uplink else _SIMPLE_FEEDBACK_SLOTS
