"""The parts of an action of the 5G cell. This is the one place that knows their order."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from mumimo_env.kernel.jit import inlined


class Action(NamedTuple):
    """The parts in their order, for K users and S subbands. Those of another control are empty."""

    weights: NDArray  # (K,), under `control="weights"`
    subband_requests: NDArray  # (K S,), user by user, under `control="direct"`
    rank_requests: NDArray  # (K,), under `control="direct"`
    srs_priorities: NDArray  # (K,)
    margins: NDArray  # (K,)


@inlined
def split_action(action: NDArray, users: int) -> Action:
    """Views of one episode's action, whose length tells its control."""
    srs = len(action) - 2 * users
    is_direct = srs > users
    requests = 0 if is_direct else srs
    ranks = srs - users if is_direct else srs
    return Action(
        action[:requests],
        action[requests:ranks],
        action[ranks:srs],
        action[srs : srs + users],
        action[srs + users :],
    )


def joined_actions(**parts: NDArray) -> NDArray[np.float32]:
    """A batch of actions from the parts of one control, each (N, length) and named as in `Action`."""
    return np.hstack([parts[name] for name in sorted(parts, key=Action._fields.index)], dtype=np.float32)
