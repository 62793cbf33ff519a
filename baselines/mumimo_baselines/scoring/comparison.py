"""What is worked out from scores' episodes alone: intervals, shares, gains and pooled training runs.

It serves a fresh evaluation and saved results alike.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from numpy.typing import NDArray

from mumimo_baselines.reports.report import Fields, Interval
from mumimo_baselines.scoring import statistics
from mumimo_baselines.scoring.benchmark import Benchmark, Distribution
from mumimo_baselines.scoring.metrics import AnyScore, BaseScore
from mumimo_baselines.scoring.saved_settings import SavedSettings
from mumimo_baselines.scoring.statistics import Sampling

_MEAN_INTERVALS = {
    "normal": statistics.mean_interval,
    "fraction": statistics.fraction_interval,
    "skewed": statistics.skewed_interval,
}


def pooled(runs: Sequence[AnyScore]) -> AnyScore:
    """One score for several training runs. Counts are added, and everything else is averaged."""
    if len(runs) == 1:
        return runs[0]
    fields: Fields = {"run_means": [run.mean for run in runs]}
    for name, first in vars(runs[0]).items():
        found = [value for run in runs if (value := getattr(run, name)) is not None]
        if name == runs[0].values_field:
            means = np.array(found, float).mean(axis=0).tolist()
            fields[name] = [None if math.isnan(mean) else mean for mean in means]
        elif name.endswith("_interval"):
            fields[name] = _pooled_interval(runs, name)
        elif len(found) < len(runs):  # a figure that one run cannot support
            fields[name] = None
        elif not isinstance(first, list):
            fields[name] = sum(found) if isinstance(found[0], int) else float(np.mean(found))
    return replace(runs[0], **fields)


def _pooled_interval(runs: Sequence[BaseScore], name: str) -> Interval:
    """The runs' mean interval of one metric, widened for the spread between the runs."""
    if not all(getattr(run, name) for run in runs):
        return None
    values = [getattr(run, name.removesuffix("_interval")) for run in runs]
    mean = float(np.mean(values))
    low, high = np.mean([getattr(run, name) for run in runs], axis=0)
    margin = statistics.runs_margin(values)
    return [mean - math.hypot(mean - low, margin), mean + math.hypot(high - mean, margin)]


@dataclass(frozen=True)
class Comparison:
    """Adds intervals, shares and gains to scores that were played on the instances of these settings."""

    settings: SavedSettings
    distribution: Distribution = "normal"

    @classmethod
    def at(cls, point: float, settings: SavedSettings, kind: type[Benchmark]) -> Self:
        """The comparison at one point of a sweep."""
        if settings.get("swept") == "num_users":  # a pool's interval depends on how many are drawn
            settings = settings | {"env": settings["env"] | {"num_users": int(point)}}
        return cls(settings, kind.distribution(settings))

    def completed(self, score: AnyScore, reference: BaseScore | None, baseline: BaseScore | None) -> AnyScore:
        values, sampling = self._episodes(score)
        other_margin = math.hypot(
            statistics.pool_margin(values, sampling), statistics.runs_margin(score.run_means)
        )
        ends = _MEAN_INTERVALS[self.distribution](values, sampling.clusters, other_margin)
        return replace(
            score, mean_interval=ends, **self.share(score, reference), **self.gain(score, baseline)
        )

    def gain(self, score: BaseScore, baseline: BaseScore | None) -> Fields:
        if score.error or baseline is None or baseline.error:
            return {}
        (values, sampling), (other, _) = self._episodes(score), self._episodes(baseline)
        runs = (statistics.runs_margin(each.run_means) for each in (score, baseline))
        other_margin = math.hypot(statistics.pool_margin(values - other, sampling), *runs)
        usual = statistics.mean_interval if self.distribution == "normal" else statistics.skewed_interval
        max_difference = 1.0 if self.distribution == "fraction" else None
        ends = statistics.difference_interval(
            values, other, sampling.clusters, other_margin, usual, max_difference
        )
        ends = [0.0, 0.0] if ends and score is baseline else ends
        return {"gain": float((values - other).mean()), "gain_interval": ends}

    def share(self, score: BaseScore, reference: BaseScore | None) -> Fields:
        if score.error or reference is None or not reference.mean:
            return {}
        (values, sampling), (other, _) = self._episodes(score), self._episodes(reference)
        share = float(values.mean() / other.mean())
        other_margin = math.hypot(
            statistics.pool_margin(values - share * other, sampling),
            statistics.runs_margin(score.run_means),
            share * statistics.runs_margin(reference.run_means),
        )
        ends = statistics.ratio_interval(values, other, sampling.clusters, other_margin / other.mean())
        if ends and score is reference:
            ends = [1.0, 1.0]
        elif ends and self.settings["reference"] == "optimal":
            ends = [min(end, 1.0) for end in ends]
        return {"share": share, "share_interval": ends}

    def ties(self, score: BaseScore) -> list[str]:
        """Which of "gain" and "share" are against a policy with the same score in every episode.

        That policy may be no row. But only a tie gives the interval that a row has against its own copy.
        A share of the optimum is left out: whoever claims to reach it must allow for rare losses.
        """
        twin = replace(score)
        tied = self.gain(score, twin) | self.share(score, twin)
        return [
            name
            for name in (["gain"] if self.settings["reference"] == "optimal" else ["gain", "share"])
            if tied.get(f"{name}_interval")
            and (ends := getattr(score, f"{name}_interval"))
            and ends[0] < ends[1]
            and np.allclose(
                [getattr(score, name), *ends], [tied[name], *tied[f"{name}_interval"]], 1e-7, 1e-9
            )
        ]

    def _episodes(self, score: BaseScore) -> tuple[NDArray, Sampling]:
        """The episodes that have a score. They are the same for every policy."""
        values, settings = np.array(score.episode_scores, float), self.settings
        clusters = np.arange(len(values))
        if (
            "pool_users" not in settings
            and settings.get("independent_drops", math.inf) < settings["episodes"]
        ):
            # Release 0.1.0 did not save them, and a single cluster gives no interval.
            clusters = np.array(settings.get("clusters", 0 * clusters))[: len(values)]
        counted = ~np.isnan(values)
        pool = (settings.get("pool_users", 0), settings["env"]["num_users"])
        return values[counted], Sampling(clusters[counted], *pool)
