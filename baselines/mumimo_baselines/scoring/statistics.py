"""Statistics over per-episode results.

`clusters` labels each episode. Episodes that share a label are not independent, so intervals treat
each cluster as one observation. With a single cluster there is no interval.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.special import ndtri, stdtrit

from mumimo_baselines.reports.report import Interval

_RESAMPLES = 2000


class Sampling(NamedTuple):
    """How episodes depend on each other."""

    clusters: NDArray
    pool_users: int = 0
    """If all draw from one pool of users, its size."""
    drawn_users: int = 0


def outage(rates: ArrayLike) -> float:
    """The 10% outage rate: the 10th percentile."""
    return float(np.percentile(np.asarray(rates), 10))


def jain(user_rates: NDArray) -> float:
    """Jain's index: 1 if all rates are equal, 1 / K if one user has everything."""
    peak = user_rates.max()
    return float((user_rates / peak).mean() ** 2 / ((user_rates / peak) ** 2).mean()) if peak else 1.0


def pool_margin(values: NDArray, sampling: Sampling) -> float:
    """How far the mean of a pool may lie from that of all users like its own. More episodes do not shrink it.

    Exact if each user adds its own part to an episode's value, and too wide otherwise.
    """
    if not sampling.pool_users or len(values) < 2:
        return 0.0
    error = values.std(ddof=1) / np.sqrt(sampling.pool_users / sampling.drawn_users - 1)
    return float(stdtrit(min(sampling.pool_users, len(values)) - 1, 0.975) * error)


def mean_interval(values: NDArray, clusters: NDArray, more: float = 0.0) -> Interval:
    """Student's 95% interval for the mean. `more` is the margin of another, independent cause of error."""
    residuals = _totals(values - values.mean(), clusters)
    count = len(residuals)
    if count < 2:
        return None
    error = np.sqrt((residuals**2).sum() * count / (count - 1)) / len(values)
    margin = np.hypot(stdtrit(count - 1, 0.975) * error, more)
    return (values.mean() + margin * np.array([-1, 1])).tolist()


def ratio_interval(values: NDArray, reference: NDArray, clusters: NDArray, more: float = 0.0) -> Interval:
    """The 95% bootstrap interval for a ratio of means, resampling both in pairs.

    Plain percentiles cover too little with few clusters, so they are widened as Student's interval
    is wider than the normal one: by 1% at 200 clusters, and by 29% at 8.
    """
    totals = np.stack([_totals(values, clusters), _totals(reference, clusters)])
    count = totals.shape[1]
    if count < 2:
        return None
    rng = np.random.default_rng(0)
    at_once = _RESAMPLES if count <= 500 else 1  # to bound the memory
    draws = (rng.integers(count, size=(at_once, count)) for _ in range(_RESAMPLES // at_once))
    sums = np.hstack([totals[:, drawn].sum(axis=2) for drawn in draws]).T
    sums = sums[sums[:, 1] > 0]
    ratio, ends = values.sum() / reference.sum(), np.percentile(sums[:, 0] / sums[:, 1], [2.5, 97.5])
    widening = stdtrit(count - 1, 0.975) / ndtri(0.975) * np.sqrt(count / (count - 1))
    return (ratio + np.array([-1, 1]) * np.hypot(widening * (ends - ratio), more)).tolist()


def _totals(values: NDArray, clusters: NDArray) -> NDArray:
    return np.bincount(np.unique(clusters, return_inverse=True)[1], weights=values)


def sampled_mean_interval(values: NDArray, sampling: Sampling) -> Interval:
    return mean_interval(values, sampling.clusters, pool_margin(values, sampling))


def sampled_ratio_interval(values: NDArray, reference: NDArray, sampling: Sampling) -> Interval:
    residuals = (values - values.sum() / reference.sum() * reference) / reference.mean()
    return ratio_interval(values, reference, sampling.clusters, pool_margin(residuals, sampling))
