"""Choosing a slot's group and the users to sound, from the net's coefficients."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from mumimo_agents.cell.flat.grouping import MEMBER_COEFFICIENTS, STEP, Search, best_group
from mumimo_agents.cell.flat.sounding import COEFFICIENTS, SoundingTerms, rank_users
from mumimo_agents.cell.flat.user_stats import SlotStats
from mumimo_agents.cell.flat.weights import weights_for_group
from mumimo_env.cell.api import WEIGHT_DECADES
from mumimo_env.kernel.batches import episode_of
from mumimo_env.kernel.jit import vectorised_entry_point
from mumimo_env.kernel.users import Users
from mumimo_env.kernel.workspace import Workspace, workspace


class Decisions(NamedTuple):
    service: NDArray[np.float64]  # (N, K): each member's weight, and 0 for the others
    ranks: NDArray[np.float64]  # (N, K): as `rank_users` gives them
    gradients: NDArray[np.float32]  # (N, K, coefficients), or (N, 0, coefficients) if nothing was sampled

    def direct_actions(self) -> NDArray[np.int8]:
        return np.hstack([self.service > 0, self.ranks > 0], dtype=np.int8)

    def weight_actions(self) -> NDArray[np.float32]:
        top = np.maximum(self.service.max(axis=1, keepdims=True), 1e-300)
        decades = np.log10(np.maximum(self.service / top, 10 ** (-2 * WEIGHT_DECADES)))
        return np.hstack([1 + decades / WEIGHT_DECADES, self.ranks], dtype=np.float32)


def decide(
    slot: SlotStats,
    coefficients: NDArray[np.float32],
    ports: int | None,
    keys: NDArray[np.uint64] | None,
    passes: int,
) -> Decisions:
    """Take the best option at each step, or sample with one key for each episode.

    With `ports` the decisions are for `control="direct"`. Without, they are for `"weights"`, and they
    rank everyone. `passes` is how many groups are built; the gradients are right only for one.
    """
    size, count = coefficients.shape[:2]
    gradients = np.zeros((size, 0 if keys is None else count, COEFFICIENTS), np.float32)
    decisions = Decisions(np.empty((size, count)), np.empty((size, count)), gradients)
    scratch = _Scratch(
        scores=np.empty(count + 1),
        terms=np.empty((count + 1, min(count, slot.view.tx_antennas), MEMBER_COEFFICIENTS)),
        sounding_terms=np.empty((count, len(SoundingTerms._fields))),
        steps=np.zeros(size, STEP),
    )
    if keys is not None:
        scratch.steps["rng"] = keys
    batch = _Batch(slot.view.eigenmodes, slot.candidates, slot.user_stats, slot.overlaps, coefficients)
    limit = math.inf if ports is None else float(ports)
    _decide(batch, limit, passes, decisions, scratch, workspace(slot.view.tx_antennas))
    return decisions


class _Batch(NamedTuple):
    eigenmodes: Users
    candidates: NDArray
    user_stats: NDArray
    overlaps: NDArray
    coefficients: NDArray


class _Scratch(NamedTuple):
    scores: NDArray
    terms: NDArray
    sounding_terms: NDArray
    steps: NDArray


@vectorised_entry_point
def _decide(
    batch: _Batch, ports: float, passes: int, decisions: Decisions, scratch: _Scratch, work: Workspace
) -> None:
    for index, candidates in enumerate(batch.candidates):
        eigenmodes = episode_of(batch.eigenmodes, index)
        user_stats = batch.user_stats[index]
        search = Search(
            antennas=eigenmodes.antennas,
            candidates=candidates,
            user_stats=user_stats,
            coefficients=batch.coefficients[index],
            gradients=decisions.gradients[index],
            scores=scratch.scores,
            terms=scratch.terms,
            step=scratch.steps[index],
        )
        best_group(eigenmodes, search, work, passes)
        rank_users(search, batch.overlaps[index], scratch.sounding_terms, ports, decisions.ranks[index])
        for user, candidate in enumerate(candidates):
            candidate.weight = user_stats[user].served
        if ports == math.inf:
            weights_for_group(eigenmodes, candidates, user_stats, work)
        for user, candidate in enumerate(candidates):
            decisions.service[index, user] = candidate.weight
