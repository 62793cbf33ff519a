"""The tables of the lone cells in the manual. `saved` reads a file of docs/results by its name."""

from collections.abc import Callable
from typing import Any

from mumimo_baselines import Results
from mumimo_baselines.results import report_of
from mumimo_baselines.scoring.comparison import Comparison

SCENARIOS = ("cell-fair", "cell-xr", "cell-files", "nr-fair", "nr-xr", "nr-files")
CHANGES = {"": "as it is", "-fast": "70 km/h", "-weak-pilots": "pilots at -20 dB"}
"""A label for each ending of a file's name."""
OURS = ("index", "agent")
_PREDICTORS = {
    "wiener": "Wiener",
    "autocorrelation": "classical",
    "untrained": "untrained",
    "learned": "trained",
}
_EXAMPLES = {"imitated": "the example, after imitation", "learned": "the example, after RL"}


def percent_change(results: Results, score: Any, base: Any) -> str:
    """A score's paired change from the base, in percent."""
    found = Comparison(results.settings).share(score, base)
    low, high = (100 * end - 100 for end in found["share_interval"])
    return f"{100 * found['share'] - 100:+.1f} [{low:+.1f}, {high:+.1f}]" if score is not base else ""


def strongest_textbook(results: Results) -> str:
    best = min if report_of(results).metric("mean").better == "lower" else max
    names = [name for name in results.policies if name not in (*OURS, "genie")]
    return best(names, key=lambda name: results.policies[name].mean)


def gain_rows(saved: Callable[[str], Results]) -> list[list[str]]:
    rows = [["scenario", "change", "strongest textbook rule", *(f"`{name}`, %" for name in OURS)]]
    for scenario in SCENARIOS:
        for ending, label in CHANGES.items():
            results = saved(scenario + ending)
            rival = strongest_textbook(results)
            gains = [
                percent_change(results, results.policies[name], results.policies[rival]) for name in OURS
            ]
            rows.append(["" if ending else f"`{scenario}`", label, f"`{rival}`", *gains])
    return rows


def predictor_rows(results: Results) -> list[list[str]]:
    """Each predictor under `pf-tuned`, beside Wiener's on the same episodes."""
    rows = [["predictor", "NMSE, dB", "% gained"]]
    for name, label in _PREDICTORS.items():
        score = results.policies[f"pf-tuned ({name})"]
        gain = percent_change(results, score, results.policies["pf-tuned (wiener)"])
        rows.append([label, f"{score.prediction_error_db:.1f}", gain])
    return rows


def example_rows(results: Results) -> list[list[str]]:
    rows = [["scheduler", "score, Mbit/s", "% over `pf-tuned`", "5% user, Mbit/s", "streams per subband"]]
    for name, score in results.policies.items():
        change = percent_change(results, score, results.policies["pf-tuned"])
        numbers = [f"{score.mean:.2f}", change, f"{score.edge_mbps:.1f}", f"{score.streams_per_subband:.1f}"]
        rows.append([_EXAMPLES.get(name, f"`{name}`"), *numbers])
    return rows
