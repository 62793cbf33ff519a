"""The keywords that every environment takes: sizes, SNR, and where the channels come from."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, ClassVar, Protocol, Self

import numpy as np

from mumimo_env import checks
from mumimo_env.channels.sources import Reshape, Sizes, Source, make_source
from mumimo_env.envs.keywords import (
    Keyword,
    Values,
    declared,
    defaults,
    keyword,
    number,
    number_or_range,
    one_of,
    whole_number,
)
from mumimo_env.kernel.sampler import REFERENCE_DISTANCE_M, Model

SYSTEM, FILE, MODEL = "System", "Channel file", "The paper's channel model"

_ANTENNAS = whole_number(1, checks.MAX_TX_ANTENNAS)
_SOURCE_KEYWORDS = {
    "channels": Keyword(
        "Your own channels, in place of the model's. Of more users than `num_users`, some are drawn at "
        "random, and of more antennas the first are kept.",
        Values("a .npy, .npz, .mat, HDF5 or text file, a folder, a glob or an array"),
        panel=FILE,
    ),
    "axes": Keyword(
        "The names of their axes, in order.", Values('text such as "drop user rx tx"'), panel=FILE
    ),
    "variable": Keyword(
        "Where their array is in the file.", Values("a path such as data.H, or a list"), panel=FILE
    ),
    "split": Keyword("Which of their drops to play.", Values('"train" or "validation" or "test" or "all"')),
    "split_axis": Keyword(
        "The position of the drop axis that separates training from test.",
        Values("a whole number of at least 0", kind="whole"),
        panel=FILE,
    ),
}
SOURCE_KEYWORDS = tuple(_SOURCE_KEYWORDS)


def _counts(_name: str, value: object) -> object:
    """Each user's antennas, or the name of the variable that lists them."""
    return value if isinstance(value, str) else checks.antenna_counts(value)


class Scenario(Protocol):
    """What every named scenario has."""

    @property
    def validation_seed(self) -> int: ...

    @property
    def test_seed(self) -> int: ...


@dataclass(frozen=True, kw_only=True)
class SystemSettings:
    """The keywords once they are checked and their defaults are filled in. A range is a pair."""

    env_id: ClassVar[str]
    model_revision: ClassVar[int] = 1
    """The revision rises whenever a seed earns something else. Scores of two revisions never mix."""
    source_keywords: ClassVar[dict[str, Keyword]] = _SOURCE_KEYWORDS
    """The keywords that together make the field `source`."""
    replaced_keywords: ClassVar[Mapping[str, str]] = {}
    """The keywords of a parent class that this environment refuses, each with what to use instead."""

    scenario: Scenario
    source: Source | None
    """The user's own channels, if there are any."""
    num_users: int = keyword(
        "The number of users in a cell.", whole_number(1, checks.MAX_USERS), None, SYSTEM
    )
    tx_antennas: int = keyword("The number of the base station's antennas.", _ANTENNAS, None, SYSTEM)
    max_rx_antennas: int = keyword(
        "Each user's number of antennas is drawn between 1 and this.", _ANTENNAS, None, SYSTEM
    )
    rx_antennas: tuple[int, ...] | None = keyword(
        "Each user's number of antennas, which sets the number of users too.",
        Values("a list of whole numbers", _counts, "counts"),
        panel=SYSTEM,
    )
    snr_db: tuple[float, float] = keyword(
        "The total transmit power over the noise.", number_or_range(*checks.SNR_DB_LIMITS), 30, SYSTEM
    )
    distance_m: tuple[float, float] = keyword("A user's distance.", number_or_range(1e-3), [200, 1000], MODEL)
    path_loss_exponent: float = keyword("The exponent of the path loss.", number(0, 20), 3, MODEL)
    rx_correlation: tuple[float, float] = keyword(
        "The correlation between a user's antennas.", number_or_range(0, 1), [0, 1], MODEL
    )
    tx_correlation: tuple[float, float] = keyword(
        "The correlation between the base station's antennas.", number_or_range(0, 1), [0, 1], MODEL
    )
    interface: str = keyword(
        '"compact" gives a small flat observation, and actions that suit a stock learner.',
        one_of("full", "compact"),
        "full",
        SYSTEM,
    )
    info: str = keyword("The form of `info`, which has fixed keys and shapes.", one_of("arrays"), "arrays")

    @property
    def unused_fields(self) -> tuple[str, ...]:
        """The fields that these episodes do not depend on, and that saved results leave out."""
        return MODEL_KEYWORDS if self.source else ()

    def resolved(self) -> dict[str, object]:
        """The settings that stored files record, with every default filled in."""
        unused = ("scenario", "source", "info", "interface", *self.unused_fields)
        return {name: value for name, value in vars(self).items() if name not in unused}

    def changed(self, **values: Any) -> Self:
        """A copy with other values, which are not checked."""
        return replace(self, **values)


MODEL_KEYWORDS = tuple(name for name, each in declared(SystemSettings).items() if each.panel == MODEL)


def resolve_system(
    settings_type: type[SystemSettings],
    scenario: Scenario,
    given: Mapping[str, Any],
    reshape: Reshape | None = None,
) -> dict[str, Any]:
    """The fields of settings: the checked keywords, the defaults, the sizes, and the `source` or None."""
    values = dict(given)
    own = {name: values.pop(name) for name in SOURCE_KEYWORDS if name in values}
    if isinstance(values.get("rx_antennas"), str):  # the name of a variable, which needs a file
        own["rx_antennas"] = (
            values.pop("rx_antennas") if own else checks.antenna_counts(values["rx_antennas"])
        )
    sizes = {name: values.pop(name) for name in Sizes._fields if name in values}
    _check_agreement(sizes)
    values = {**defaults(settings_type), "scenario": scenario, **values}  # type: ignore[arg-type]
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
    source = make_source(**own, **sizes, reshape=reshape)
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


def _model_sizes(scenario: Scenario, given: dict[str, Any]) -> dict[str, Any]:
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
