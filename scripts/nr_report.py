"""The tables of docs/nr-learning.md. `saved` reads a file of docs/results by its name."""

from collections.abc import Callable
from typing import Any

from mumimo_baselines import Results
from mumimo_baselines.scoring.comparison import Comparison

_SCENARIOS = {"nr-fair": ("Mbit/s", 1), "nr-xr": ("% on time", 100), "nr-files": ("ms", 1)}
_WAYS = [  # what is better, the scheduler, and the predictor
    ("nothing", "pf", "Wiener"),
    ("the scheduler, by hand", "index", "Wiener"),
    ("the scheduler, learned", "agent", "Wiener"),
    ("the predictor", "pf", "learned"),
    ("both, with `index`", "index", "learned"),
    ("both, learned", "agent", "learned"),
    ("perfect knowledge", "genie", "none"),
]


def _change(results: Results, score: Any, base: Any) -> str:
    """In percent, paired."""
    found = Comparison(results.settings, "values").share(score, base)
    low, high = (100 * end - 100 for end in found["share_interval"])
    return f"{100 * found['share'] - 100:+.1f} [{low:+.1f}, {high:+.1f}]" if score is not base else ""


def worth_rows(saved: Callable[[str], Results]) -> list[list[str]]:
    rows = [
        ["what is better", "scheduler", "predictor"],
        *([what, f"`{name}`", by] for what, name, by in _WAYS),
    ]
    for scenario, (unit, scale) in _SCENARIOS.items():
        rows[0] += [f"`{scenario}`, {unit}", "% over `pf`"]
        wiener, learned = saved(scenario), saved(f"{scenario}-learned")
        for row, (_, name, predictor) in zip(rows[1:], _WAYS, strict=True):
            score = (learned if predictor == "learned" else wiener).policies[name]
            row += [f"{scale * score.mean:.2f}", _change(wiener, score, wiener.policies["pf"])]
    return rows


def predictor_rows(saved: Callable[[str], Results]) -> list[list[str]]:
    """Each predictor under `pf`, beside Wiener's on the same episodes."""
    fair, xr, tracks = (saved(name) for name in ("nr-fair", "nr-xr", "nr-tracks"))
    trials = [
        ("`nr-fair`", "untrained", fair, "pf", saved("nr-fair-untrained").policies["pf"]),
        ("`nr-fair`", "learned", fair, "pf", saved("nr-fair-learned").policies["pf"]),
        ("`nr-xr`", "learned", xr, "pf", saved("nr-xr-learned").policies["pf"]),
        ("Sionna's tracks", "untrained", tracks, "pf (wiener)", tracks.policies["pf (untrained)"]),
        ("Sionna's tracks", "learned", tracks, "pf (wiener)", tracks.policies["pf (learned)"]),
    ]
    rows = [["channels", "predictor", "its error in dB", "Wiener's", "% gained by `pf`"]]
    for channels, predictor, results, wiener_row, score in trials:
        wiener = results.policies[wiener_row]
        errors = (f"{each.prediction_error_db:.1f}" for each in (score, wiener))
        rows.append([channels, predictor, *errors, _change(results, score, wiener)])
    return rows
