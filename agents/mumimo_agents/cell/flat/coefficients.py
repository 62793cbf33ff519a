"""The coefficients that a net sets: in torch for training, and compiled for play.

For one episode, torch's overhead would cost several times as much as all the rest of a decision. The
compiled form also rounds alike whatever else is in the batch. A test holds the two forms together.
"""

import math
from typing import NamedTuple, Self

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor

from mumimo_agents.cell.flat.grouping import GROUP_COEFFICIENTS
from mumimo_agents.cell.flat.sounding import COEFFICIENTS
from mumimo_agents.cell.net import FRESH, HAS_DATA, POOLS, CellNet
from mumimo_env.kernel.jit import compiled, inlined, vectorised_entry_point

_GROUP_SCALE, _SOUNDING_SCALE, _TERM_SCALE = 30.0, 4.0, 0.3  # they set how widely a new net explores
_USUAL_USERS = (
    12  # with more, each member adds less to a group, and the coefficients rise so that it still counts
)
_IDLE_PENALTY = 1e4


def coefficients_of(net: CellNet, features: Tensor) -> Tensor:
    """The coefficients, (N, K, coefficients). A user's first output, its log weight, scales the group's."""
    log_weights, terms, sounding = net(features).split(
        [1, GROUP_COEFFICIENTS - 1, COEFFICIENTS - GROUP_COEFFICIENTS], dim=2
    )
    shares = torch.softmax(log_weights - _IDLE_PENALTY * (1 - features[..., HAS_DATA, None]), dim=1)
    scale = _GROUP_SCALE * max(features.shape[1] / _USUAL_USERS, 1)
    weights = scale * shares / shares.norm(dim=1, keepdim=True)
    return torch.cat([weights, _TERM_SCALE * weights * terms, _SOUNDING_SCALE * sounding], dim=2)


class CompiledActor(NamedTuple):
    """A copy of a net's actor. Each layer is (inputs + 1, outputs), with its bias as the last row."""

    embed: NDArray[np.float32]
    own: NDArray[np.float32]  # one layer after another
    context: NDArray[np.float32]
    head: NDArray[np.float32]

    @classmethod
    def of(cls, net: CellNet) -> Self:
        def rows(layer: torch.nn.Module) -> NDArray:
            weight, *bias = (each.detach().cpu().numpy() for each in layer.parameters())
            return np.vstack([weight.T, *(bias or [np.zeros(len(weight))])], dtype=np.float32)

        actor = net.actor
        layers = rows(actor.embed), [*map(rows, actor.own)], [*map(rows, actor.context)], rows(actor.head)
        return cls(*(np.array(each, order="C") for each in layers))

    def coefficients(self, features: NDArray[np.float32]) -> NDArray[np.float32]:
        """The coefficients that `coefficients_of` gives, computed in compiled code."""
        size, count, width = *features.shape[:2], self.embed.shape[1]
        coefficients = np.empty((size, count, COEFFICIENTS), np.float32)
        states = np.empty((count + 2, width), np.float32)
        _set_coefficients(
            self, features, states, np.empty(self.context.shape[1] - 1, np.float32), coefficients
        )
        return coefficients


@vectorised_entry_point
def _set_coefficients(
    actor: CompiledActor, features: NDArray, scratch: NDArray, means: NDArray, coefficients: NDArray
) -> None:
    states = scratch[:-2]
    context = scratch[-2]
    own = scratch[-1]
    for index, table in enumerate(features):
        for user, state in enumerate(states):
            _apply(actor.embed, table[user], state)
            for unit in range(len(state)):
                state[unit] = max(state[unit], np.float32(0))
        for layer in range(len(actor.own)):
            _pool(table, states, means)
            _apply(actor.context[layer], means, context)
            for state in states:
                _apply(actor.own[layer], state, own)
                for unit in range(len(state)):
                    state[unit] += max(own[unit] + context[unit], np.float32(0))
        for user, state in enumerate(states):
            _apply(actor.head, state, coefficients[index, user])
        _scale(table, coefficients[index])


@compiled
def _apply(layer: NDArray, inputs: NDArray, outputs: NDArray) -> None:
    for j in range(len(outputs)):
        outputs[j] = layer[len(inputs), j]
    for i, amount in enumerate(inputs):
        row = layer[i]
        for j in range(len(outputs)):
            outputs[j] += amount * row[j]


@inlined
def _pool(table: NDArray, states: NDArray, means: NDArray) -> None:
    shared = len(means) // POOLS
    for pool, column in enumerate((-1, HAS_DATA, FRESH)):
        mean = means[pool * shared : (pool + 1) * shared]
        count = 0
        for unit in range(shared):
            mean[unit] = 0.0
        for user, state in enumerate(states):
            if column < 0 or table[user, column]:
                count += 1
                for unit in range(shared):
                    mean[unit] += state[unit]
        for unit in range(shared):
            mean[unit] /= max(count, 1)


@inlined
def _scale(table: NDArray, coefficients: NDArray) -> None:
    """Turn one episode's outputs into coefficients."""
    top = -math.inf
    square = 0.0
    for user, row in enumerate(coefficients):
        row[0] -= _IDLE_PENALTY * (1.0 - table[user, HAS_DATA])
        top = max(top, row[0])
    for row in coefficients:
        row[0] = math.exp(row[0] - top)
        square += row[0] * row[0]
    for row in coefficients:
        row[0] *= _GROUP_SCALE * max(len(coefficients) / _USUAL_USERS, 1.0) / math.sqrt(square)
        for column in range(1, COEFFICIENTS):
            row[column] *= _TERM_SCALE * row[0] if column < GROUP_COEFFICIENTS else _SOUNDING_SCALE
