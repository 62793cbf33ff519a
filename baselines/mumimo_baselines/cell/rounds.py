"""The paper's algorithms in a cell."""

from collections import defaultdict, deque

import numpy as np

from mumimo_baselines.cell.rules import Decision
from mumimo_baselines.period.plan import groups_of
from mumimo_baselines.period.registry import BuiltIn
from mumimo_env.cell.api import View


class Rounds:
    """The groups that one of the paper's algorithms makes of the users with data, served in turn.

    It remembers each episode's groups by its position in the batch.
    """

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
                most = view.settings.largest_group
                for members in groups_of(moves):  # one that is too large takes several turns
                    left.extend(users[members[at : at + most]] for at in range(0, len(members), most))
            if left:
                group[index, left.popleft()] = True
        return Decision(group & view.users.has_data)
