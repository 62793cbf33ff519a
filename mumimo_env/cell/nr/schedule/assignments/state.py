"""What an episode keeps between the steps of one slot. The shapes are as in the radio's `state.py`."""

from collections.abc import Callable
from typing import Generic, NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray

from mumimo_env.cell.nr.scratch import ScratchSizes, Search, empty_search
from mumimo_env.cell.nr.settings import NRSettings
from mumimo_env.envs.batch import Box
from mumimo_env.kernel.jit import Record, record_type
from mumimo_env.kernel.lanes import REAL

Value = TypeVar("Value")


class CandidateRow(NamedTuple, Generic[Value]):
    """A row of `obs["candidates"]`: what is expected if this user joins this subband, or zero if masked."""

    rate: Value  # its own, in units of `RATE_UNIT`
    sum_rate_gain: Value  # the change in the group's sum rate, likewise
    pf_gain: Value  # that change under the weights of `pf-tuned`, over `best_lone_rate`
    correlation: Value  # the largest squared cosine between its strongest stream and a member's
    log_weight: Value  # the base-10 logarithm of the weight that `pf_gain` puts on its `rate`
    rank: Value
    group_size: Value  # the members so far, over the most that a subband takes
    uncovered: Value  # the share of its demand that its subbands so far do not cover


CANDIDATE_COLUMNS = CandidateRow._fields
"""The names of the columns of `obs["candidates"]` under `control="assignments"`, in order."""
RATE_UNIT = 4.0
"""In bits for each resource element."""
_MOST_GAIN = 128.0  # more than the whole rate of the largest group

# A step's stage says what the episode is doing, or has just done.
CHOOSING = 0  # it waits for the agent
STARTING = 1  # it is being reset
PLAYING_CHOSEN = 2  # the slot whose groups the agent has built
PLAYING_EMPTY = 3  # a following slot, with nothing to choose

STEP = record_type(
    stage=np.int64,
    reward=float,
    invalid_action=bool,
    best_lone_rate=float,  # the largest weighted rate of a user alone on a subband, in this slot
)

USER_STEP = record_type(
    # Of the chosen slot
    served=bool,
    failed=bool,
    retransmitted=bool,
    mcs=np.int64,
    rank=np.int64,
    expected_rate=float,
    mutual_information=float,
    sent_bits=float,
    # Of all the step's slots
    sounded=bool,
    delivered_bits=float,
    arrived_bits=float,
    dropped_bits=float,
)
"""What a step has done for one user. These fields stand in for those of a single slot."""


class Sent(NamedTuple):
    """The chosen slot's part of `Allocation`, which the next slot overwrites."""

    streams: NDArray
    sinr: NDArray


class Assignments(NamedTuple):
    step: Record  # a STEP
    users: NDArray  # (K,) of USER_STEP
    sent: Sent
    choices: NDArray[np.int64]  # (S,): the action
    is_open: NDArray  # (B,) of REAL: 0 for a closed subband
    correlations: NDArray  # (K, B) of REAL
    search: Search
    columns: NDArray  # (columns + 1,) of REAL: one user's candidates and their mask, on their way out
    candidates: NDArray[np.float32]  # (S, K, columns)
    action_mask: NDArray[np.int8]  # (S, K + 1)


def assignment_boxes(settings: NRSettings) -> dict[str, Box]:
    """The keys that this control adds to the observation."""
    subbands = settings.subbands
    users = settings.num_users
    return {
        "action_mask": Box((subbands, users + 1), 0, 1, np.int8),
        "candidates": Box((subbands, users, len(CANDIDATE_COLUMNS)), -_MOST_GAIN, _MOST_GAIN),
    }


def empty_assignments(
    settings: NRSettings, sizes: ScratchSizes, zeros: Callable[..., NDArray]
) -> Assignments:
    users = sizes.users
    packs = sizes.packs
    return Assignments(
        step=zeros(STEP),
        users=zeros(USER_STEP, users),
        sent=Sent(zeros(REAL, users, packs), zeros(REAL, users, 2, packs)),
        choices=zeros(np.int64, settings.subbands),
        is_open=zeros(REAL, packs),
        correlations=zeros(REAL, users, packs),
        search=empty_search(sizes, zeros),
        columns=zeros(REAL, len(CANDIDATE_COLUMNS) + 1),
        **{key: zeros(box.dtype, *box.shape) for key, box in assignment_boxes(settings).items()},
    )
