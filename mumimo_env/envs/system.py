"""The keywords that every problem takes: sizes, SNR, and where the channels come from."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Annotated, Any, ClassVar, Self, TypedDict

import numpy as np

from mumimo_env import checks
from mumimo_env.channels.sources import Sizes, Source, View, make_source
from mumimo_env.envs.keywords import Keyword, declared, defaults, one_of, within
from mumimo_env.kernel.sampler import REFERENCE_DISTANCE_M, Model

SYSTEM, FILE, MODEL = "System", "Channel file", "The paper's channel model"

Range = float | Sequence[float] | None
"""A number, or the [low, high] of a uniform draw."""

_SNR, _DISTANCE = within(checks.interval, *checks.SNR_DB_LIMITS), within(checks.interval, 1e-3)
_USERS, _ANTENNAS = (within(checks.integer, 1, most) for most in (checks.MAX_USERS, checks.MAX_TX_ANTENNAS))
_EXPONENT, _CORRELATION = within(checks.number, 0.0, 20.0), within(checks.interval, 0.0, 1.0)


INTERFACE = Keyword(
    '"compact" gives a small flat observation, and actions that suit a stock learner.',
    one_of("full", "compact"),
    "full",
    SYSTEM,
)
"""The `interface` keyword, which each problem lists among its own."""


def _counts(_name: str, value: Any) -> Any:
    """Each user's antennas, or the name of the variable that lists them."""
    return value if isinstance(value, str) else checks.antenna_counts(value)


class SystemKeywords(TypedDict, total=False):
    snr_db: Annotated[Range, Keyword("The total transmit power over the noise, in dB.", _SNR, 30, SYSTEM)]
    num_users: Annotated[
        int | None,
        Keyword(
            "The number of users, up to 256. If a file has more, they are drawn from it at random.",
            _USERS,
            None,
            SYSTEM,
        ),
    ]
    tx_antennas: Annotated[
        int | None,
        Keyword(
            "The number of transmit antennas, up to 256. If a file has more, its first ones are used.",
            _ANTENNAS,
            None,
            SYSTEM,
        ),
    ]
    rx_antennas: Annotated[
        Sequence[int] | str | None,
        Keyword("A list of each user's antennas, which sets the number of users.", _counts, None, SYSTEM),
    ]
    max_rx_antennas: Annotated[
        int | None,
        Keyword("Each user's number of antennas is drawn between 1 and this.", _ANTENNAS, None, SYSTEM),
    ]
    path_loss_exponent: Annotated[
        float | None, Keyword("The exponent of the path loss.", _EXPONENT, 3, MODEL)
    ]
    distance_m: Annotated[Range, Keyword("The range of a user's distance.", _DISTANCE, [200, 1000], MODEL)]
    rx_correlation: Annotated[
        Range, Keyword("The range of the correlation between a user's antennas.", _CORRELATION, [0, 1], MODEL)
    ]
    tx_correlation: Annotated[
        Range, Keyword("The range of the correlation between transmit antennas.", _CORRELATION, [0, 1], MODEL)
    ]
    channels: Annotated[
        Any,
        Keyword("Your own channels: a .npy, .npz, .mat, HDF5 or text file, a folder or a glob.", panel=FILE),
    ]
    axes: Annotated[Any, Keyword('The names of their axes in order, such as "drop user rx tx".', panel=FILE)]
    variable: Annotated[
        Any, Keyword("The path of their array in the file, such as data.H, or a list of paths.", panel=FILE)
    ]
    split: Annotated[str | None, Keyword('Which drops to play: "train", "validation", "test" or "all".')]
    split_axis: Annotated[
        int | None,
        Keyword("The position, from 0, of the drop axis that separates training from test.", panel=FILE),
    ]


MODEL_KEYWORDS = tuple(name for name, keyword in declared(SystemKeywords).items() if keyword.panel == MODEL)
SOURCE_KEYWORDS = ("split", *(name for name, each in declared(SystemKeywords).items() if each.panel == FILE))


@dataclass(frozen=True, kw_only=True)
class SystemSettings:
    """The keywords once they are checked and their defaults are filled in. A range is a pair."""

    env_id: ClassVar[str]
    model_revision: ClassVar[int] = 1
    """It rises whenever a seed earns something else. Scores of different revisions cannot be compared."""

    snr_db: tuple[float, float]
    path_loss_exponent: float
    distance_m: tuple[float, float]
    rx_correlation: tuple[float, float]
    tx_correlation: tuple[float, float]
    num_users: int
    tx_antennas: int
    max_rx_antennas: int
    rx_antennas: tuple[int, ...] | None
    source: Source | None
    """The user's own channels, which stand in for the keywords of a file."""
    interface: str
    info: str | None = None

    @property
    def unused_fields(self) -> tuple[str, ...]:
        """The fields that these episodes do not depend on, and that saved results leave out."""
        return MODEL_KEYWORDS if self.source else ()

    def resolved(self) -> dict[str, Any]:
        """The settings that stored files record, with every default filled in."""
        unused = ("scenario", "source", "info", "interface", *self.unused_fields)
        return {name: value for name, value in vars(self).items() if name not in unused}

    def changed(self, **values: Any) -> Self:
        """A copy with other values, which are not checked."""
        return replace(self, **values)


def resolve_system(scenario: Any, given: Mapping[str, Any], view: View | None = None) -> dict[str, Any]:
    """Checked keywords with the sizes filled in, and one `source`, or None, for those of a file."""
    values = dict(given)
    own = {name: values.pop(name) for name in SOURCE_KEYWORDS if name in values}
    if isinstance(values.get("rx_antennas"), str):  # the name of a variable, which needs a file
        own["rx_antennas"] = (
            values.pop("rx_antennas") if own else checks.antenna_counts(values["rx_antennas"])
        )
    sizes = {name: values.pop(name) for name in Sizes._fields if name in values}
    _check_agreement(sizes)
    values = {**defaults(SystemKeywords), **values}
    if not own:
        nearest_m = values["distance_m"][0]
        gain_db = 10 * values["path_loss_exponent"] * math.log10(REFERENCE_DISTANCE_M / nearest_m)
        checks.received_snr(values["snr_db"][1], gain_db, f"a user at {nearest_m:g} m")
        return {**values, **_model_sizes(scenario, sizes), "source": None}
    for name in MODEL_KEYWORDS:
        if name in given:
            raise ValueError(
                f"{name}={given[name]!r} sets the paper's channel model, which `channels` replaces; "
                "give only one of them"
            )
    source = make_source(**own, **sizes, view=view)
    source.check_snr(values["snr_db"][1], is_given="snr_db" in given)
    return {**values, **source.sizes._asdict(), "source": source}


def channel_model(settings: SystemSettings) -> Model:
    """The paper's model as compiled code reads it."""
    antennas = np.array(settings.rx_antennas or [0] * settings.num_users, np.int64)
    return Model(antennas, *(getattr(settings, name) for name in Model._fields[1:]))


def _check_agreement(sizes: dict[str, Any]) -> None:
    listed = sizes.get("rx_antennas")
    if listed and sizes.get("num_users", len(listed)) != len(listed):
        raise ValueError(
            f"num_users={sizes['num_users']} contradicts rx_antennas={list(listed)}, which lists "
            f"{len(listed)} users; give only one of them"
        )
    if listed and "max_rx_antennas" in sizes:
        raise ValueError(
            f"max_rx_antennas={sizes['max_rx_antennas']} contradicts rx_antennas={list(listed)}, "
            "which fixes every user's antennas; give only one of them"
        )


def _model_sizes(scenario: Any, given: dict[str, Any]) -> dict[str, Any]:
    sizes: dict[str, Any] = {name: getattr(scenario, name, None) for name in Sizes._fields} | given
    if listed := given.get("rx_antennas"):
        sizes |= {"num_users": len(listed), "max_rx_antennas": max(listed)}
    elif "num_users" in given or "max_rx_antennas" in given:
        sizes["rx_antennas"] = None
    if sizes["max_rx_antennas"] > sizes["tx_antennas"]:
        name = "rx_antennas" if sizes["rx_antennas"] else "max_rx_antennas"
        raise ValueError(
            f"{name}={sizes[name]} exceeds tx_antennas={sizes['tx_antennas']}; a user may have at "
            "most as many antennas as the base station"
        )
    return sizes
