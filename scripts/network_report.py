"""The tables of the network in the manual. `saved` reads a file of docs/results by its name."""

from collections.abc import Callable

from mumimo_baselines import Results
from mumimo_baselines.reports import tables
from mumimo_baselines.results import report_of
from nr_report import strongest_textbook

PUBLISHED_EFFICIENCIES = {"TR 37.910": (12.5, 0.42), "what ITU-R requires": (7.8, 0.225)}
"""The bit/s/Hz of a cell and of the 5% user in Dense Urban A."""
_COLUMNS = {
    "uma-fair": ("edge_mbps", "downlink_spectral_efficiency", "block_failures"),
    "uma-xr": ("resource_utilisation", "block_failures"),
    "uma-files": ("unfinished", "mean_upt_mbps", "edge_upt_mbps"),
}


def leaderboard_rows(results: Results) -> list[list[str]]:
    [point] = results.sweep
    return tables.rows(report_of(results, ["mean", "gain", *_COLUMNS[results.settings["scenario"]]]), point)


def small_network_rows(saved: Callable[[str], Results]) -> list[list[str]]:
    """The score of each scenario's baseline with one, three and seven sites."""
    rows = [["score of the textbook rule", "`sites=1`", "`sites=3`", "`sites=7`"]]
    for scenario in _COLUMNS:
        usual = saved(scenario)
        rule, unit = usual.settings["baseline"], report_of(usual).metric("mean").unit
        scores = [
            dict(tables.rows(report_of(results, ["mean"]), point))[rule]
            for results in (saved(f"{scenario}-sites"), usual)
            for point in results.sweep
        ]
        rows.append([f"`{scenario}`, {unit}", *scores])
    return rows


def efficiency_rows(results: Results) -> list[list[str]]:
    [point] = results.sweep
    report = report_of(results, ["downlink_spectral_efficiency", "edge_spectral_efficiency"])
    header, *ours = tables.rows(report, point)
    return [
        ["", *header[1:]],
        *([name, *map(str, pair)] for name, pair in PUBLISHED_EFFICIENCIES.items()),
        *([f"`{name}`", *cells] for name, *cells in ours if name == "pf-tuned"),
    ]


def headline_rows(saved: Callable[[str], Results]) -> list[list[str]]:
    fair, xr, files = map(saved, _COLUMNS)
    rows = [
        [
            "",
            "fair throughput",
            "video frames on time",
            "delay of files",
            "cell bit/s/Hz",
            "5% user bit/s/Hz",
        ],
        ["3GPP's TR 37.910", "", "", "", *map(str, PUBLISHED_EFFICIENCIES["TR 37.910"])],
    ]
    labels = {None: "the strongest textbook rule", "index": "`index`, tuned", "agent": "`agent`, trained"}
    for name, label in labels.items():
        full, video, delay = (each.policies[name or strongest_textbook(each)] for each in (fair, xr, files))
        efficiencies = f"{full.downlink_spectral_efficiency:.1f}", f"{full.edge_spectral_efficiency:.2f}"
        rows.append(
            [label, f"{full.mean:.1f} Mbit/s", f"{video.mean:.1%}", f"{delay.mean:.1f} ms", *efficiencies]
        )
    return rows
