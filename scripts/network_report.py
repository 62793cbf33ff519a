"""The tables of the network in the manual."""

from mumimo_baselines import Results
from mumimo_baselines.merging import with_baseline
from mumimo_baselines.reports import tables
from mumimo_baselines.results import report_of

PUBLISHED_EFFICIENCIES = {"TR 37.910": (12.5, 0.42), "what ITU-R requires": (7.8, 0.225)}
"""The bit/s/Hz of a cell and of the 5% user in Dense Urban A."""
_OURS = ("index", "agent", "genie")
_COLUMNS = {
    "uma-fair": (
        "median_mbps",
        "edge_mbps",
        "downlink_spectral_efficiency",
        "block_failures",
        "streams_per_subband",
    ),
    "uma-xr": ("satisfied", "resource_utilisation", "block_failures", "streams_per_subband"),
    "uma-files": ("unfinished", "mean_upt_mbps", "edge_upt_mbps", "resource_utilisation", "block_failures"),
}


def _strongest_textbook(results: Results) -> str:
    best = min if report_of(results).metric("mean").better == "lower" else max
    means = {name: each.mean for name, each in results.policies.items() if name not in _OURS}
    return best(means, key=means.__getitem__)


def leaderboard_rows(results: Results) -> list[list[str]]:
    columns = ["mean", "gain", *_COLUMNS[results.settings["scenario"]]]
    [point] = results.sweep
    return tables.rows(report_of(with_baseline(results, _strongest_textbook(results)), columns), point)


def efficiency_rows(results: Results) -> list[list[str]]:
    [point] = results.sweep
    report = report_of(results, ["downlink_spectral_efficiency", "edge_spectral_efficiency"])
    header, *ours = tables.rows(report, point)
    return [
        ["", *header[1:]],
        *([name, *map(str, pair)] for name, pair in PUBLISHED_EFFICIENCIES.items()),
        *([f"`{name}`", *cells] for name, *cells in reversed(ours) if name in ("pf-tuned", "su-pf")),
    ]
