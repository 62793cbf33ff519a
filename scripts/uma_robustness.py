"""Print the table of `agent` and `index` in networks unlike the scenarios, against the textbook's rules."""

from pathlib import Path
from typing import Any

import typer

from mumimo_baselines import Results, evaluate
from mumimo_env.cell.api import make_network_settings
from network_report import MEASURES

_RIVALS = {
    "uma-fair": ("pf-tuned", "sus"),
    "uma-xr": ("sus", "max-rate-tuned"),
    "uma-files": ("algorithm1", "max-rate-tuned"),
}
"""Each scenario's strongest rule, and the one that is the most likely to pass it elsewhere."""
_OURS = ("agent", "index")
_CHANGES: dict[str, dict[str, Any]] = {
    "57 cells": {"sites": 19},
    "500 m": {"site_distance_m": 500},
    "20 users a cell": {"num_users": 20},
    "1 to 4 antennas": {"max_rx_antennas": 4},
    "pilots at -10 dB, cars at 70 km/h": {"pilot_gain_db": -10, "speed_kmh": 70},
}
_LOADS = {"half the load": 0.5, "twice the load": 2.0}


def main(folder: Path, drops: int = 3, jobs: int = 1) -> None:
    """FOLDER keeps each entry's results, so a stopped run goes on. Changed weights need a new one."""
    folder.mkdir(parents=True, exist_ok=True)
    print("| change | " + " | ".join(f"`{each}`" for each in _RIVALS) + " |")
    print("| --- " + "| ---: " * len(_RIVALS) + "|")
    for change in (*_CHANGES, *_LOADS):
        entries = [_entry(folder, change, scenario, episodes=drops, jobs=jobs) for scenario in _RIVALS]
        print(f"| {change} | {' | '.join(entries)} |", flush=True)


def _entry(folder: Path, change: str, scenario: str, **options: Any) -> str:
    """A dagger says that the rival is the second rule."""
    usual, rivals = make_network_settings(scenario), _RIVALS[scenario]
    if change in _LOADS and usual.traffic == "full-buffer":
        return ""
    keywords = _CHANGES.get(change) or {"offered_mbps": _LOADS[change] * usual.offered_mbps}
    path = folder / f"{scenario}, {change.replace('/', ' per ')}, {options['episodes']} drops.json"
    if not path.exists():
        evaluate([*rivals, *_OURS], scenario, baseline=rivals[0], **keywords, **options).save(path)
    scores, (*_, kpi) = Results.load(path).policies, MEASURES[scenario]
    sign = -1 if usual.traffic == "files" else 1
    name = max(rivals, key=lambda each: sign * scores[each].mean)
    rival = scores[name]
    agent, index = (sign * 100 * (scores[each].mean / rival.mean - 1) for each in _OURS)
    weakest = 100 * (getattr(scores["agent"], kpi) / getattr(rival, kpi) - 1)
    return f"{agent:+.1f} ({weakest:+.0f}), {index:+.1f}" + "†" * (name != rivals[0])


if __name__ == "__main__":
    typer.run(main)
