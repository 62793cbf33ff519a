"""From the keywords of `gymnasium.make` to the checked settings of `MuMimoNetwork-v0`."""

import math
from dataclasses import dataclass
from typing import Any

from mumimo_env import checks
from mumimo_env.cell.network.keywords import MOST_RX_ANTENNAS, NetworkKeywords, refuse_replaced
from mumimo_env.cell.network.scenarios import DEFAULT_SCENARIO, NETWORK_SCENARIOS, OFFERED_MBPS, SLOTS
from mumimo_env.cell.network.standards import check_band, check_distance
from mumimo_env.cell.nr.resources import SUBCARRIERS_PER_PRB, occupied_hz, subcarriers
from mumimo_env.cell.nr.settings import MOST_SUBBANDS, NRSettings, resolve_nr
from mumimo_env.envs.keywords import checked, defaults
from mumimo_env.envs.system import MODEL_KEYWORDS
from mumimo_env.tr38901.layout import SECTORS

_THERMAL_DBM_PER_HZ = -174.0
_USER_NOISE_FIGURE_DB, _CELL_NOISE_FIGURE_DB = 7.0, 5.0
_USER_POWER_DBM = 23.0
_PRBS_PER_SUBBAND = 4
_MOST_PACKETS = 10**7  # of one episode, since scoring follows each


@dataclass(frozen=True, kw_only=True)
class NetworkSettings(NRSettings):
    """The fields that a 5G cell has are those of each cell. `speed_kmh` is of the users in cars."""

    env_id = "MuMimoNetwork-v0"
    usual_warm_up_slots = 200  # OLLA takes longer, since other cells make the SINRs far less certain

    sites: int
    site_distance_m: float
    tx_power_dbm: float
    indoor_share: float
    panel: tuple[int, int]
    interferers: int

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


def make_network_settings(scenario: str | None = None, **keywords: Any) -> NetworkSettings:
    """The checked settings of a scenario with keywords laid over it."""
    refuse_replaced(keywords)
    given = checked(NetworkKeywords, keywords)
    name = checks.choice("scenario", DEFAULT_SCENARIO if scenario is None else scenario, NETWORK_SCENARIOS)
    named = NETWORK_SCENARIOS[name]
    usual = {**defaults(NetworkKeywords), "slots": SLOTS[given.get("traffic", named.traffic)]}
    given |= _antennas(given, given.get("panel", usual["panel"]), named.num_users)
    values = resolve_nr(named, given, usual, OFFERED_MBPS)
    if values["interferers"] == "all":
        values["interferers"] = SECTORS * values["sites"] - 1
    settings = NetworkSettings(**{"subbands": 1, **values}, delay_spread_ns=None)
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
        found["rx_antennas"] = (MOST_RX_ANTENNAS,) * given.get("num_users", usual_users)
    most = max(found["rx_antennas"]) if "rx_antennas" in found else given["max_rx_antennas"]
    if most > MOST_RX_ANTENNAS:
        raise ValueError(f"rx_antennas holds {most}, but a user has at most {MOST_RX_ANTENNAS} antennas")
    if most > found["tx_antennas"]:
        raise ValueError(
            f"panel={panel} has {found['tx_antennas']} ports, fewer than a user's {most} antennas; enlarge "
            "it, or lower max_rx_antennas"
        )
    return found
