"""Statistics over per-episode results.

`clusters` labels each episode. Episodes that share a label are not independent, so intervals treat
each cluster as one observation. With a single cluster there is no interval. `other_margin` is the 95%
margin of other, independent causes of error, and margins add in quadrature.
"""

from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.special import stdtrit

from mumimo_baselines.reports.report import Interval

_MOST_JACKKNIFE_GROUPS = 50
_TIE = 1e-9  # the relative difference below which two values are the same but for rounding


class Sampling(NamedTuple):
    """How episodes depend on each other."""

    clusters: NDArray
    pool_users: int = 0
    """The size of the pool of users, if all episodes draw from one."""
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

    Exact if each user adds its own part to an episode's score, and too wide otherwise.
    """
    if not sampling.pool_users or len(values) < 2:
        return 0.0
    error = values.std(ddof=1) / np.sqrt(sampling.pool_users / sampling.drawn_users - 1)
    return float(_student(min(sampling.pool_users, len(values))) * error)


def runs_margin(run_means: Sequence[float]) -> float:
    """How far the mean of a few training runs may lie from that of all runs like them."""
    count = len(run_means)
    return float(_student(count) * np.std(run_means, ddof=1) / np.sqrt(count)) if count > 1 else 0.0


def mean_interval(values: NDArray, clusters: NDArray, other_margin: float = 0.0) -> Interval:
    """Student's 95% interval for the mean."""
    residuals = _residuals(values, clusters)
    if len(residuals) < 2:
        return None
    margin = np.hypot(_margin(residuals), other_margin)
    return [float(values.mean() - margin), float(values.mean() + margin)]


def skewed_interval(values: NDArray, clusters: NDArray, other_margin: float = 0.0) -> Interval:
    """Student's interval, stretched towards the long tail of the values."""
    if (ends := mean_interval(values, clusters, other_margin)) is None:
        return None
    shift = _skew_shift(_residuals(values, clusters))
    return [float(ends[0] + min(shift, 0)), float(ends[1] + max(shift, 0))]


def fraction_interval(values: NDArray, clusters: NDArray, other_margin: float = 0.0) -> Interval:
    """The interval for a mean of values from 0 to 1. If nearly all are at one end, it allows for others."""
    if (ends := skewed_interval(values, clusters, other_margin)) is None:
        return None
    above_zero, below_one = (_differs(values, np.full_like(values, end), clusters) for end in (0, 1))
    return [float(max(ends[0] - _unseen(below_one), 0)), float(min(ends[1] + _unseen(above_zero), 1))]


def difference_interval(
    values: NDArray,
    other: NDArray,
    clusters: NDArray,
    other_margin: float = 0.0,
    usual: Callable[[NDArray, NDArray, float], Interval] = mean_interval,
    max_difference: float | None = None,
) -> Interval:
    """The `usual` interval of the paired differences, unless the two tie in most clusters.

    Then Student's is widened as `ratio_interval` is. `max_difference` is the most by which an episode
    that was not seen may differ, which is the other's mean unless given.
    """
    differs = _differs(values, other, clusters)
    if differs.mean() >= 0.5:
        return usual(values - other, clusters, other_margin)
    if (ends := mean_interval(values - other, clusters, other_margin)) is None:
        return None
    unseen = _unseen(differs) * (max_difference or abs(other.mean()))
    widening = abs(_skew_shift(_residuals(values - other, clusters))) + unseen
    return [float(ends[0] - widening), float(ends[1] + widening)]


def ratio_interval(
    values: NDArray, reference: NDArray, clusters: NDArray, other_margin: float = 0.0
) -> Interval:
    """The 95% interval for a ratio of means, from paired values.

    A near-optimal policy ties its reference in most episodes, and now and then loses much. Student's
    interval and the bootstrap both miss that. So Student's is stretched towards the long tail, and
    both ends allow for a kind of difference that is too rare to have been seen.
    """
    ratio = values.sum() / reference.sum()
    residuals = _totals(values - ratio * reference, clusters) / reference.sum()
    if len(residuals) < 2:
        return None
    margin = np.hypot(_margin(residuals), other_margin) + _unseen(_differs(values, reference, clusters))
    shift = _skew_shift(residuals)
    return [float(max(ratio - margin + min(shift, 0), 0)), float(ratio + margin + max(shift, 0))]


def jackknife_intervals(
    statistics: Callable[[NDArray[np.bool_]], Mapping[str, float]], count: int
) -> dict[str, Interval]:
    """The 95% intervals for any statistics of so many independent episodes, by Tukey's jackknife.

    `statistics` is given a mask of the episodes to use. With many episodes, a group is left out at a time.
    """
    whole = statistics(np.ones(count, bool))
    groups = min(count, _MOST_JACKKNIFE_GROUPS)
    if groups < 2:
        return dict.fromkeys(whole)
    parts = [statistics(np.arange(count) % groups != group) for group in range(groups)]
    intervals: dict[str, Interval] = {}
    for name, value in whole.items():
        margin = _student(groups) * np.sqrt((groups - 1) * np.var([part[name] for part in parts]))
        intervals[name] = [float(value - margin), float(value + margin)] if np.isfinite(margin) else None
    return intervals


def _student(count: int) -> float:
    return stdtrit(count - 1, 0.975)


def _residuals(values: NDArray, clusters: NDArray) -> NDArray:
    """What each cluster adds to the error of the mean."""
    return _totals(values - values.mean(), clusters) / len(values)


def _margin(residuals: NDArray) -> float:
    """Student's margin of error for the sum of the clusters' residuals."""
    count = len(residuals)
    return _student(count) * np.sqrt((residuals**2).sum() * count / (count - 1))


def _skew_shift(residuals: NDArray) -> float:
    """How far skewness moves the ends of Student's interval, by the Cornish-Fisher expansion."""
    variance = (residuals**2).sum()
    return (2 * _student(len(residuals)) ** 2 + 1) / 6 * (residuals**3).sum() / variance if variance else 0.0


def _differs(values: NDArray, other: NDArray, clusters: NDArray) -> NDArray[np.bool_]:
    return _totals(np.abs(values - other) > _TIE * np.abs(other), clusters) > 0


def _unseen(differs: NDArray[np.bool_]) -> float:
    """The share of the reference's score that differences which were not seen may amount to.

    If none was seen, it is the exact binomial bound on episodes that lose everything. It fades as more
    are seen, by a square that simulations of the built-in policies show to be enough.
    """
    return (1 - 0.025 ** (1 / len(differs))) / (1 + differs.sum()) ** 2


def _totals(values: NDArray, clusters: NDArray) -> NDArray:
    return np.bincount(np.unique(clusters, return_inverse=True)[1], weights=values)
