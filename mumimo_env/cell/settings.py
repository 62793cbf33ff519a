"""The keywords and the settings that every cell has."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, ClassVar, Protocol

from mumimo_env import checks
from mumimo_env.channels.axes import axis_names
from mumimo_env.channels.drops import Drops, series_length
from mumimo_env.channels.sources import Reshape
from mumimo_env.envs.keywords import Values, keyword, number, number_or_range, one_of, whole_number
from mumimo_env.envs.system import Scenario, SystemSettings, resolve_system

TRAFFIC = ("full-buffer", "xr", "files")
CONTROLS = ("weights", "direct")
SHORT_TERM_MS = 25.0
"""The default of `fairness_ms`."""
LEAST_MBPS = 0.01
"""What a geometric mean adds to each throughput, so that a user in outage does not make it zero."""
FRAME_PERIOD_MS = 1000 / 60
"""The time between two XR frames of a user."""
WEIGHT_DECADES = 3.0
"""An action `a` gives a user the weight `10^(3 a)`."""
CELL = "The cell"
"""The heading of these keywords in the command's help."""

_SLOTS = 400
_LIGHT_M_PER_S = 299_792_458
_OFFERED_MBPS = {"xr": 30.0, "files": 25.0}
_TRAFFIC_OF_KEYWORD = {"offered_mbps": ("xr", "files"), "file_kb": ("files",), "deadline_ms": ("xr",)}
_DRAINING_SHARE = 0.25  # of an episode with files: its end, in which no more arrive
_MAX_FILES_PER_SLOT, _MAX_FILES = 100, 10**8  # of one user, and of one episode


class CellScenario(Scenario, Protocol):
    @property
    def traffic(self) -> str: ...

    @property
    def sounding_ports(self) -> int: ...


def link_values(accepted: tuple[str, ...], removed: str) -> Values:
    """The values of `link`. The link that release 0.5.0 has `removed` is refused with the upgrade step."""

    def check(name: str, value: object) -> str:
        if isinstance(value, str) and value == removed:
            raise ValueError(
                f'link="{removed}" was removed in release 0.5.0, because its scores were wrong. Leave `link` '
                f'out to get "{accepted[0]}", and score your policies again'
            )
        return checks.choice(name, value, accepted)

    return one_of(*accepted)._replace(check=check)


def load_meaning(usual_mbps: Mapping[str, float]) -> str:
    """The meaning of `offered_mbps`, whose default depends on the traffic."""
    return 'Each user\'s load, which is {xr:g} for "xr" and {files:g} for "files" unless given.'.format(
        **usual_mbps
    )


@dataclass(frozen=True, kw_only=True)
class CellSettings(SystemSettings):
    """Everything that defines a kind of episode and does not depend on the radio.

    With recorded channels, `carrier_ghz` and `speed_kmh` are None. With full buffers, so is `offered_mbps`.
    """

    model_revision = 2
    usual_warm_up_slots: ClassVar[int] = 150
    usual_mbps: ClassVar[Mapping[str, float]] = _OFFERED_MBPS
    """The default of `offered_mbps` for each kind of traffic."""

    scenario: CellScenario
    slots: int = keyword("The length of an episode.", whole_number(1, 10**6), _SLOTS, CELL)
    traffic: str = keyword("The kind of traffic, which decides the score.", one_of(*TRAFFIC), None, CELL)
    offered_mbps: float | None = keyword(load_meaning(_OFFERED_MBPS), number(0.001, 100_000), None, CELL)
    file_kb: float = keyword("The size of a file, in units of 1000 bytes.", number(0.001, 100_000), 100, CELL)
    deadline_ms: float = keyword("How long an XR frame may take.", number(0.01, 10_000), 10, CELL)
    fairness_ms: float = keyword(
        "The time over which throughputs are smoothed.", number(0.01, 100_000), SHORT_TERM_MS, CELL
    )
    control: str = keyword(
        'With "direct", the action is the group itself.', one_of(*CONTROLS), "weights", CELL
    )
    slot_ms: float = keyword("The length of a slot.", number(0.01, 10), 0.5, CELL)
    bandwidth_mhz: float = keyword("The bandwidth.", number(0.01, 10_000), 40, CELL)
    carrier_ghz: float | None = keyword("The carrier frequency.", number(0.01, 1000), 3.5, CELL)
    speed_kmh: tuple[float, float] | None = keyword(
        "A user's speed.", number_or_range(0, 1000), [1, 15], CELL
    )
    sounding_ports: int = keyword(
        "How many of the users' antennas can be sounded in a slot.", whole_number(1), None, CELL
    )
    pilot_gain_db: float = keyword("A pilot's power over the transmit power.", number(-100, 100), 0, CELL)
    csi: str = keyword(
        'With "perfect", the estimates are the true channels.', one_of("sounded", "perfect"), "sounded", CELL
    )

    @property
    def cells(self) -> int:
        """The cells that are played together. Each takes one row of a batch."""
        return 1

    @property
    def bits_per_rate(self) -> float:
        """The bits that a slot carries at 1 bit/s/Hz."""
        return 1000 * self.bandwidth_mhz * self.slot_ms

    @property
    def deadline_slots(self) -> int:
        """The slots in which a frame can be sent, or 0 for traffic that has no deadline."""
        return math.floor(self.deadline_ms / self.slot_ms + 1e-9) if self.traffic == "xr" else 0

    @property
    def deadline_fraction(self) -> float:
        """With exact arrivals, the part of a slot that `deadline_slots` leaves out."""
        if not (self.has_exact_arrivals and self.deadline_slots):
            return 0.0
        return max(round(self.deadline_ms / self.slot_ms - self.deadline_slots, 8), 0.0)

    @property
    def has_exact_arrivals(self) -> bool:
        """Whether a packet waits for the next slot to begin, and its delay counts from its true arrival."""
        return False

    @property
    def largest_group(self) -> int:
        return min(self.num_users, self.tx_antennas)

    @property
    def warm_up_slots(self) -> int:
        """The first slots, in which OLLA and the averages settle. Full buffers earn nothing in them."""
        return min(self.usual_warm_up_slots, self.arrival_slots // 2)

    @property
    def arrival_slots(self) -> int:
        """The first slots, in which data arrives. The rest leaves the last packets time to finish."""
        if self.traffic == "files":
            return self.slots - math.ceil(_DRAINING_SHARE * self.slots)
        if self.traffic == "xr":  # every deadline is within the episode
            return self.slots + 1 - self.deadline_slots - math.ceil(self.deadline_fraction)
        return self.slots

    @property
    def smoothing(self) -> float:
        """The share of a user's smoothed throughput that is kept from one slot to the next."""
        return 1 - self.slot_ms / self.fairness_ms

    @property
    def packet_bits(self) -> float:
        """The mean size of a frame or a file. It is 0 for a full buffer."""
        if self.offered_mbps is None:
            return 0.0
        return 1000 * self.offered_mbps * FRAME_PERIOD_MS if self.traffic == "xr" else 8000 * self.file_kb

    @property
    def packet_spacing(self) -> float:
        """The mean slots between two packets of a user. It is 0 for a full buffer."""
        if self.offered_mbps is None:
            return 0.0
        if self.traffic == "xr":
            return FRAME_PERIOD_MS / self.slot_ms
        files_per_slot = self.offered_mbps * self.slot_ms / (8 * self.file_kb)
        return 1 / files_per_slot

    @property
    def doppler(self) -> tuple[float, float]:
        """The range of a user's maximum Doppler shift, in radians per slot; zero with recorded channels."""
        low, high = map(self.doppler_at, self.speed_kmh) if self.speed_kmh else (0.0, 0.0)
        return low, high

    def doppler_at(self, speed_kmh: float) -> float:
        """The maximum Doppler shift at this speed, in radians per slot."""
        assert self.carrier_ghz
        wavelength_m = _LIGHT_M_PER_S / (1e9 * self.carrier_ghz)
        return 2 * math.pi * speed_kmh / 3.6 / wavelength_m * (self.slot_ms / 1000)

    @property
    def recordings(self) -> Drops:
        """The recorded channels. The settings must have some."""
        assert self.source
        assert isinstance(self.source.channels, Drops)
        return self.source.channels

    def check(self) -> None:
        """Raise if the settings contradict each other."""
        if self.interface == "compact" and self.control != "weights":
            raise ValueError(
                f'interface="compact" corrects weights, so it cannot serve control="{self.control}"; '
                'use control="weights", or interface="full"'
            )
        if self.csi == "sounded" and self.sounding_ports < self.max_rx_antennas:
            raise ValueError(
                f"sounding_ports={self.sounding_ports} could never sound a user with "
                f"{self.max_rx_antennas} antennas; raise it, or give users fewer antennas"
            )
        if self.traffic == "xr" and not 1 <= self.deadline_slots <= self.slots:
            raise ValueError(
                f"deadline_ms={self.deadline_ms:g} must be at least one slot ({self.slot_ms:g} ms), "
                f"and at most the episode of slots={self.slots} ({self.slots * self.slot_ms:g} ms)"
            )
        if self.fairness_ms < self.slot_ms:
            raise ValueError(
                f"fairness_ms={self.fairness_ms:g} must be at least one slot ({self.slot_ms:g} ms)"
            )
        if self.traffic == "files":
            each = 1 / self.packet_spacing
            total = each * self.slots * self.num_users
            if each > _MAX_FILES_PER_SLOT or total > _MAX_FILES:
                raise ValueError(
                    f"offered_mbps={self.offered_mbps:g} with file_kb={self.file_kb:g} gives a user "
                    f"{each:.3g} files per slot, and an episode of slots={self.slots} {total:.3g} files; "
                    f"at most {_MAX_FILES_PER_SLOT} and {_MAX_FILES:.0e} are accepted"
                )


def resolve_cell(
    settings_type: type[CellSettings],
    scenario: CellScenario,
    given: Mapping[str, Any],
    reshape: Reshape,
    lead: int,
) -> dict[str, Any]:
    """The fields of settings, with all that follows from the scenario and from recorded channels.

    `reshape` reads drops as channel time series, whose first `lead` samples come before the episode.
    """
    traffic = given.get("traffic", scenario.traffic)
    for name, kinds in _TRAFFIC_OF_KEYWORD.items():
        if name in given and traffic not in kinds:
            raise ValueError(
                f"{name}={given[name]:g} is for the traffic {' or '.join(map(repr, kinds))}, "
                f"but the traffic is {traffic!r}; leave it out, or change `traffic`"
            )
    if callable(given.get("channels")):
        raise ValueError("the cell's channels must be a file or an array with a time axis, not a callable")
    axes = axis_names(given.get("axes"))
    if "time" in axes and given.get("split_axis") == axes.index("time"):
        raise ValueError(f"split_axis={given['split_axis']} is the time axis, which the cell plays whole")
    usual = {
        "traffic": traffic,
        "sounding_ports": scenario.sounding_ports,
        "offered_mbps": settings_type.usual_mbps.get(traffic),
    }
    values = resolve_system(settings_type, scenario, {**usual, **given}, reshape)
    return (
        values | _fitted_to_recordings(values["source"].channels, given, lead) if values["source"] else values
    )


def _fitted_to_recordings(recordings: Drops, given: Mapping[str, Any], lead: int) -> dict[str, Any]:
    for name in ("speed_kmh", "carrier_ghz"):
        if name in given:
            raise ValueError(
                f"{name} sets the model's fading, which `channels` replaces; give only one of them"
            )
    available = series_length(recordings) - lead
    if given.get("slots", 1) > available:
        raise ValueError(
            f"slots={given.get('slots', 1)}, but the time axis has {available + lead} samples; the episode "
            f"begins after {lead} of them, so they last for {max(available, 0)} slots"
        )
    return {"slots": given.get("slots", min(_SLOTS, available)), "speed_kmh": None, "carrier_ghz": None}
