"""From the keywords of `gymnasium.make` to the checked settings of `MuMimoNR-v0`."""

import warnings
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Annotated, Any

from mumimo_env import checks
from mumimo_env.cell.link import BLER_TARGET
from mumimo_env.cell.nr.scenarios import DEFAULT_SCENARIO, NR_SCENARIOS, OFFERED_MBPS, NRScenario
from mumimo_env.cell.settings import (
    CELL,
    CellKeywords,
    CellSettings,
    choice_keyword,
    link_keyword,
    number_keyword,
    resolve_cell,
)
from mumimo_env.channels.axes import FREQUENCY_NAMES, axis_names
from mumimo_env.channels.drops import series_length, subband_count
from mumimo_env.channels.frequencies import as_wideband_series
from mumimo_env.envs.keywords import Keyword, checked, defaults, within
from mumimo_env.envs.system import Range
from mumimo_env.user_code.functions import UserFunction, built_in_or_function

NR = "The 5G cell"
"""The heading of these keywords in the command's help."""
NR_CONTROLS = ("weights", "direct", "assignments")
SLOT_KINDS = "DSU"
"""The letters of downlink, special and uplink slots."""
MARGIN_DB = 6.0
"""What a margin of 1 means by default. Built-in rules state their margins in this unit."""
FIRST_SRS_SLOT = -2
"""The slot before an episode in which every user sends SRS."""

MOST_SUBBANDS = 128

_SUBBANDS = 16
_DMRS_PORTS = 12
_LONGEST_FRAME = 80
_LARGEST_GROUP = 32
_ENOUGH_SAMPLES = 200  # of a time series, to measure its autocorrelation over the age of four SRS


def _frame(name: str, value: object) -> str:
    if not isinstance(value, str) or not set(value.upper()) <= set(SLOT_KINDS) or len(value) > _LONGEST_FRAME:
        raise ValueError(f"{name} must be up to {_LONGEST_FRAME} of the letters D, S and U, got {value!r}")
    for kind, purpose in (("D", "to carry data"), ("S", "for SRS"), ("U", "for ACKs and NACKs")):
        if kind not in value.upper():
            raise ValueError(f'{name}={value!r} has no {kind} slot, and needs one {purpose}, as in "DDDSU"')
    return value.upper()


def _function_keyword(meaning: str, *built_in: str) -> Keyword:
    return Keyword(meaning, partial(built_in_or_function, built_in=built_in), built_in[0], NR)


def _number_keyword(meaning: str, low: float, high: float, default: float | None = None) -> Keyword:
    return replace(number_keyword(meaning, low, high, default), panel=NR)


def _count_keyword(meaning: str, most: int, default: int | None) -> Keyword:
    return Keyword(f"{meaning}, from 1 to {most}.", within(checks.integer, 1, most), default, NR)


class NRKeywords(CellKeywords, total=False):
    """The keywords that change a scenario of `MuMimoNR-v0`. The first three have new meanings or defaults."""

    speed_kmh: Annotated[
        Range,
        Keyword("The range of a user's speed, up to 1000.", within(checks.interval, 0, 1000), [3, 30], CELL),
    ]
    offered_mbps: Annotated[
        float | None,
        number_keyword(
            f'Each user\'s load, which is {OFFERED_MBPS["xr"]:g} for "xr" and '
            f'{OFFERED_MBPS["files"]:g} for "files"',
            0.001,
            100_000,
        ),
    ]
    control: Annotated[
        str | None,
        choice_keyword(
            'With "direct" the action asks for subbands and streams, and with "assignments" it adds one '
            "user to each subband.",
            NR_CONTROLS,
        ),
    ]
    subbands: Annotated[int | None, _count_keyword("The number of subbands", MOST_SUBBANDS, _SUBBANDS)]
    delay_spread_ns: Annotated[
        float | None,
        Keyword("The mean delay of a path, up to 100000.", within(checks.number, 0, 1e5), 100, NR),
    ]
    frame: Annotated[
        str | None, Keyword("The TDD pattern of downlink, special and uplink slots.", _frame, "DDDSU", NR)
    ]
    max_streams: Annotated[int | None, _count_keyword("The highest rank, or most streams, of a user", 2, 2)]
    max_group: Annotated[int | None, _count_keyword("The most users on a subband", _LARGEST_GROUP, None)]
    predictor: Annotated[
        str | Callable[..., Any] | None,
        _function_keyword('"wiener", "hold", or your own function.', "wiener", "hold"),
    ]
    precoder: Annotated[
        str | Callable[..., Any] | None, _function_keyword('"rzf", "zf", or your own function.', "rzf", "zf")
    ]
    observe_estimates: Annotated[
        bool | None, Keyword("True adds the channel estimates to the observation.", checks.flag, False)
    ]
    link: Annotated[
        str | None, link_keyword('Only "3gpp", which the link always is here.', ("3gpp",), removed="simple")
    ]
    bler_target: Annotated[
        float | None,
        _number_keyword("The BLER that OLLA steers first transmissions to", 0.001, 0.5, BLER_TARGET),
    ]
    olla_step_db: Annotated[
        float | None, _number_keyword("The OLLA offset's rise after a NACK, once it has settled", 0, 10, 0.25)
    ]
    margin_db: Annotated[float | None, _number_keyword("What a margin of 1 means", 0.01, 30, MARGIN_DB)]
    observe_feedback: Annotated[
        bool | None, Keyword("True adds the newest ACKs and NACKs to the observation.", checks.flag, False)
    ]


@dataclass(frozen=True, kw_only=True)
class NRSettings(CellSettings):
    env_id = "MuMimoNR-v0"

    subbands: int
    delay_spread_ns: float | None  # None with recorded channels, and in a network
    frame: str
    max_streams: int
    max_group: int
    predictor: str | UserFunction
    precoder: str | UserFunction
    observe_estimates: bool
    link: str
    bler_target: float
    olla_step_db: float
    margin_db: float
    observe_feedback: bool

    @property
    def has_exact_arrivals(self) -> bool:
        return True

    @property
    def most_layers(self) -> int:
        """The most streams on one subband."""
        return min(self.tx_antennas, _DMRS_PORTS)

    @property
    def largest_group(self) -> int:
        return min(self.max_group, self.num_users, self.most_layers)

    @property
    def most_streams(self) -> int:
        """The highest rank that a user can have."""
        return min(self.max_streams, self.max_rx_antennas)

    def check(self) -> None:
        super().check()
        if self.deadline_slots == 1:
            raise ValueError(
                f"deadline_ms={self.deadline_ms:g} must be at least two slots ({2 * self.slot_ms:g} ms), "
                "since a frame waits for the next slot to begin"
            )


def make_nr_settings(scenario: str | None = None, **keywords: Any) -> NRSettings:
    """The checked settings of a scenario with keywords laid over it."""
    given = checked(NRKeywords, keywords)
    named = NR_SCENARIOS[
        checks.choice("scenario", DEFAULT_SCENARIO if scenario is None else scenario, NR_SCENARIOS)
    ]
    settings = NRSettings(**resolve_nr(named, given, defaults(NRKeywords), OFFERED_MBPS))
    settings.check()
    is_short = settings.source and series_length(settings.recordings) < _ENOUGH_SAMPLES
    if is_short and isinstance(settings.predictor, UserFunction):
        warnings.warn(
            f'these recordings have under {_ENOUGH_SAMPLES} samples, so "wiener" knows their autocorrelation '
            "only roughly, and is a weak rival for your predictor",
            stacklevel=2,
        )
    return settings


def resolve_nr(
    scenario: NRScenario, given: Mapping[str, Any], usual: Mapping[str, Any], loads: Mapping[str, float]
) -> dict[str, Any]:
    """The fields of the settings, from checked keywords. `usual` has the defaults, and `loads` the Mbit/s."""
    if given.get("csi") == "perfect" and given.get("predictor", "wiener") != "wiener":
        raise ValueError('csi="perfect" leaves nothing to predict; give only one of csi and predictor')
    frequency_axes = [at for at, name in enumerate(axis_names(given.get("axes"))) if name in FREQUENCY_NAMES]
    if given.get("split_axis") in frequency_axes:
        raise ValueError(f"split_axis={given['split_axis']} holds frequencies, which the cell plays whole")
    as_time_series = partial(as_wideband_series, subbands=given.get("subbands"), default=_SUBBANDS)
    values = {**usual, "max_group": scenario.max_group}
    values |= resolve_cell(scenario, given, as_time_series, lead=-FIRST_SRS_SLOT)
    values["offered_mbps"] = given.get("offered_mbps", loads.get(values["traffic"]))
    if values["source"]:
        values |= _fitted_to_recordings(subband_count(values["source"].channels), given)
    return values


def _fitted_to_recordings(subbands: int, given: Mapping[str, Any]) -> dict[str, Any]:
    if "delay_spread_ns" in given:
        raise ValueError("delay_spread_ns sets the model's fading, which `channels` replaces; give only one")
    if subbands > MOST_SUBBANDS:
        raise ValueError(
            f"the channels have {subbands} subbands, and at most {MOST_SUBBANDS} are accepted; name that "
            "axis subcarrier to have it thinned"
        )
    return {"subbands": subbands, "delay_spread_ns": None}
