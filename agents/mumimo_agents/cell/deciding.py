"""From the network's prices to a slot's group and soundings."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from mumimo_agents.cell.grouping import GROUP_PRICES, Options, best_group, empty_options
from mumimo_agents.cell.sounding import PRICES, Slot, rank_users
from mumimo_agents.cell.survey import Survey
from mumimo_agents.cell.weighing import weigh_group
from mumimo_env.cell.rules import WEIGHT_DECADES
from mumimo_env.kernel.jit import entry_point
from mumimo_env.kernel.users import Users, users_at
from mumimo_env.kernel.workspace import Workspace, workspace


class Decisions(NamedTuple):
    service: NDArray[np.float64]  # (N, K): each member's weight, and 0 for the others
    ranks: NDArray[np.float64]  # (N, K): as `rank_users` gives them
    slopes: NDArray[np.float32]  # (N, K, prices), or (N, 0, prices) if nothing was sampled

    def direct_actions(self) -> NDArray[np.int8]:
        return np.hstack([self.service > 0, self.ranks > 0], dtype=np.int8)

    def weight_actions(self) -> NDArray[np.float32]:
        top = np.maximum(self.service.max(axis=1, keepdims=True), 1e-300)
        decades = np.log10(np.maximum(self.service / top, 10 ** (-2 * WEIGHT_DECADES)))
        return np.hstack([1 + decades / WEIGHT_DECADES, self.ranks], dtype=np.float32)


def decide(
    survey: Survey,
    prices: NDArray[np.float32],
    ports: int | None,
    keys: NDArray[np.uint64] | None,
    passes: int,
) -> Decisions:
    """Take the best option at each step, or sample with one key for each episode.

    With `ports` the decisions are for `control="direct"`. Without, they are for `"weights"`, and they
    rank everyone. `passes` is how many groups are built; the slopes are right only for one.
    """
    size, count = prices.shape[:2]
    slopes = np.zeros((size, 0 if keys is None else count, PRICES), np.float32)
    decisions = Decisions(np.empty((size, count)), np.empty((size, count)), slopes)
    _decide(
        _Known(survey.modes, survey.beliefs, survey.prospects, survey.overlaps),
        prices,
        np.zeros(size, np.uint64) if keys is None else keys,
        math.inf if ports is None else float(ports),
        passes,
        decisions,
        empty_options(count, survey.tx_antennas, PRICES - GROUP_PRICES),
        workspace(survey.tx_antennas),
    )
    return decisions


class _Known(NamedTuple):
    modes: Users
    beliefs: NDArray
    prospects: NDArray
    overlaps: NDArray


@entry_point
def _decide(
    known: _Known,
    prices: NDArray,
    keys: NDArray,
    ports: float,
    passes: int,
    decisions: Decisions,
    options: Options,
    work: Workspace,
) -> None:
    for index in range(len(prices)):
        users, beliefs, prospects = users_at(known.modes, index), known.beliefs[index], known.prospects[index]
        own, slopes = prices[index], decisions.slopes[index]
        chance = best_group(users, beliefs, prospects, own, slopes, options, work, keys[index], passes)
        slot = Slot(users.antennas, prospects, known.overlaps[index])
        rank_users(slot, own, slopes, options, ports, chance, decisions.ranks[index])
        if ports == math.inf:
            weigh_group(users, beliefs, prospects, work)
        for user, belief in enumerate(beliefs):
            decisions.service[index, user] = (
                belief.weight if ports == math.inf else 1.0 * prospects[user].served
            )
