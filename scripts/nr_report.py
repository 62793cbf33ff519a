"""The tables of the 5G cell in the manual. `saved` reads a file of docs/results by its name."""

from collections.abc import Callable
from typing import Any

from mumimo_baselines import Results
from mumimo_baselines.results import report_of
from mumimo_baselines.scoring.comparison import Comparison

_SCENARIOS = ("nr-fair", "nr-xr", "nr-files")
_WAYS = [  # what is better, the scheduler, and the predictor
    ("the textbook's rule, tuned", "the strongest tuned", "Wiener"),
    ("the scheduler, by hand", "index", "Wiener"),
    ("the scheduler, learned", "agent", "Wiener"),
    ("the predictor", "pf", "learned"),
    ("both, with `index`", "index", "learned"),
    ("both, learned", "agent", "learned"),
    ("perfect knowledge", "genie", "none"),
]
_PREDICTORS = {
    "wiener": "Wiener",
    "autocorrelation": "classical",
    "untrained": "untrained",
    "learned": "trained in the lone cell",
    "told_the_top_speed": "and told the top speed",
    "learned_in_network": "trained in the network",
}
_PREDICTED = {"`uma-fair`": "uma-predictors", "`nr-fair`": "nr-tuned-predictors", "Sionna": "nr-tracks"}


def percent_change(results: Results, score: Any, base: Any) -> str:
    """In percent, paired."""
    found = Comparison(results.settings, "values").share(score, base)
    low, high = (100 * end - 100 for end in found["share_interval"])
    return f"{100 * found['share'] - 100:+.1f} [{low:+.1f}, {high:+.1f}]" if score is not base else ""


def strongest(results: Results, names: list[str]) -> str:
    best = min if report_of(results).metric("mean").better == "lower" else max
    return best(names, key=lambda name: results.policies[name].mean)


def worth_rows(saved: Callable[[str], Results]) -> list[list[str]]:
    rows = [
        ["what is better", "scheduler", "predictor"],
        *([what, name if " " in name else f"`{name}`", by] for what, name, by in _WAYS),
    ]
    for scenario in _SCENARIOS:
        rows[0].append(f"`{scenario}`")
        wiener, learned = saved(scenario), saved(f"{scenario}-learned")
        tuned = strongest(wiener, [name for name in wiener.policies if name.endswith("-tuned")])
        for row, (_, name, predictor) in zip(rows[1:], _WAYS, strict=True):
            name = tuned if name == "the strongest tuned" else name
            score = (learned if predictor == "learned" else wiener).policies[name]
            row.append(percent_change(wiener, score, wiener.policies["pf"]))
    return rows


def predictor_rows(saved: Callable[[str], Results]) -> list[list[str]]:
    """Each predictor under `pf-tuned`, beside Wiener's on the same episodes."""
    rows = [["predictor"], *([label] for label in _PREDICTORS.values())]
    for channels, file in _PREDICTED.items():
        results = saved(file)
        wiener = results.policies["pf-tuned (wiener)"]
        rows[0] += [f"{channels}, NMSE", "% gained"]
        for row, name in zip(rows[1:], _PREDICTORS, strict=True):
            if score := results.policies.get(f"pf-tuned ({name})"):
                row += [f"{score.prediction_error_db:.1f}", percent_change(results, score, wiener)]
            else:
                row += ["", ""]
    return rows


def example_rows(saved: Callable[[str], Results]) -> list[list[str]]:
    """The example's scheduler beside its rivals, under the 3GPP link."""
    results = saved("nr-3gpp")
    labels = {"imitated": "the example, after imitation", "learned": "the example, after RL"}
    rows = [["scheduler", "score, Mbit/s", "% over `pf-tuned`", "5% user, Mbit/s", "streams per subband"]]
    for name, score in results.policies.items():
        change = percent_change(results, score, results.policies["pf-tuned"])
        numbers = [f"{score.mean:.2f}", change, f"{score.edge_mbps:.1f}", f"{score.streams_per_subband:.1f}"]
        rows.append([labels.get(name, f"`{name}`"), *numbers])
    return rows
