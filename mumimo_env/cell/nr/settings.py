"""From the keywords of `gymnasium.make` to the checked settings of `MuMimoNR-v0`."""

import warnings
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Annotated, Any

from mumimo_env import checks
from mumimo_env.cell.link import BLER_TARGET, OLLA_STEP_DB
from mumimo_env.cell.nr.link_rules import LINKS, LinkRules
from mumimo_env.cell.nr.scenarios import DEFAULT_SCENARIO, NR_SCENARIOS, NRScenario
from mumimo_env.cell.settings import (
    CELL,
    CellKeywords,
    CellSettings,
    choice_keyword,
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

_SUBBANDS = 16
_MOST_SUBBANDS = 128
_LONGEST_FRAME = 80
_LARGEST_GROUP = 32
_FILES_MBPS = 15.0
_SETTLING_DB = 10.0  # unless NACKs at the target rate add up to this, OLLA's start outweighs them
_LONGEST_DOWNLINK_RUN = 4  # of D slots in a row, beyond which the simple link's feedback is far too early
_ENOUGH_SAMPLES = 200  # of a time series, to measure its autocorrelation over the age of four SRS


def _frame(name: str, value: object) -> str:
    if not isinstance(value, str) or not set(value.upper()) <= set(SLOT_KINDS) or len(value) > _LONGEST_FRAME:
        raise ValueError(f"{name} must be up to {_LONGEST_FRAME} of the letters D, S and U, got {value!r}")
    for kind, purpose in (("D", "to carry data"), ("S", "for SRS")):
        if kind not in value.upper():
            raise ValueError(f'{name}={value!r} has no {kind} slot, and needs one {purpose}, as in "DDDSU"')
    return value.upper()


def _function_keyword(meaning: str, *built_in: str) -> Keyword:
    return Keyword(meaning, partial(built_in_or_function, built_in=built_in), built_in[0], NR)


def _link_keyword(meaning: str, low: float, high: float, default: float | None = None) -> Keyword:
    return replace(number_keyword(meaning, low, high, default), panel=NR)


def _count_keyword(meaning: str, most: int, default: int | None) -> Keyword:
    return Keyword(f"{meaning}, from 1 to {most}.", within(checks.integer, 1, most), default, NR)


class NRKeywords(CellKeywords, total=False):
    """The keywords that change a scenario of `MuMimoNR-v0`. The first four have new meanings or defaults."""

    speed_kmh: Annotated[
        Range,
        Keyword("The range of a user's speed, up to 1000.", within(checks.interval, 0, 1000), [3, 30], CELL),
    ]
    offered_mbps: Annotated[
        float | None,
        number_keyword('Each user\'s load, which is 30 for "xr" and 15 for "files"', 0.001, 100_000),
    ]
    fairness_ms: Annotated[
        float | None, number_keyword("The time over which throughputs are smoothed", 0.01, 100_000, 25)
    ]
    control: Annotated[
        str | None,
        choice_keyword(
            'With "direct" the action asks for subbands and streams, and with "assignments" it adds one '
            "user to each subband.",
            NR_CONTROLS,
        ),
    ]
    subbands: Annotated[int | None, _count_keyword("The number of subbands", _MOST_SUBBANDS, _SUBBANDS)]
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
        str | None,
        Keyword(
            '"3gpp" has the standard\'s HARQ timing, overhead and limits.',
            partial(checks.choice, accepted=LINKS),
            "simple",
            NR,
        ),
    ]
    bler_target: Annotated[
        float | None,
        _link_keyword("The BLER that OLLA steers first transmissions to", 0.001, 0.5, BLER_TARGET),
    ]
    olla_step_db: Annotated[
        float | None,
        _link_keyword(
            'The OLLA offset\'s rise after a NACK, which is 1 under "simple" and 0.25 under "3gpp"', 0, 10
        ),
    ]
    margin_db: Annotated[float | None, _link_keyword("What a margin of 1 means", 0.01, 30, MARGIN_DB)]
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
    # What release 0.3.0 saved lacks these, and was played with their defaults.
    link: str = "simple"
    bler_target: float = BLER_TARGET
    olla_step_db: float = OLLA_STEP_DB
    margin_db: float = MARGIN_DB
    observe_feedback: bool = False

    @property
    def link_rules(self) -> LinkRules:
        return LINKS[self.link]

    @property
    def has_exact_arrivals(self) -> bool:
        return self.link_rules.has_exact_arrivals

    @property
    def most_layers(self) -> int:
        """The most streams on one subband."""
        return int(min(self.tx_antennas, self.link_rules.dmrs_ports))

    @property
    def largest_group(self) -> int:
        return min(self.max_group, self.num_users, self.most_layers)

    @property
    def most_streams(self) -> int:
        """The highest rank that a user can have."""
        return min(self.max_streams, self.max_rx_antennas)

    def check(self) -> None:
        super().check()
        if self.link_rules.waits_for_uplink and "U" not in self.frame:
            raise ValueError(
                f'frame={self.frame!r} has no U slot, and link="3gpp" needs one for ACKs and NACKs, '
                'as in "DDDSU"'
            )
        if self.has_exact_arrivals and self.deadline_slots == 1:
            raise ValueError(
                f"deadline_ms={self.deadline_ms:g} must be at least two slots ({2 * self.slot_ms:g} ms) "
                'under link="3gpp", where a frame waits for the next slot to begin'
            )


def make_nr_settings(scenario: str | None = None, **keywords: Any) -> NRSettings:
    """The checked settings of a scenario with keywords laid over it."""
    given = checked(NRKeywords, keywords)
    named = NR_SCENARIOS[
        checks.choice("scenario", DEFAULT_SCENARIO if scenario is None else scenario, NR_SCENARIOS)
    ]
    settings = NRSettings(**resolve_nr(named, given, defaults(NRKeywords), {"files": _FILES_MBPS}))
    settings.check()
    warn_of_link(settings)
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
    # Here `fairness_ms` suits any traffic, since it also sets the smoothed throughput.
    others = dict(given)
    fairness_ms = others.pop("fairness_ms", usual["fairness_ms"])
    as_time_series = partial(as_wideband_series, subbands=given.get("subbands"), default=_SUBBANDS)
    values = {**usual, "max_group": scenario.max_group}
    values |= resolve_cell(scenario, others, as_time_series, lead=-FIRST_SRS_SLOT)
    values["fairness_ms"] = fairness_ms
    values["offered_mbps"] = given.get("offered_mbps", loads.get(values["traffic"], values["offered_mbps"]))
    if values["source"]:
        values |= _fitted_to_recordings(subband_count(values["source"].channels), given)
    values["olla_step_db"] = given.get("olla_step_db", LINKS[values["link"]].olla_step_db)
    return values


def warn_of_link(settings: NRSettings) -> None:
    if settings.link == "simple" and "D" * (_LONGEST_DOWNLINK_RUN + 1) in 2 * settings.frame:
        warnings.warn(
            'under link="simple" an ACK or a NACK takes five slots, which is far sooner than '
            f'frame={settings.frame!r} could bring it; link="3gpp" waits for a U slot',
            stacklevel=3,
        )
    if settings.olla_step_db and settings.bler_target < BLER_TARGET:
        needed_slots = round(_SETTLING_DB / (settings.olla_step_db * settings.bler_target))
        if settings.slots < needed_slots:
            warnings.warn(
                f"OLLA starts from an offset of 0, so over slots={settings.slots} the BLER may be well above "
                f"bler_target={settings.bler_target:g}; use at least {needed_slots} slots, or a larger "
                "olla_step_db",
                stacklevel=3,
            )


def _fitted_to_recordings(subbands: int, given: Mapping[str, Any]) -> dict[str, Any]:
    if "delay_spread_ns" in given:
        raise ValueError("delay_spread_ns sets the model's fading, which `channels` replaces; give only one")
    if subbands > _MOST_SUBBANDS:
        raise ValueError(
            f"the channels have {subbands} subbands, and at most {_MOST_SUBBANDS} are accepted; name that "
            "axis subcarrier to have it thinned"
        )
    return {"subbands": subbands, "delay_spread_ns": None}
