"""The tables of the network in the manual. `saved` reads a file of docs/results by its name."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

from mumimo_baselines import Results
from mumimo_baselines.merging import with_baseline
from mumimo_baselines.reports import tables
from mumimo_baselines.results import report_of
from mumimo_env.cell.api import make_network_settings
from nr_parts import PARTS, RULES
from nr_report import percent_change, strongest

PUBLISHED_EFFICIENCIES = {"TR 37.910": (12.5, 0.42), "what ITU-R requires": (7.8, 0.225)}
"""The bit/s/Hz of a cell and of the 5% user in Dense Urban A."""
_SCHEDULERS = ("index", "lone-agent", "agent")
_OURS = (*_SCHEDULERS, "genie")
_COLUMNS = {
    "uma-fair": ("edge_mbps", "downlink_spectral_efficiency", "block_failures"),
    "uma-xr": ("satisfied",),
    "uma-files": ("unfinished", "edge_upt_mbps"),
}
_MEASURES = {  # what the score is, and a KPI that shows whether the weakest users pay for it
    "uma-fair": ("geometric mean", "5% user", "edge_mbps"),
    "uma-xr": ("late frames", "satisfied users", "satisfied"),
    "uma-files": ("mean delay", "5% UPT", "edge_upt_mbps"),
}
_LEARNERS = (  # the scenario, the file, its row, and a label
    ("uma-fair", "uma-example", "learned", "the example, from the lone cell"),
    ("uma-fair", "uma-example", "learned_in_network", "after ten more minutes here"),
    ("uma-xr", "uma-ppo", "pf", "`pf`, where PPO starts"),
    ("uma-xr", "uma-ppo", "ppo", "stock PPO"),
)
CHANGES: dict[str, tuple[str, dict[str, Any]]] = {  # by their files' names: a label, and the keywords
    "57-cells": ("57 cells", {"sites": 19}),
    "500-m": ("500 m", {"site_distance_m": 500}),
    "20-users": ("20 users a cell", {"num_users": 20}),
    "mixed-antennas": ("1 to 4 antennas", {"max_rx_antennas": 4}),
    "weak-pilots": ("pilots at -10 dB, 70 km/h", {"pilot_gain_db": -10, "speed_kmh": 70}),
    "half-the-load": ("half the load", {"load": 0.5}),
    "twice-the-load": ("twice the load", {"load": 2.0}),
}


def strongest_textbook(results: Results) -> str:
    return strongest(results, [name for name in results.policies if name not in _OURS])


def leaderboard_rows(results: Results) -> list[list[str]]:
    columns = ["mean", "gain", *_COLUMNS[results.settings["scenario"]]]
    [point] = results.sweep
    return tables.rows(report_of(with_baseline(results, strongest_textbook(results)), columns), point)


def efficiency_rows(results: Results) -> list[list[str]]:
    [point] = results.sweep
    report = report_of(results, ["downlink_spectral_efficiency", "edge_spectral_efficiency"])
    header, *ours = tables.rows(report, point)
    return [
        ["", *header[1:]],
        *([name, *map(str, pair)] for name, pair in PUBLISHED_EFFICIENCIES.items()),
        *([f"`{name}`", *cells] for name, *cells in reversed(ours) if name in ("pf-tuned", "su-pf")),
    ]


def gain_rows(saved: Callable[[str], Results]) -> list[list[str]]:
    rows = [["scenario, rival", "% change in", *(f"`{name}`" for name in _SCHEDULERS)]]
    for scenario, (measure, label, kpi) in _MEASURES.items():
        results = saved(scenario)
        name = strongest_textbook(results)
        rival, *ours = (results.policies[each] for each in (name, *_SCHEDULERS))
        kpis = [f"{100 * getattr(each, kpi) / getattr(rival, kpi) - 100:+.1f}" for each in ours]
        if scenario == "uma-xr":
            rival, *ours = map(_late_frames, (rival, *ours))
        rows.append(
            [f"`{scenario}`, `{name}`", measure, *(percent_change(results, each, rival) for each in ours)]
        )
        rows.append(["", label, *kpis])
    return rows


def part_rows(saved: Callable[[str], Results]) -> list[list[str]]:
    """What a rule gains from each part of the agent's action, and from all three."""
    rows = [["% change, with the agent's"], *([f"{part} alone"] for part in PARTS), ["all three"]]
    for scenario, rule in RULES.items():
        whole, parts = saved(scenario), saved(f"{scenario}-parts")
        scores = [
            whole.policies[rule],
            *(parts.policies[f"{part} of agent"] for part in PARTS),
            whole.policies["agent"],
        ]
        base, *others = map(_late_frames, scores) if scenario == "uma-xr" else scores
        rows[0].append(f"`{scenario}`, `{rule}`")
        for row, score in zip(rows[1:], others, strict=True):
            row.append(percent_change(parts, score, base))
    return rows


def changed_keywords(scenario: str, change: str) -> dict[str, Any] | None:
    """The keywords of one of the `CHANGES`, or None if the scenario has no load to change."""
    _, keywords = CHANGES[change]
    if "load" not in keywords:
        return keywords
    usual = make_network_settings(scenario).offered_mbps
    return {"offered_mbps": keywords["load"] * usual} if usual else None


def robustness_rows(saved: Callable[[str], Results]) -> list[list[str]]:
    rows = [["% change", "of", "`uma-fair`", "`uma-xr`, frames on time", "`uma-files`, delay"]]
    for change, (label, _) in CHANGES.items():
        for name in ("agent", "index"):
            row = [label if name == "agent" else "", f"`{name}`"]
            for scenario in _MEASURES:
                is_scored = changed_keywords(scenario, change) is not None
                row.append(
                    _over_rival(saved(f"uma-robustness/{scenario}-{change}"), name) if is_scored else ""
                )
            rows.append(row)
    return rows


def _over_rival(results: Results, name: str) -> str:
    """The change in the score and, in parentheses, in the weakest users' KPI."""
    score, rival = results.policies[name], results.policies[strongest_textbook(results)]
    *_, kpi = _MEASURES[results.settings["scenario"]]
    weakest = round(100 * getattr(score, kpi) / getattr(rival, kpi) - 100)
    return f"{percent_change(results, score, rival)} ({weakest:+})"


def learner_rows(saved: Callable[[str], Results]) -> list[list[str]]:
    """The example of assignments and stock PPO, against the strongest textbook rule."""
    rows = [["scenario, rival", "scheduler", "score", "% over the rival"]]
    for scenario, file, name, label in _LEARNERS:
        results, score = saved(scenario), saved(file).policies[name]
        rival = strongest_textbook(results)
        mean = f"{score.mean:.1%} on time" if scenario == "uma-xr" else f"{score.mean:.2f} Mbit/s"
        change = percent_change(results, score, results.policies[rival])
        rows.append([f"`{scenario}`, `{rival}`", label, mean, change])
    return rows


def _late_frames(score: Any) -> Any:
    return replace(score, values=[1 - value for value in score.values])


def headline_rows(saved: Callable[[str], Results]) -> list[list[str]]:
    fair, xr, files = map(saved, _MEASURES)
    rows = [
        ["", "cell bit/s/Hz", "5% user bit/s/Hz", "geometric mean", "video frames on time", "delay of files"],
        ["3GPP's TR 37.910", *map(str, PUBLISHED_EFFICIENCIES["TR 37.910"]), "", "", ""],
    ]
    labels = {None: "the strongest textbook rule", "index": "`index`, tuned", "agent": "`agent`, trained"}
    for name, label in labels.items():
        full, video, delay = (each.policies[name or strongest_textbook(each)] for each in (fair, xr, files))
        efficiencies = f"{full.downlink_spectral_efficiency:.1f}", f"{full.edge_spectral_efficiency:.2f}"
        rows.append(
            [label, *efficiencies, f"{full.mean:.1f} Mbit/s", f"{video.mean:.1%}", f"{delay.mean:.1f} ms"]
        )
    return rows
