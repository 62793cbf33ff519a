"""Two textbook rules for `control="assignments"`. Each gives every subband's choice, (N, S)."""

import numpy as np
from numpy.typing import NDArray

from mumimo_env.cell.api import CandidateRow, NRView, read_amounts

# They are the best of a grid on the validation seeds of nr-fair, under both links.
_MOST_CORRELATION = 0.5
_GROUP_SHARE = 0.3125  # the largest group, over the transmit antennas


def sus(view: NRView) -> NDArray:
    """Yoo and Goldsmith's semi-orthogonal user selection, under the weights of `pf-tuned`.

    Among the users who are nearly orthogonal to every member, it takes the highest weighted rate.
    """
    candidates = _candidates(view)
    settings = view.settings
    members = np.rint(candidates.group_size * settings.largest_group)
    fits = (candidates.correlation < _MOST_CORRELATION) & (members < _GROUP_SHARE * settings.tx_antennas)
    return _best(fits * 10**candidates.log_weight * candidates.rate)


def first_fit(view: NRView) -> NDArray:
    """The first user in the subband's PF order who raises the group's sum rate."""
    candidates = _candidates(view)
    pf_metrics = 10**candidates.log_weight * read_amounts(view.obs["subband_rates"]).swapaxes(1, 2)
    return _best(pf_metrics * (candidates.sum_rate_gain > 0))


def _candidates(view: NRView) -> CandidateRow[NDArray]:
    """The columns, each (N, S, K). A masked user has no rate and no gain, so neither rule takes it."""
    return CandidateRow(*np.moveaxis(view.obs["candidates"], -1, 0))


def _best(scores: NDArray) -> NDArray:
    """The user with the highest positive score. A subband that has none is closed."""
    return np.where(scores.max(axis=2) > 0, scores.argmax(axis=2), scores.shape[2])
