"""Score `agent` and `index` in networks unlike the scenarios, against the textbook's rules."""

import subprocess
from pathlib import Path
from typing import Any

import typer

from mumimo_baselines import Results
from network_report import CHANGES, changed_keywords, strongest_textbook

_FOLDER = Path(__file__).parent.parent / "docs/results/uma-robustness"
_RULES = {
    "uma-fair": ["pf-tuned", "sus"],
    "uma-xr": ["sus", "max-rate-tuned"],
    "uma-files": ["algorithm1", "max-rate-tuned", "sus"],
}
"""Each scenario's strongest rule, and those that are the most likely to pass it elsewhere."""
_TRIAL_DROPS = 3


def main(folder: Path = _FOLDER, drops: int = 20, jobs: int = 2) -> None:
    """In each network, the rule that is strongest on the first three drops is the rival on all of them.

    That takes about eight hours of one core. A run that was stopped goes on, and a file that has
    these drops is kept: delete it to score it again.
    """
    folder.mkdir(parents=True, exist_ok=True)
    for scenario, rules in _RULES.items():
        for change in CHANGES:
            if keywords := changed_keywords(scenario, change):
                options = {"scenario": scenario, "jobs": jobs, **keywords}
                trial = _scored(folder / f"{scenario}-{change}-rules.json", rules, _TRIAL_DROPS, options)
                policies = [strongest_textbook(trial), "index", "agent"]
                _scored(folder / f"{scenario}-{change}.json", policies, drops, options)


def _scored(path: Path, policies: list[str], drops: int, options: dict[str, Any]) -> Results:
    if path.exists():
        saved = Results.load(path)
        if saved.settings["episodes"] >= drops and not saved.partial:
            return saved
    options = {**options, "episodes": drops, "policies": ",".join(policies), "baseline": policies[0]}
    flags = [f"--{name.replace('_', '-')}={value}" for name, value in options.items()]
    subprocess.run(["mumimo", "evaluate", "--resume", f"--json={path}", *flags], check=True)
    return Results.load(path)


if __name__ == "__main__":
    typer.run(main)
