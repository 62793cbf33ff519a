"""Score `agent` and `index` in networks unlike the scenarios, against the textbook's rules."""

import subprocess
from pathlib import Path
from typing import Any

import typer

from mumimo_baselines import Results
from network_report import CHANGES, changed_keywords, strongest_textbook

_FOLDER = Path(__file__).parent.parent / "docs/results/uma-robustness"
_SCENARIOS = ("uma-fair", "uma-xr", "uma-files")
_RULES = ["algorithm1", "first-fit", "sus", "pf-tuned", "m-lwdf-tuned", "max-rate-tuned"]
"""The leaderboard's textbook rules, without the single-user ones, plain `pf` and the second algorithm."""
_TRIAL_DROPS = 3


def main(folder: Path = _FOLDER, drops: int = 20, jobs: int = 2) -> None:
    """In each network, the rule that is strongest on the first three drops is the rival on all of them.

    That takes several hours of one core. A run that was stopped goes on, and a file that has
    these drops and policies is kept: delete it to score it again.
    """
    folder.mkdir(parents=True, exist_ok=True)
    for scenario in _SCENARIOS:
        for change in CHANGES:
            if keywords := changed_keywords(scenario, change):
                options = {"scenario": scenario, "jobs": jobs, **keywords}
                trial = _scored(folder / f"{scenario}-{change}-rules.json", _RULES, _TRIAL_DROPS, options)
                policies = [strongest_textbook(trial), "index", "agent"]
                _scored(folder / f"{scenario}-{change}.json", policies, drops, options)


def _scored(path: Path, policies: list[str], drops: int, options: dict[str, Any]) -> Results:
    if path.exists():
        saved = Results.load(path)
        if saved.settings["episodes"] >= drops and list(saved.policies) == policies and not saved.partial:
            return saved
    options = {**options, "episodes": drops, "policies": ",".join(policies), "baseline": policies[0]}
    flags = [f"--{name.replace('_', '-')}={value}" for name, value in options.items()]
    if path.with_name(f"{path.name}.partial").exists():
        flags.append("--resume")
    subprocess.run(["mumimo", "evaluate", f"--json={path}", *flags], check=True)
    return Results.load(path)


if __name__ == "__main__":
    typer.run(main)
