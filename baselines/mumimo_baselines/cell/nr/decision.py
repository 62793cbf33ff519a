"""What a rule of the 5G cell decides, if it also chooses the SRS and the margins."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray


class NRDecision(NamedTuple):
    """A 5G rule's decision for one slot: weights, or a group for the whole band. Each field is (N, K)."""

    priorities: NDArray  # for SRS; only their order counts
    margins: NDArray  # in units of `MARGIN_DB`
    log_weights: NDArray | None = None
    group: NDArray[np.bool_] | None = None


def ranks_of(priorities: NDArray) -> NDArray:
    """The share of its cell's users that have a lower priority than each user."""
    return priorities.argsort(axis=1).argsort(axis=1) / priorities.shape[1]
