"""Print the table of the shipped cell agent away from the scenarios, beside `index` and `pf`."""

from pathlib import Path
from typing import Any

import typer

import mumimo_agents
from mumimo_baselines import evaluate

_SCENARIOS = ("cell-fair", "cell-xr", "cell-files")
_CHANGES: dict[str, dict[str, Any]] = {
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


def main(tracks: Path | None = None, episodes: int = 48) -> None:
    """--tracks adds a row for a file with the axes "drop user rx tx time", played whole at 130 dB."""
    changes = dict(_CHANGES)
    if tracks:
        recorded = {"axes": "drop user rx tx time", "snr_db": 130, "split": "all", "episodes": None}
        changes["recorded tracks"] = {"channels": tracks, **recorded}
    print("| change | " + " | ".join(f"`{name}`" for name in _SCENARIOS) + " |")
    print("|---" + "|---:" * len(_SCENARIOS) + "|")
    for name, keywords in changes.items():
        cells = [_cell(scenario, {"episodes": episodes, **keywords}) for scenario in _SCENARIOS]
        print(f"| {name} | {' | '.join(cells)} |", flush=True)


def _cell(scenario: str, keywords: dict[str, Any]) -> str:
    """The three means. The agent's is bold if it is not the best, and has a dagger if it may tie `index`."""
    if scenario == "cell-fair" and "offered_mbps" in keywords:
        return ""
    rows = {"agent": mumimo_agents.load(), "index": "index", "pf": "pf"}
    scores = list(evaluate(rows, scenario, reference="index", link="mcs-aware", **keywords).policies.values())
    means = [round(score.mean * (100 if scenario == "cell-xr" else 1), 2) for score in scores]
    best = min(means) if scenario == "cell-files" else max(means)
    ours, *others = (f"{mean:.2f}" for mean in means)
    low, high = scores[0].share_interval or (0, 1)
    ours = (ours if means[0] == best else f"**{ours}**") + "†" * (low <= 1 <= high)
    return " / ".join([ours, *others])


if __name__ == "__main__":
    typer.run(main)
