"""The keywords of `MuMimoNetwork-v0`: its own, and those of the 5G cell that make sense in a network."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Annotated, Any, TypedDict

from mumimo_env import checks
from mumimo_env.cell.network.scenarios import OFFERED_MBPS, SLOTS
from mumimo_env.cell.nr.settings import NRKeywords
from mumimo_env.cell.settings import number_keyword
from mumimo_env.envs.keywords import Keyword, declared, within
from mumimo_env.envs.system import MODEL_KEYWORDS, SOURCE_KEYWORDS, Range
from mumimo_env.tr38901.layout import RINGS

NETWORK = "The network"
"""The heading of these keywords in the command's help."""
MOST_RX_ANTENNAS = 4

_OF_THE_CELL = declared(NRKeywords)
REPLACED_IN_NETWORK = {
    "snr_db": "each user's SNR follows from its place, so set tx_power_dbm",
    "tx_antennas": "set panel, whose rows and columns have two ports at each position",
    "delay_spread_ns": "TR 38.901 draws each link's own",
    **dict.fromkeys(
        MODEL_KEYWORDS, "its channel is that of TR 38.901, so set site_distance_m or indoor_share"
    ),
    **dict.fromkeys(SOURCE_KEYWORDS, "it draws its channels itself, while MuMimoNR-v0 plays recorded ones"),
}


def refuse_replaced(given: Mapping[str, Any]) -> None:
    """Raise for a keyword of the 5G cell that the network's model replaces."""
    for name, advice in REPLACED_IN_NETWORK.items():
        if name in given:
            raise ValueError(f"MuMimoNetwork-v0 takes no {name}: {advice}")


def _sites(name: str, value: Any) -> int:
    if checks.integer(name, value, 1) not in RINGS:
        raise ValueError(f"{name} must be 7 or 19, which fill one or two rings of the grid; got {value!r}")
    return int(value)


def _panel(name: str, value: Any) -> tuple[int, int]:
    if not checks.is_sequence(value) or len(value) != 2:
        raise ValueError(f"{name} must be two numbers, the rows and the columns, as in (2, 8); got {value!r}")
    rows, columns = (checks.integer(f"each of {name}", each, 1) for each in value)
    if 2 * rows * columns > checks.MAX_TX_ANTENNAS:
        raise ValueError(
            f"{name}={value!r} has {2 * rows * columns} ports; at most {checks.MAX_TX_ANTENNAS} are accepted"
        )
    return rows, columns


def _interferers(name: str, value: Any) -> int | str:
    if isinstance(value, str) and value != "all":
        raise ValueError(f'{name} must be a whole number or "all", got {value!r}')
    return value if isinstance(value, str) else checks.integer(name, value, 0)


def _own_number(meaning: str, low: float, high: float, default: float) -> Keyword:
    return replace(number_keyword(meaning, low, high, default), panel=NETWORK)


def _changed(name: str, **fields: Any) -> Keyword:
    return replace(_OF_THE_CELL[name], **fields)


class NetworkKeywords(TypedDict, total=False):
    """The keywords that change a scenario of `MuMimoNetwork-v0`. Users and antennas are those of one cell."""

    sites: Annotated[int | None, Keyword("The sites, 7 or 19, each with three cells.", _sites, 7, NETWORK)]
    site_distance_m: Annotated[
        float | None,
        Keyword(
            "The distance between two sites, from 50 to 3273, or to 1986 with 19 sites.",
            within(checks.number, 50),
            200,
            NETWORK,
        ),
    ]
    tx_power_dbm: Annotated[float | None, _own_number("A cell's transmit power", -30, 70, 44)]
    indoor_share: Annotated[float | None, _own_number("The chance that a user is indoors", 0, 1, 0.8)]
    panel: Annotated[
        Sequence[int] | None,
        Keyword("The rows and the columns of a cell's dual-polarised ports.", _panel, (2, 8), NETWORK),
    ]
    interferers: Annotated[
        int | str | None,
        Keyword(
            'How many other cells a user hears by their actual beams, or "all".', _interferers, 3, NETWORK
        ),
    ]

    # The 5G cell's, with other meanings, limits or defaults
    max_rx_antennas: Annotated[
        int | None,
        _changed(
            "max_rx_antennas",
            meaning="Each user's antennas are drawn between 1 and this, up to 4. Without it, all have 4.",
            check=within(checks.integer, 1, MOST_RX_ANTENNAS),
        ),
    ]
    slots: Annotated[
        int | None,
        _changed(
            "slots",
            meaning=f"The length of an episode, which is {SLOTS['full-buffer']} with full buffers, "
            f'{SLOTS["xr"]} for "xr" and {SLOTS["files"]} for "files".',
            default=None,
        ),
    ]
    offered_mbps: Annotated[
        float | None,
        _changed(
            "offered_mbps",
            meaning=f'Each user\'s load, which is {OFFERED_MBPS["xr"]:g} for "xr" and '
            f'{OFFERED_MBPS["files"]:g} for "files".',
        ),
    ]
    speed_kmh: Annotated[
        Range,
        _changed(
            "speed_kmh",
            meaning="The range of a speed in a car, up to 500. Indoors it is 3.",
            check=within(checks.interval, 0, 500),
            default=30,
        ),
    ]
    pilot_gain_db: Annotated[
        float | None,
        _changed("pilot_gain_db", meaning="What is added to the SNR of an SRS, from -100 to 100."),
    ]
    carrier_ghz: Annotated[float | None, number_keyword("The carrier frequency", 0.5, 7.125, 4)]
    bandwidth_mhz: Annotated[
        float | None,
        _changed("bandwidth_mhz", meaning="A band of TS 38.101-1, up to a tenth of the carrier.", default=20),
    ]
    slot_ms: Annotated[float | None, _changed("slot_ms", meaning="The length of a slot: 1, 0.5 or 0.25.")]
    subbands: Annotated[
        int | None,
        _changed(
            "subbands",
            meaning="The number of subbands, up to 128 or the PRBs. Without it, each has about four PRBs.",
            default=None,
        ),
    ]
    file_kb: Annotated[float | None, _changed("file_kb", default=500)]

    # The 5G cell's, as they are
    num_users: Annotated[int | None, _OF_THE_CELL["num_users"]]
    rx_antennas: Annotated[Sequence[int] | None, _OF_THE_CELL["rx_antennas"]]
    sounding_ports: Annotated[int | None, _OF_THE_CELL["sounding_ports"]]
    csi: Annotated[str | None, _OF_THE_CELL["csi"]]
    traffic: Annotated[str | None, _OF_THE_CELL["traffic"]]
    deadline_ms: Annotated[float | None, _OF_THE_CELL["deadline_ms"]]
    fairness_ms: Annotated[float | None, _OF_THE_CELL["fairness_ms"]]
    control: Annotated[str | None, _OF_THE_CELL["control"]]
    interface: Annotated[str | None, _OF_THE_CELL["interface"]]
    info: Annotated[str | None, _OF_THE_CELL["info"]]
    frame: Annotated[str | None, _OF_THE_CELL["frame"]]
    max_streams: Annotated[int | None, _OF_THE_CELL["max_streams"]]
    max_group: Annotated[int | None, _OF_THE_CELL["max_group"]]
    predictor: Annotated[str | Callable[..., Any] | None, _OF_THE_CELL["predictor"]]
    precoder: Annotated[str | Callable[..., Any] | None, _OF_THE_CELL["precoder"]]
    observe_estimates: Annotated[bool | None, _OF_THE_CELL["observe_estimates"]]
    link: Annotated[str | None, _OF_THE_CELL["link"]]
    bler_target: Annotated[float | None, _OF_THE_CELL["bler_target"]]
    olla_step_db: Annotated[float | None, _OF_THE_CELL["olla_step_db"]]
    margin_db: Annotated[float | None, _OF_THE_CELL["margin_db"]]
    observe_feedback: Annotated[bool | None, _OF_THE_CELL["observe_feedback"]]
