"""The one table of metrics for both cells and the network. Each field of `CellScore` is a row of it."""

from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field
from functools import partial

import numpy as np

from mumimo_baselines.cell import formulas
from mumimo_baselines.cell.formulas import (
    downlink_efficiency,
    fifth_percentile,
    geometric_mean,
    of_users,
    per_data_subband,
    per_slot,
    ratio,
)
from mumimo_baselines.reports.report import Fields, Interval, number
from mumimo_baselines.scoring.benchmark import NoEpisodeCountsError
from mumimo_baselines.scoring.metrics import (
    COUNT,
    PERCENT,
    TWO_DECIMALS,
    BaseScore,
    Measures,
    Metric,
    Unit,
    field_of,
    metrics_of,
)
from mumimo_baselines.scoring.saved_settings import SavedSettings
from mumimo_env.cell.api import TRAFFIC, CellSettings

FLAT, NR, NETWORK = "MuMimoCell-v0", "MuMimoNR-v0", "MuMimoNetwork-v0"

_MBPS = Unit("Mbit/s", number("{:.1f}"))
_MS = Unit("ms", number("{:.1f}"))
_MICROSECONDS = Unit("µs", number("{:.0f} µs"), 1e6)
_OWN_FUNCTION = "a function of your own, while the built-in ones are compiled into the slot"


@dataclass(frozen=True)
class CellMetric(Metric):
    """A metric of a cell. With the defaults, all three environments compute and show it for any traffic."""

    computed_in: Collection[str] = (FLAT, NR, NETWORK)
    traffic: Collection[str] = TRAFFIC
    shown: Callable[[str, SavedSettings], bool] = lambda *_: True
    """Whether tables have its column, given the environment's id and the results' settings."""
    other_headings: Mapping[str, str] = field(default_factory=dict)
    """The headings that some environments give it."""
    needs: str = ""
    """What the metric takes, if an episode may not support it. A table's legend says so."""


_row = field_of(CellMetric)
_5g_row = partial(_row, computed_in=[NR, NETWORK])
_network_row = partial(_row, computed_in=[NETWORK])


def _in_lone_cells(env_id: str, _: SavedSettings) -> bool:
    return env_id != NETWORK


def _with_full_buffers(_: str, saved: SavedSettings) -> bool:
    return saved["env"]["traffic"] == "full-buffer"


def _unless_other_columns_tell_more(env_id: str, saved: SavedSettings) -> bool:
    """Whether to show the 5% user. XR has the satisfied users instead, and a network's files the UPT."""
    return _with_full_buffers(env_id, saved) or (saved["env"]["traffic"] == "files" and env_id != NETWORK)


def shows_capacity(env_id: str, saved: SavedSettings) -> bool:
    return env_id != FLAT and saved["env"]["traffic"] == "xr" and saved.get("swept") == "num_users"


@dataclass(frozen=True, kw_only=True)
class CellScore(BaseScore):
    """One policy's scores in a cell or a network. Shares are fractions, and rates leave out the warm-up.

    The mean is in Mbit/s for full buffers, the share of frames on time for XR, and in ms for files, where a
    negative gain is better. A metric is None if it does not suit the environment or the traffic, or if the
    episodes cannot support it. Those with an interval are 3GPP's KPIs, and only a network fills it in.
    """

    values_field = "values"

    values: list[float | None] = field(default_factory=list, repr=False)
    """The score of each episode. One in which no packet arrived has None, and is left out of the mean."""
    cell_mbps: float | None = _row("cell Mbit/s", formulas.cell_mbps, _MBPS, shown=_in_lone_cells)
    """The bits that a cell delivers. With XR, parts of late frames count too."""
    unfinished: float | None = _row(
        "unfinished files",
        lambda _, found: 1 - found["finished"].sum() / found["arrived"].sum(),
        PERCENT,
        "lower",
        traffic=["files"],
    )
    """The share of all files that were still queued when their episode ended."""
    short_term_mbps: float | None = _row(
        "short-term Mbit/s",
        lambda _, found: found["short_term"].mean(),
        _MBPS,
        traffic=["full-buffer"],
        shown=_in_lone_cells,
    )
    """The score as it would be with the default `fairness_ms` of 25, whatever that is set to."""
    longest_gap_ms: float | None = _row(
        "longest gap ms",
        lambda settings, found: settings.slot_ms * np.median(found["longest_gaps"]),
        _MS,
        "lower",
        traffic=["full-buffer"],
        shown=_in_lone_cells,
    )
    """The median over users of the longest time in which a user got no bit."""
    geometric_mean_mbps: float | None = _network_row(
        "geometric mean user Mbit/s",
        lambda _, found: of_users(geometric_mean, found["user_mbps"]),
        _MBPS,
        shown=_with_full_buffers,
    )
    """The geometric mean of user throughput, with 0.01 Mbit/s added inside the logarithm, as in the score."""
    geometric_mean_mbps_interval: Interval = None
    median_mbps: float | None = _network_row(
        "median user Mbit/s",
        lambda _, found: of_users(np.median, found["user_mbps"]),
        _MBPS,
        shown=_with_full_buffers,
    )
    """The median of user throughput."""
    median_mbps_interval: Interval = None
    edge_mbps: float | None = _row(
        "5% user Mbit/s",
        lambda _, found: of_users(fifth_percentile, found["user_mbps"]),
        _MBPS,
        shown=_unless_other_columns_tell_more,
    )
    """The 5th percentile of user throughput, which is a user's bits over the time in which it had data."""
    edge_mbps_interval: Interval = None
    fairness: float | None = _row(
        "Jain", formulas.fairness, TWO_DECIMALS, traffic=["full-buffer", "files"], shown=_in_lone_cells
    )
    """Jain's index of the users' throughputs, averaged over the episodes."""
    median_delay_ms: float | None = _row(
        "50% delay ms",
        partial(formulas.delay_ms, 50),
        _MS,
        "lower",
        traffic=["xr", "files"],
        shown=_in_lone_cells,
        needs="50% of {packets}",
    )
    """The median delay of all packets, within 0.5%. It is None if it falls on a late or unfinished one."""
    tail_delay_ms: float | None = _row(
        "95% delay ms",
        partial(formulas.delay_ms, 95),
        _MS,
        "lower",
        traffic=["xr", "files"],
        needs="95% of {packets}",
    )
    """The 95th percentile of those delays, likewise."""
    satisfied: float | None = _row(
        "satisfied users", formulas.satisfied, PERCENT, traffic=["xr"], needs="{enough_frames}"
    )
    """The share of users with over 99% of their frames on time. Each needs 100, which takes `slots=3400`."""
    satisfied_interval: Interval = None
    xr_capacity: float | None = _5g_row(
        "XR capacity",
        lambda *_: None,
        Unit("", number("{:g}")),
        shown=shows_capacity,
        needs="the satisfied users",
    )
    """The most users of whom 90% are satisfied, or else 0. Only a sweep over `num_users` fills it in."""
    mean_upt_mbps: float | None = _network_row(
        "mean UPT Mbit/s", lambda _, found: of_users(np.mean, found["upt_mbps"]), _MBPS, traffic=["files"]
    )
    """The mean user-perceived throughput (UPT): a user's mean of bits over delay, for its files after the
    warm-up. An unfinished file counts with its bits and its time so far."""
    mean_upt_mbps_interval: Interval = None
    edge_upt_mbps: float | None = _network_row(
        "5% UPT Mbit/s",
        lambda _, found: of_users(fifth_percentile, found["upt_mbps"]),
        _MBPS,
        traffic=["files"],
    )
    """The 5th percentile of UPT."""
    edge_upt_mbps_interval: Interval = None
    resource_utilisation: float | None = _network_row(
        "resource utilisation",
        partial(per_data_subband, "used_subbands"),
        PERCENT,
        "lower",
        shown=lambda *table: not _with_full_buffers(*table),
    )
    """The share of the subbands in D and S slots that have a stream."""
    resource_utilisation_interval: Interval = None
    downlink_spectral_efficiency: float | None = _network_row(
        "cell bit/s/Hz",
        lambda settings, found: downlink_efficiency(settings, settings.num_users * found["bits"].mean()),
        Unit("bit/s/Hz", number("{:.2f}")),
    )
    """A cell's bit/s/Hz, over the band and the downlink's share of the time, as ITU-R M.2412 counts it."""
    downlink_spectral_efficiency_interval: Interval = None
    edge_spectral_efficiency: float | None = _network_row(
        "5% user bit/s/Hz",
        lambda settings, found: downlink_efficiency(settings, fifth_percentile(found["bits"])),
        Unit("bit/s/Hz", number("{:.3f}")),
        traffic=["full-buffer"],
    )
    """The same of the user at the 5th percentile. With queues it would measure the load."""
    edge_spectral_efficiency_interval: Interval = None
    spectral_efficiency: float | None = _5g_row(
        "bit/s/Hz",
        lambda settings, found: formulas.cell_mbps(settings, found) / settings.bandwidth_mhz,
        Unit("bit/s/Hz", number("{:.1f}")),
        shown=_in_lone_cells,
    )
    """The delivered bit/s/Hz, over the whole band and all kinds of slot."""
    block_failures: float | None = _row(
        "block failures",
        lambda _, found: ratio(found["first_failures"].sum(), found["first_blocks"].sum()),
        PERCENT,
        "lower",
        other_headings={NR: "initial BLER", NETWORK: "BLER"},
    )
    """The BLER: the share of transport blocks whose first transmission got a NACK."""
    block_failures_interval: Interval = None
    retransmissions: float | None = _5g_row(
        "retransmitted", formulas.retransmissions, PERCENT, "lower", shown=_in_lone_cells
    )
    """The share of all transmissions that are HARQ retransmissions."""
    streams_per_subband: float | None = _5g_row(
        "streams per subband",
        partial(per_data_subband, "layers"),
        TWO_DECIMALS,
        other_headings={NETWORK: "layers"},
    )
    """The mean number of streams (MIMO layers) on a subband, in the D and S slots."""
    streams_per_subband_interval: Interval = None
    users_per_slot: float | None = _row(
        "users per slot", partial(per_slot, "blocks"), TWO_DECIMALS, shown=lambda env_id, _: env_id == FLAT
    )
    """The mean number of users that a cell serves in a slot."""
    prediction_error_db: float | None = _5g_row(
        "prediction error dB", formulas.prediction_error_db, Unit("dB", number("{:.1f}")), "lower"
    )
    """The NMSE of each user's predicted channel over the steady D and S slots, as a mean in dB. A
    network samples one slot in 16, or more of a short episode."""
    repaired: int | None = _row(
        "repaired",
        lambda _, found: found["repaired"].sum(),
        COUNT,
        "lower",
        shown=lambda _, saved: saved["env"]["control"] != "weights",
    )
    """The number of actions that asked for a larger group than fits, or that made a masked choice."""
    seconds: float | None = _row("time", lambda _, found: np.median(found["seconds"]), _MICROSECONDS, "lower")
    """The median time of one cell's decision in a slot, with the greedy step. A batch shares its time."""
    predictor_seconds: float | None = _5g_row(
        "predictor time",
        lambda settings, found: per_slot("predictor_seconds", settings, found) or None,
        _MICROSECONDS,
        "lower",
        shown=lambda _, saved: "predictor" in saved["keywords"],
        needs=_OWN_FUNCTION,
    )
    """The time per slot that a predictor of your own took."""
    precoder_seconds: float | None = _5g_row(
        "precoder time",
        lambda settings, found: per_slot("precoder_seconds", settings, found) or None,
        _MICROSECONDS,
        "lower",
        shown=lambda _, saved: "precoder" in saved["keywords"],
        needs=_OWN_FUNCTION,
    )
    """The time per slot that a precoder of your own took."""


def metrics_in(env_id: str, traffic: str) -> dict[str, CellMetric]:
    """The metrics that an environment computes for this traffic."""
    return {
        name: metric
        for name, metric in metrics_of(CellScore).items()
        if env_id in metric.computed_in and traffic in metric.traffic
    }


def is_kpi(name: str) -> bool:
    return name in metrics_of(CellScore) and hasattr(CellScore, f"{name}_interval")


def score(settings: CellSettings, measures: Measures) -> CellScore:
    counted = measures["had_data"]  # the same episodes for every policy
    if not counted.any():
        raise NoEpisodeCountsError("no packet arrived in any episode; raise offered_mbps, slots or episodes")
    metrics = metrics_in(settings.env_id, settings.traffic)
    found: Fields = {name: metric.value(settings, measures) for name, metric in metrics.items()}
    values = [
        value if kept else None for value, kept in zip(measures["value"].tolist(), counted, strict=True)
    ]
    return CellScore(mean=float(measures["value"][counted].mean()), values=values, **found)
