"""The compact actions of `MuMimoCell-v0`, which correct a textbook rule. docs/compact.md defines them."""

import math

from mumimo_env.cell.columns import Columns, read_user
from mumimo_env.cell.compact import LEAST_THROUGHPUT, FullObservation, UserRanking
from mumimo_env.cell.settings import WEIGHT_DECADES
from mumimo_env.cell.state import SCHEDULE, Cell, Traffic
from mumimo_env.kernel.jit import entry_point, inlined

_WEIGHT_RANGE, _SOUNDING_RANGE = math.log(10.0), math.log(100.0)  # the log of the factor at an action of 1
_DATA_PRIORITY = math.log(20.0)  # in sounding, having data counts as much as an estimate 20 times as old


@entry_point
def expand_actions(
    traffic: Traffic, obs: FullObservation, ranking: UserRanking, cells: Cell, start: int, stop: int
) -> None:
    num_users = ranking.users.shape[1]
    for episode in range(start, stop):
        if cells.episode[episode].phase != SCHEDULE:
            continue
        corrections, action = ranking.actions[episode], cells.action[episode]
        for rank, k in enumerate(ranking.users[episode]):
            user = read_user(obs.users[episode, k], obs.tx_antennas)
            log_weight = _textbook_log_weight(traffic, user) + _WEIGHT_RANGE * corrections[rank]
            # Whoever is likely to be served soon needs a fresh estimate, so sounding follows the weight.
            priority = math.log(max(user.age, 1.0)) + log_weight / 2.0 + _DATA_PRIORITY * user.has_data
            action[k] = log_weight / (WEIGHT_DECADES * math.log(10.0))
            action[num_users + k] = priority + _SOUNDING_RANGE * corrections[num_users + rank]


@inlined
def _textbook_log_weight(traffic: Traffic, user: Columns[float]) -> float:
    """Earliest deadline first, longest wait first, or proportional fairness."""
    if traffic.deadline:
        return -math.log(user.first_slack if user.has_data else traffic.deadline)
    if traffic.bits:
        return math.log(1.0 + user.first_wait)
    return -math.log(user.smoothed_throughput + LEAST_THROUGHPUT)
