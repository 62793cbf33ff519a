"""The tables of the 5G cell in the manual. `saved` reads a file of docs/results by its name."""

from collections.abc import Callable
from typing import Any

from mumimo_baselines import Results
from mumimo_baselines.results import report_of
from mumimo_baselines.scoring.comparison import Comparison
from nr_parts import DONORS, PARTS

_SCENARIOS = {"nr-fair": ("Mbit/s", 1), "nr-xr": ("% on time", 100), "nr-files": ("ms", 1)}
_WAYS = [  # what is better, the scheduler, and the predictor
    ("nothing", "pf", "Wiener"),
    ("the textbook's rule, tuned", "the strongest tuned", "Wiener"),
    ("the scheduler, by hand", "index", "Wiener"),
    ("the scheduler, learned", "agent", "Wiener"),
    ("the predictor", "pf", "learned"),
    ("both, with `index`", "index", "learned"),
    ("both, learned", "agent", "learned"),
    ("perfect knowledge", "genie", "none"),
]


def percent_change(results: Results, score: Any, base: Any) -> str:
    """In percent, paired."""
    found = Comparison(results.settings, "values").share(score, base)
    low, high = (100 * end - 100 for end in found["share_interval"])
    return f"{100 * found['share'] - 100:+.1f} [{low:+.1f}, {high:+.1f}]" if score is not base else ""


def strongest_tuned(results: Results) -> str:
    best = min if report_of(results).metric("mean").better == "lower" else max
    means = {name: score.mean for name, score in results.policies.items() if name.endswith("-tuned")}
    return best(means, key=means.__getitem__)


def part_rows(saved: Callable[[str], Results]) -> list[list[str]]:
    """What `pf` gains on nr-fair from each part of a better scheduler, and from all three."""
    whole, swapped = saved("nr-fair"), saved("nr-parts").policies
    scores = {f"{part} alone": [swapped[f"{part} of {donor}"] for donor in DONORS] for part in PARTS}
    scores["all three"] = [whole.policies[donor] for donor in DONORS]
    return [
        ["% gained by `pf` from", *(f"`{donor}`" for donor in DONORS)],
        *(
            [part, *(percent_change(whole, each, whole.policies["pf"]) for each in row)]
            for part, row in scores.items()
        ),
    ]


def worth_rows(saved: Callable[[str], Results]) -> list[list[str]]:
    rows = [
        ["what is better", "scheduler", "predictor"],
        *([what, name if " " in name else f"`{name}`", by] for what, name, by in _WAYS),
    ]
    for scenario, (unit, scale) in _SCENARIOS.items():
        rows[0] += [f"`{scenario}`, {unit}", "% over `pf`"]
        wiener, learned = saved(scenario), saved(f"{scenario}-learned")
        for row, (_, name, predictor) in zip(rows[1:], _WAYS, strict=True):
            name = strongest_tuned(wiener) if name == "the strongest tuned" else name
            score = (learned if predictor == "learned" else wiener).policies[name]
            row += [f"{scale * score.mean:.2f}", percent_change(wiener, score, wiener.policies["pf"])]
    return rows


def predictor_rows(saved: Callable[[str], Results]) -> list[list[str]]:
    """Each predictor under `pf` or `pf-tuned`, beside Wiener's on the same episodes."""
    fair, xr, tracks, tuned = map(saved, ("nr-fair", "nr-xr", "nr-tracks", "nr-tuned-predictors"))
    trials = [
        ("`nr-fair`", "untrained", fair, "pf", saved("nr-fair-untrained").policies["pf"]),
        ("`nr-fair`", "learned", fair, "pf", saved("nr-fair-learned").policies["pf"]),
        *(
            (
                "`nr-fair`, with `pf-tuned`",
                name,
                tuned,
                "pf-tuned (wiener)",
                tuned.policies[f"pf-tuned ({name})"],
            )
            for name in ("untrained", "learned")
        ),
        ("`nr-xr`", "learned", xr, "pf", saved("nr-xr-learned").policies["pf"]),
        ("Sionna's channels", "untrained", tracks, "pf (wiener)", tracks.policies["pf (untrained)"]),
        ("Sionna's channels", "learned", tracks, "pf (wiener)", tracks.policies["pf (learned)"]),
    ]
    rows = [["channels", "predictor", "its NMSE in dB", "Wiener's", "% gained"]]
    for channels, predictor, results, wiener_row, score in trials:
        wiener = results.policies[wiener_row]
        errors = (f"{each.prediction_error_db:.1f}" for each in (score, wiener))
        rows.append([channels, predictor, *errors, percent_change(results, score, wiener)])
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
