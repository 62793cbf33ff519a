"""From the keywords of `gymnasium.make` to the checked settings of `MuMimoNetwork-v0`."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, ClassVar

from mumimo_env import checks
from mumimo_env.cell.network.scenarios import DEFAULT_SCENARIO, NETWORK_SCENARIOS, OFFERED_MBPS, SLOTS
from mumimo_env.cell.network.standards import check_band, check_distance
from mumimo_env.cell.nr.resources import SUBCARRIERS_PER_PRB, occupied_hz, subcarriers
from mumimo_env.cell.nr.settings import MOST_SUBBANDS, NRSettings, resolve_nr
from mumimo_env.cell.settings import CELL, load_meaning
from mumimo_env.envs.keywords import (
    Values,
    checked,
    defaults,
    keyword,
    keyword_like,
    number,
    number_or_range,
    whole_number,
)
from mumimo_env.envs.system import MODEL_KEYWORDS, SOURCE_KEYWORDS
from mumimo_env.tr38901.layout import SECTORS, SHIFTS

NETWORK = "The network"
"""The heading of these keywords in the command's help."""

_SLOTS_MEANING = (
    'An episode lasts {full-buffer} slots with full buffers, {xr} for "xr" and {files} for "files".'
).format(**SLOTS)
_MOST_RX_ANTENNAS = 4
_THERMAL_DBM_PER_HZ = -174.0
_USER_NOISE_FIGURE_DB, _CELL_NOISE_FIGURE_DB = 7.0, 5.0
_USER_POWER_DBM = 23.0
_PRBS_PER_SUBBAND = 4
_MOST_PACKETS = 10**7  # of one episode, since scoring follows each


def _sites(name: str, value: object) -> int:
    if (sites := checks.integer(name, value, 1)) not in SHIFTS:
        raise ValueError(f"{name} must be 1, 3, 7 or 19, whose copies fill the grid; got {value!r}")
    return sites


def _panel(name: str, value: object) -> tuple[int, int]:
    if not checks.is_sequence(value) or len(value) != 2:
        raise ValueError(f"{name} must be two numbers, the rows and the columns, as in (2, 8); got {value!r}")
    rows, columns = (checks.integer(f"each of {name}", each, 1) for each in value)
    if 2 * rows * columns > checks.MAX_TX_ANTENNAS:
        raise ValueError(
            f"{name}={value!r} has {2 * rows * columns} ports; at most {checks.MAX_TX_ANTENNAS} are accepted"
        )
    return rows, columns


def _interferers(name: str, value: object) -> int | str:
    if isinstance(value, str) and value != "all":
        raise ValueError(f'{name} must be a whole number or "all", got {value!r}')
    return value if isinstance(value, str) else checks.integer(name, value, 0)


@dataclass(frozen=True, kw_only=True)
class NetworkSettings(NRSettings):
    """The settings of a network. The fields that a 5G cell has are those of each cell."""

    env_id = "MuMimoNetwork-v0"
    usual_warm_up_slots = 200  # OLLA takes longer, since other cells make the SINRs far less certain
    usual_mbps: ClassVar[Mapping[str, float]] = OFFERED_MBPS
    replaced_keywords: ClassVar[Mapping[str, str]] = {
        "snr_db": "each user's SNR follows from its place, so set tx_power_dbm",
        "tx_antennas": "set panel, whose rows and columns have two ports at each position",
        "delay_spread_ns": "TR 38.901 draws each link's own",
        **dict.fromkeys(
            MODEL_KEYWORDS, "its channel is that of TR 38.901, so set site_distance_m or indoor_share"
        ),
        **dict.fromkeys(
            SOURCE_KEYWORDS, "it draws its channels itself, while MuMimoNR-v0 plays recorded ones"
        ),
    }

    sites: int = keyword(
        "The number of sites, each with three cells.", Values("1, 3, 7 or 19", _sites, "whole"), 7, NETWORK
    )
    site_distance_m: float = keyword(
        "The distance between two sites. TR 38.901 ends at links of 5 km, so it is at most 3273 "
        "with 7 sites.",
        number(50),
        200,
        NETWORK,
    )
    tx_power_dbm: float = keyword("A cell's transmit power.", number(-30, 70), 44, NETWORK)
    indoor_share: float = keyword("The chance that a user is indoors.", number(0, 1), 0.8, NETWORK)
    panel: tuple[int, int] = keyword(
        "The rows and the columns of a cell's dual-polarised ports.",
        Values("two whole numbers", _panel, "counts"),
        (2, 8),
        NETWORK,
    )
    interferers: int = keyword(
        "How many of the other cells reach a user by their actual beams. The rest add white noise. With one "
        "site the default is 2.",
        Values('a whole number or "all"', _interferers, "whole or word"),
        3,
        NETWORK,
    )

    # The 5G cell's keywords that have other meanings, values or defaults here
    max_rx_antennas: int = keyword_like(
        NRSettings,
        "max_rx_antennas",
        meaning="Each user's number of antennas is drawn between 1 and this. By default, every user has 4.",
        values=whole_number(1, _MOST_RX_ANTENNAS),
    )
    slots: int = keyword_like(NRSettings, "slots", meaning=_SLOTS_MEANING, default=None)
    offered_mbps: float | None = keyword_like(NRSettings, "offered_mbps", meaning=load_meaning(OFFERED_MBPS))
    file_kb: float = keyword_like(NRSettings, "file_kb", default=500)
    speed_kmh: tuple[float, float] | None = keyword(
        "The speed of a user in a car. Indoors it is 3.", number_or_range(0, 500), 30, CELL
    )
    pilot_gain_db: float = keyword_like(
        NRSettings, "pilot_gain_db", meaning="What is added to the SNR of an SRS."
    )
    carrier_ghz: float | None = keyword_like(NRSettings, "carrier_ghz", values=number(0.5, 7.125), default=4)
    bandwidth_mhz: float = keyword_like(
        NRSettings,
        "bandwidth_mhz",
        meaning="The bandwidth, up to a tenth of the carrier.",
        values=number(0.01, 10_000)._replace(description="a channel bandwidth of TS 38.101-1"),
        default=20,
    )
    slot_ms: float = keyword_like(
        NRSettings, "slot_ms", values=number(0.01, 10)._replace(description="1, 0.5 or 0.25")
    )
    subbands: int = keyword_like(
        NRSettings,
        "subbands",
        meaning="The number of subbands, at most one for each PRB. Without it, each has about four PRBs.",
        default=None,
    )

    @property
    def cells(self) -> int:
        return SECTORS * self.sites

    @property
    def unused_fields(self) -> tuple[str, ...]:
        return (*MODEL_KEYWORDS, "delay_spread_ns")

    @property
    def downlink_snr_db(self) -> float:
        """A cell's transmit power over a user's noise."""
        return self.tx_power_dbm - self._thermal_dbm - _USER_NOISE_FIGURE_DB

    @property
    def uplink_snr_db(self) -> float:
        """A user's transmit power over a cell's noise."""
        return _USER_POWER_DBM - self._thermal_dbm - _CELL_NOISE_FIGURE_DB

    @property
    def _thermal_dbm(self) -> float:
        return _THERMAL_DBM_PER_HZ + 10 * math.log10(occupied_hz(self))

    def check(self) -> None:
        super().check()
        check_band(self)
        check_distance(self.sites, self.site_distance_m)
        if self.interferers >= self.cells:
            raise ValueError(
                f"interferers={self.interferers}, but sites={self.sites} gives only "
                f"{self.cells - 1} other cells"
            )
        packets = self.cells * self.num_users * self.slots / self.packet_spacing if self.packet_bits else 0
        if packets > _MOST_PACKETS:
            raise ValueError(
                f"{self.cells} cells with num_users={self.num_users} would get {packets:.3g} frames or files "
                f"in slots={self.slots}; at most {_MOST_PACKETS:.0e} are accepted"
            )


def make_network_settings(scenario: str | None = None, **keywords: object) -> NetworkSettings:
    """The checked settings of a scenario with keywords laid over it."""
    given = checked(NetworkSettings, keywords)
    name = checks.choice("scenario", DEFAULT_SCENARIO if scenario is None else scenario, NETWORK_SCENARIOS)
    named = NETWORK_SCENARIOS[name]
    given |= _antennas(given, given.get("panel", defaults(NetworkSettings)["panel"]), named.num_users)
    usual = {"slots": SLOTS[given.get("traffic", named.traffic)], "subbands": 1, "delay_spread_ns": None}
    values = resolve_nr(NetworkSettings, named, usual | given)
    if values["interferers"] == "all" or (values["sites"] == 1 and "interferers" not in given):
        values["interferers"] = SECTORS * values["sites"] - 1
    settings = NetworkSettings(**values)
    if "subbands" not in given:
        fitting = round(subcarriers(settings) / (SUBCARRIERS_PER_PRB * _PRBS_PER_SUBBAND))
        settings = settings.changed(subbands=min(max(fitting, 1), MOST_SUBBANDS))
    settings.check()
    return settings


def _antennas(given: dict[str, Any], panel: tuple[int, int], usual_users: int) -> dict[str, Any]:
    """The cell's ports, and four antennas for each user unless they are listed or drawn."""
    found: dict[str, Any] = {"tx_antennas": 2 * math.prod(panel)}
    if "rx_antennas" in given:
        found["rx_antennas"] = checks.antenna_counts(given["rx_antennas"])
    elif "max_rx_antennas" not in given:
        found["rx_antennas"] = (_MOST_RX_ANTENNAS,) * given.get("num_users", usual_users)
    most = max(found["rx_antennas"]) if "rx_antennas" in found else given["max_rx_antennas"]
    if most > _MOST_RX_ANTENNAS:
        raise ValueError(f"rx_antennas holds {most}, but a user has at most {_MOST_RX_ANTENNAS} antennas")
    if most > found["tx_antennas"]:
        raise ValueError(
            f"panel={panel} has {found['tx_antennas']} ports, fewer than a user's {most} antennas; enlarge "
            "it, or lower max_rx_antennas"
        )
    return found
