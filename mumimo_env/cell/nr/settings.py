"""From the keywords of `gymnasium.make` to the checked settings of `MuMimoNR-v0`."""

import warnings
from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any, ClassVar

from mumimo_env import checks
from mumimo_env.cell.link import BLER_TARGET
from mumimo_env.cell.nr.scenarios import DEFAULT_SCENARIO, NR_SCENARIOS, OFFERED_MBPS, NRScenario
from mumimo_env.cell.settings import CELL, CellSettings, link_values, load_meaning, resolve_cell
from mumimo_env.channels.axes import FREQUENCY_NAMES, axis_names
from mumimo_env.channels.drops import series_length, subband_count
from mumimo_env.channels.frequencies import as_wideband_series
from mumimo_env.envs.keywords import (
    FLAG,
    Values,
    checked,
    keyword,
    keyword_like,
    number,
    one_of,
    whole_number,
)
from mumimo_env.user_code.functions import UserFunction, built_in_or_function

NR = "The 5G cell and the network"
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


def _built_in_or_function(*built_in: str) -> Values:
    description = f"{one_of(*built_in).description} or your own function"
    return Values(description, partial(built_in_or_function, built_in=built_in))


@dataclass(frozen=True, kw_only=True)
class NRSettings(CellSettings):
    """The settings of a 5G cell. With recorded channels, and in a network, `delay_spread_ns` is None."""

    env_id = "MuMimoNR-v0"
    usual_mbps: ClassVar[Mapping[str, float]] = OFFERED_MBPS

    speed_kmh: tuple[float, float] | None = keyword_like(CellSettings, "speed_kmh", default=[3, 30])
    offered_mbps: float | None = keyword_like(
        CellSettings, "offered_mbps", meaning=load_meaning(OFFERED_MBPS)
    )
    control: str = keyword(
        'With "direct" the action asks for subbands and streams, and with "assignments" it adds one user to '
        "each subband.",
        one_of(*NR_CONTROLS),
        "weights",
        CELL,
    )
    subbands: int = keyword("The number of subbands.", whole_number(1, MOST_SUBBANDS), _SUBBANDS, NR)
    delay_spread_ns: float | None = keyword("The RMS delay spread.", number(0, 100_000), 100, NR)
    frame: str = keyword(
        "The TDD pattern of downlink, special and uplink slots.",
        Values(f"up to {_LONGEST_FRAME} of the letters D, S and U", _frame),
        "DDDSU",
        NR,
    )
    max_streams: int = keyword("The highest rank, or most streams, of a user.", whole_number(1, 2), 2, NR)
    max_group: int = keyword("The most users on a subband.", whole_number(1, _LARGEST_GROUP), None, NR)
    predictor: str | UserFunction = keyword(
        "What predicts the channels from the SRS.", _built_in_or_function("wiener", "hold"), "wiener", NR
    )
    precoder: str | UserFunction = keyword(
        "What computes the beams.", _built_in_or_function("rzf", "zf"), "rzf", NR
    )
    link: str = keyword("The model of the link.", link_values(("3gpp",), removed="simple"), "3gpp", CELL)
    bler_target: float = keyword(
        "The BLER that OLLA steers first transmissions to.", number(0.001, 0.5), BLER_TARGET, NR
    )
    olla_step_db: float = keyword(
        "The OLLA offset's rise after a NACK, once it has settled.", number(0, 10), 0.25, NR
    )
    margin_db: float = keyword("What a margin of 1 in the action means.", number(0.01, 30), MARGIN_DB, NR)
    observe_estimates: bool = keyword("True adds the channel estimates to the observation.", FLAG, False)
    observe_feedback: bool = keyword("True adds the newest ACKs and NACKs to the observation.", FLAG, False)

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


def make_nr_settings(scenario: str | None = None, **keywords: object) -> NRSettings:
    """The checked settings of a scenario with keywords laid over it."""
    given = checked(NRSettings, keywords)
    named = NR_SCENARIOS[
        checks.choice("scenario", DEFAULT_SCENARIO if scenario is None else scenario, NR_SCENARIOS)
    ]
    settings = NRSettings(**resolve_nr(NRSettings, named, given))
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
    settings_type: type[NRSettings], scenario: NRScenario, given: Mapping[str, Any]
) -> dict[str, Any]:
    """The fields of settings, from checked keywords."""
    if given.get("csi") == "perfect" and given.get("predictor", "wiener") != "wiener":
        raise ValueError('csi="perfect" leaves nothing to predict; give only one of csi and predictor')
    frequency_axes = [at for at, name in enumerate(axis_names(given.get("axes"))) if name in FREQUENCY_NAMES]
    if given.get("split_axis") in frequency_axes:
        raise ValueError(f"split_axis={given['split_axis']} holds frequencies, which the cell plays whole")
    as_time_series = partial(as_wideband_series, subbands=given.get("subbands"), default=_SUBBANDS)
    given = {"max_group": scenario.max_group, **given}
    values = resolve_cell(settings_type, scenario, given, as_time_series, lead=-FIRST_SRS_SLOT)
    if values["source"]:
        values |= _fitted_to_recordings(subband_count(values["source"].channels), given)
    return values


def _fitted_to_recordings(subbands: int, given: Mapping[str, object]) -> dict[str, Any]:
    if "delay_spread_ns" in given:
        raise ValueError("delay_spread_ns sets the model's fading, which `channels` replaces; give only one")
    if subbands > MOST_SUBBANDS:
        raise ValueError(
            f"the channels have {subbands} subbands, and at most {MOST_SUBBANDS} are accepted; name that "
            "axis subcarrier to have it thinned"
        )
    return {"subbands": subbands, "delay_spread_ns": None}
