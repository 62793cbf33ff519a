"""From the keywords of `gymnasium.make` to checked settings."""

import math
from typing import Annotated, Any

from mumimo_env import checks
from mumimo_env.cell.link_warning import check_model_snr
from mumimo_env.cell.scenarios import CELL_SCENARIOS, DEFAULT_SCENARIO
from mumimo_env.channels.axes import axis_names
from mumimo_env.channels.drops import as_tracks, track_length
from mumimo_env.envs.keywords import Keyword, Resolved, checked, defaults, one_of, within
from mumimo_env.envs.system import INTERFACE, SYSTEM, Range, SystemKeywords, resolve_system

TRAFFIC = ("full-buffer", "xr", "files")
POWER_ALLOCATIONS = ("per-user", "water-filling", "equal")
CONTROLS = ("weights", "direct")
SHORT_TERM_MS = 25.0
"""The time over which tables show the short-term value, whatever `fairness_ms` is."""

_CELL = "The cell"
_OFFERED_MBPS = {"xr": 30.0, "files": 25.0}
_TRAFFIC_OF_KEYWORD = {
    "offered_mbps": ("xr", "files"),
    "file_kb": ("files",),
    "deadline_ms": ("xr",),
    "fairness_ms": ("full-buffer",),
}
_USUAL_SMOOTHING = 0.98
_MAX_FILES_PER_SLOT, _MAX_FILES = 100, 10**8  # of one user, and of one episode


def _number(meaning: str, low: float, high: float, default: float | None = None) -> Keyword:
    return Keyword(f"{meaning}, from {low:g} to {high:g}.", within(checks.number, low, high), default, _CELL)


def _choice(meaning: str, accepted: tuple[str, ...]) -> Keyword:
    return Keyword(meaning, one_of(*accepted), accepted[0], _CELL)


class Keywords(SystemKeywords, total=False):
    """The keywords that change a scenario of `MuMimoCell-v0`."""

    slots: Annotated[
        int | None,
        Keyword("The length of an episode, up to a million.", within(checks.integer, 1, 10**6), 400, _CELL),
    ]
    slot_ms: Annotated[float | None, _number("The length of a slot", 0.01, 10, 0.5)]
    bandwidth_mhz: Annotated[float | None, _number("The bandwidth", 0.01, 10_000, 40)]
    carrier_ghz: Annotated[float | None, _number("The carrier frequency", 0.01, 1000, 3.5)]
    speed_kmh: Annotated[
        Range,
        Keyword("The range of a user's speed, up to 1000.", within(checks.interval, 0, 1000), [1, 15], _CELL),
    ]
    sounding_ports: Annotated[
        int | None,
        Keyword(
            "How many of the users' antennas can be sounded in a slot.",
            within(checks.integer, 1),
            None,
            _CELL,
        ),
    ]
    pilot_gain_db: Annotated[float | None, _number("A pilot's power over the transmit power", -100, 100, 0)]
    csi: Annotated[
        str | None, _choice('With "perfect", the estimates are the true channels.', ("sounded", "perfect"))
    ]
    link: Annotated[
        str | None,
        _choice(
            '"mcs-aware" expects only what the table can send, and "ideal" delivers the mutual information.',
            ("mcs", "mcs-aware", "ideal"),
        ),
    ]
    power_allocation: Annotated[
        str | None,
        Keyword(
            '"water-filling" and "equal" share power among all streams, whoever they belong to.',
            one_of(*POWER_ALLOCATIONS),
            POWER_ALLOCATIONS[0],
            SYSTEM,
        ),
    ]
    traffic: Annotated[
        str | None,
        Keyword('The kind of traffic: "full-buffer", "xr" or "files".', one_of(*TRAFFIC), None, _CELL),
    ]
    offered_mbps: Annotated[
        float | None,
        _number('Each user\'s load, which is 30 for "xr" and 25 for "files" unless given', 0.001, 100_000),
    ]
    file_kb: Annotated[
        float | None, _number("The size of a file in units of 1000 bytes", 0.001, 100_000, 100)
    ]
    deadline_ms: Annotated[float | None, _number("How long an XR frame may take", 0.01, 10_000, 10)]
    fairness_ms: Annotated[
        float | None, _number("With full buffers, score the short-term value over this time", 0.01, 100_000)
    ]
    control: Annotated[str | None, _choice('With "direct", the action is the group itself.', CONTROLS)]
    interface: Annotated[str | None, INTERFACE]
    info: Annotated[str | None, Keyword('Only "arrays", which `info` always is here.', one_of("arrays"))]


class Settings(Resolved):
    """Everything that defines a kind of episode: the keywords, with `source` for those of a file."""

    @property
    def bits_per_rate(self) -> float:
        """The bits that a slot carries at 1 bit/s/Hz."""
        return 1000 * self.bandwidth_mhz * self.slot_ms

    @property
    def deadline_slots(self) -> int:
        """The slots in which a frame can be sent, or 0 for traffic that has no deadline."""
        return math.floor(self.deadline_ms / self.slot_ms + 1e-9) if self.traffic == "xr" else 0

    @property
    def goal(self) -> str:
        """What the value measures: that of the traffic, or the short-term value of full buffers."""
        return "short-term" if self.fairness_ms else self.traffic

    @property
    def smoothing(self) -> float:
        """The share of a user's smoothed throughput that is kept from one slot to the next."""
        return 1 - self.slot_ms / self.fairness_ms if self.fairness_ms else _USUAL_SMOOTHING

    @property
    def files_per_slot(self) -> float:
        """Of each user, on average."""
        return self.offered_mbps * self.slot_ms / (8 * self.file_kb)


def make_settings(scenario: str | None = None, **keywords: Any) -> Settings:
    """A scenario with keywords laid over it."""
    given = checked(Keywords, keywords)
    name = checks.choice("scenario", DEFAULT_SCENARIO if scenario is None else scenario, CELL_SCENARIOS)
    named = CELL_SCENARIOS[name]
    traffic = given.get("traffic", named.traffic)
    for keyword, kinds in _TRAFFIC_OF_KEYWORD.items():
        if keyword in given and traffic not in kinds:
            raise ValueError(
                f"{keyword}={keywords[keyword]!r} is for the traffic {' or '.join(map(repr, kinds))}, "
                f"but the traffic is {traffic!r}; leave it out, or change `traffic`"
            )
    if callable(given.get("channels")):
        raise ValueError("the cell's channels must be a file or an array with a time axis, not a callable")
    axes = axis_names(given.get("axes"))
    if "time" in axes and given.get("split_axis") == axes.index("time"):
        raise ValueError(f"split_axis={given['split_axis']} is the time axis, which the cell plays whole")
    own = {
        "traffic": traffic,
        "sounding_ports": named.sounding_ports,
        "offered_mbps": _OFFERED_MBPS.get(traffic),
        "fairness_ms": None,
    }
    settings = Settings(
        **{**defaults(Keywords), **own, **resolve_system(named, given, as_tracks)}, scenario=named
    )
    if settings.source:
        settings = _fitted_to_tracks(settings, given)
    _check_cell(settings)
    check_model_snr(settings)
    return settings


def _fitted_to_tracks(settings: Settings, given: dict[str, Any]) -> Settings:
    for name in ("speed_kmh", "carrier_ghz"):
        if name in given:
            raise ValueError(
                f"{name} sets the model's fading, which `channels` replaces; give only one of them"
            )
    available = track_length(settings.source.channels) - 1
    if given.get("slots", 1) > available:
        raise ValueError(
            f"slots={given.get('slots', 1)}, but the time axis has {available + 1} samples; the first is the "
            f"slot before the episode, so they last for {available} slots"
        )
    return settings.changed(slots=min(settings.slots, available), speed_kmh=None, carrier_ghz=None)


def _check_cell(settings: Settings) -> None:
    if settings.interface == "compact" and settings.control != "weights":
        raise ValueError(
            f'interface="compact" corrects weights, so it cannot serve control="{settings.control}"; '
            'use control="weights", or interface="full"'
        )
    if settings.csi == "sounded" and settings.sounding_ports < settings.max_rx_antennas:
        raise ValueError(
            f"sounding_ports={settings.sounding_ports} could never sound a user with "
            f"{settings.max_rx_antennas} antennas; raise it, or give users fewer antennas"
        )
    if settings.traffic == "xr" and not 1 <= settings.deadline_slots <= settings.slots:
        raise ValueError(
            f"deadline_ms={settings.deadline_ms:g} must be at least one slot ({settings.slot_ms:g} ms), "
            f"and at most the episode of slots={settings.slots} ({settings.slots * settings.slot_ms:g} ms)"
        )
    if settings.fairness_ms and settings.fairness_ms < settings.slot_ms:
        raise ValueError(
            f"fairness_ms={settings.fairness_ms:g} must be at least one slot ({settings.slot_ms:g} ms)"
        )
    if settings.traffic == "files":
        each, total = settings.files_per_slot, settings.files_per_slot * settings.slots * settings.num_users
        if each > _MAX_FILES_PER_SLOT or total > _MAX_FILES:
            raise ValueError(
                f"offered_mbps={settings.offered_mbps:g} with file_kb={settings.file_kb:g} gives a user "
                f"{each:.3g} files per slot, and an episode of slots={settings.slots} {total:.3g} files; "
                f"at most {_MAX_FILES_PER_SLOT} and {_MAX_FILES:.0e} are accepted"
            )
