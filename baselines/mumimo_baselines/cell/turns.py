"""Schedulers that take turns. They remember each episode's place by its position in the batch."""

from collections import defaultdict, deque

import numpy as np

from mumimo_baselines.cell.textbook import Decision
from mumimo_baselines.cell.view import View
from mumimo_baselines.period.plan import groups_of
from mumimo_baselines.period.registry import BuiltIn


class RoundRobin:
    """The next users with data, for as long as they fit, or only the next one if `alone`."""

    def __init__(self, alone: bool) -> None:
        self._alone, self._next = alone, np.zeros((0, 1), np.int64)

    def __call__(self, view: View) -> Decision:
        users, (size, count) = view.users, view.users.has_data.shape
        first = np.where(view.progress > 0, self._next if len(self._next) == size else 0, 0)
        rows, order = np.arange(size)[:, None], (first + np.arange(count)) % count
        waiting = users.has_data[rows, order]
        if self._alone:
            taken = waiting & (waiting.cumsum(axis=1) == 1)
        else:
            taken = waiting & (
                (waiting * users.antennas[rows, order]).cumsum(axis=1) <= view.settings.tx_antennas
            )
        self._next = (first + (taken * np.arange(1, count + 1)).max(axis=1, keepdims=True)) % count
        group = np.zeros_like(taken)
        group[rows, order] = taken
        return Decision(group)


class Rounds:
    """The groups that one of the paper's algorithms makes of the users with data, served in turn."""

    def __init__(self, algorithm: str) -> None:
        self._algorithm = BuiltIn.named(algorithm, "grouping")
        self._rounds: defaultdict[int, deque] = defaultdict(deque)

    def __call__(self, view: View) -> Decision:
        group = np.zeros_like(view.users.has_data)
        for index, has_data in enumerate(view.users.has_data):
            left = self._rounds[index]
            while left and (view.progress[index] == 0 or not has_data[left[0]].any()):
                left.popleft()
            if not left and has_data.any():
                users = np.flatnonzero(has_data)
                moves = self._algorithm.moves(view.problem(index, users), None)
                left.extend(users[members] for members in groups_of(moves))
            if left:
                group[index, left.popleft()] = True
        return Decision(group & view.users.has_data)
