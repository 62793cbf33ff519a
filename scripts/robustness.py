"""Print the table of a cell's shipped agent away from the scenarios, beside `index` and its rivals."""

from pathlib import Path
from typing import Any

import typer

from mumimo_baselines import evaluate
from mumimo_env import checks

_FLAT_CHANGES: dict[str, dict[str, Any]] = {
    "5 users, 6 transmit antennas": {"num_users": 5, "tx_antennas": 6},
    "30 users, 12 transmit antennas": {"num_users": 30, "tx_antennas": 12},
    "up to 8 antennas a user, 24 transmit antennas, 8 ports": {
        "max_rx_antennas": 8,
        "tx_antennas": 24,
        "sounding_ports": 8,
    },
    **{f"{snr} dB": {"snr_db": snr} for snr in (10, 20, 40, 70)},
    **{f"{speed} km/h": {"speed_kmh": speed} for speed in (0, 30, 60)},
    **{f"{load} Mbit/s a user": {"offered_mbps": load} for load in (5, 60)},
    "2000 slots": {"slots": 2000},
}
_NR_CHANGES: dict[str, dict[str, Any]] = {
    "70 km/h": {"speed_kmh": 70},
    "3 km/h": {"speed_kmh": 3},
    **{f"pilots at {gain} dB": {"pilot_gain_db": gain} for gain in (-10, -20)},
    "12 dB": {"snr_db": 12},
    "45 dB": {"snr_db": 45},
    "5 users, 8 transmit antennas, 8 ports": {"num_users": 5, "tx_antennas": 8, "sounding_ports": 8},
    "28 users": {"num_users": 28},
    "4 sounding ports": {"sounding_ports": 4},
    "2 subbands": {"subbands": 2},
    "32 subbands": {"subbands": 32},
    "the frame `DDDDDDDSUU`": {"frame": "DDDDDDDSUU"},
}
_TUNED = {"pf-tuned": "P", "max-rate-tuned": "R", "m-lwdf-tuned": "M", "su-pf-tuned": "S"}
"""The 5G cell's tuned rules, and their marks in the table."""
_RIVALS = {"flat": {}, "nr": _TUNED, "3gpp": _TUNED | {"sus": "U"}}
_CELLS = {
    "flat": ("cell", _FLAT_CHANGES, {"link": "mcs-aware"}, "drop user rx tx time"),
    "nr": ("nr", _NR_CHANGES, {}, "drop user rx tx time subband"),
    "3gpp": ("nr", _NR_CHANGES, {"link": "3gpp"}, "drop user rx tx time subband"),
}
"""For each radio: how its scenarios' names start, the changes, all rows' keywords, and a recording's axes."""


def main(cell: str = "flat", tracks: Path | None = None, episodes: int = 48) -> None:
    """--cell is flat, nr, or 3gpp for the 5G cell under that link.

    --tracks adds a row for a file that is played whole at 130 dB.
    Its axes are "drop user rx tx time", and then "subband" in the 5G cell.
    """
    prefix, changes, shared, axes = _CELLS[checks.choice("cell", cell, _CELLS)]
    scenarios = [f"{prefix}-{traffic}" for traffic in ("fair", "xr", "files")]
    if tracks:
        recorded = {"axes": axes, "snr_db": 130, "split": "all", "episodes": None}
        changes = changes | {"recorded channels": {"channels": tracks, **recorded}}
    print("| change | " + " | ".join(f"`{name}`" for name in scenarios) + " |")
    print("|---" + "|---:" * len(scenarios) + "|")
    for name, keywords in changes.items():
        options = {"episodes": episodes, **shared, **keywords}
        cells = [_cell(scenario, _RIVALS[cell], options) for scenario in scenarios]
        print(f"| {name} | {' | '.join(cells)} |", flush=True)


def _cell(scenario: str, tuned: dict[str, str], keywords: dict[str, Any]) -> str:
    """The means of the agent, `index`, the best tuned rule if the cell has any, and `pf`.

    The agent's is bold if it is not the best, and has a dagger if it may tie `index`.
    """
    if scenario == "cell-fair" and "offered_mbps" in keywords:
        return ""
    scores = evaluate(["agent", "index", *tuned, "pf"], scenario, reference="index", **keywords).policies
    scale, best = 100 if scenario.endswith("-xr") else 1, min if scenario.endswith("-files") else max
    means = {name: round(scale * score.mean, 2) for name, score in scores.items()}
    texts = {name: f"{mean:.2f} {tuned.get(name, '')}".strip() for name, mean in means.items()}
    if means["agent"] != best(means.values()):
        texts["agent"] = f"**{texts['agent']}**"
    low, high = scores["agent"].share_interval or (0, 1)
    texts["agent"] += "†" * (low <= 1 <= high)
    rival = [best(tuned, key=means.__getitem__)] if tuned else []
    return " / ".join(texts[name] for name in ("agent", "index", *rival, "pf"))


if __name__ == "__main__":
    typer.run(main)
