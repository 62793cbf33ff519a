"""The built-in schedulers by name."""

import hashlib
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from mumimo_baselines.period import simple
from mumimo_baselines.period.paper import algorithms
from mumimo_baselines.period.paper.conventional import conventional
from mumimo_baselines.period.paper.criteria import CRITERIA, Criterion
from mumimo_baselines.period.plan import Moves, Plan, groups_of
from mumimo_baselines.period.search import heuristics
from mumimo_baselines.period.search.exact import optimal
from mumimo_baselines.period.sus import sus
from mumimo_env import Problem, checks
from mumimo_env.physics.problem import require_problem

_GROUPING, _SELECTION, _BOTH = ("grouping",), ("selection",), checks.TASKS


class _Entry(NamedTuple):
    function: Callable[..., Moves]
    tasks: tuple[str, ...]
    criterion: str | None = None
    """The default criterion, for those that take one."""
    seeded: bool = False


_ENTRIES = {
    "algorithm1": _Entry(algorithms.algorithm1, _GROUPING, "selection"),
    "algorithm2": _Entry(algorithms.algorithm2, _GROUPING, "selection"),
    "conventional": _Entry(conventional, _GROUPING, "largest-angle"),
    "greedy-selection": _Entry(algorithms.greedy_selection, _SELECTION, "selection"),
    "tdma": _Entry(simple.tdma, _GROUPING),
    "first-fit": _Entry(simple.first_fit, _GROUPING),
    "random": _Entry(simple.random, _BOTH, seeded=True),
    "sus": _Entry(sus, _BOTH),
    "greedy-rate": _Entry(heuristics.greedy_rate, _BOTH),
    "local-search": _Entry(heuristics.local_search, _BOTH),
    "annealing": _Entry(heuristics.annealing, _BOTH, seeded=True),
    "annealing-long": _Entry(partial(heuristics.annealing, effort=5), _BOTH, seeded=True),
    "optimal": _Entry(optimal, _BOTH),
}


def policy_names(task: str | None = None) -> list[str]:
    """The built-in policies, or those that suit a task."""
    tasks = _BOTH if task is None else [checks.choice("task", task, checks.TASKS)]
    return [name for name, entry in _ENTRIES.items() if set(tasks) & set(entry.tasks)]


def schedule(
    name: str,
    problem: Problem,
    *,
    seed: int | None = None,
    criterion: str | Criterion | None = None,
    group_size: int | None = None,
) -> Plan:
    """Run a built-in policy on a problem.

    Args:
        name: One of `policy_names()`. The paper's four take a criterion after a plus, as in
            "algorithm1+largest-angle".
        seed: For `random` and the annealers. The default is derived from the channels, so an
            episode's seed settles it.
        criterion: A criterion's name, or `criterion(problem, candidates, members)`.
        group_size: For `conventional`; 2 by default.

    Examples:
        >>> schedule("optimal", Problem([[1, 0], [0, 1], [1, 0.1], [0.1, 1]])).groups
        [[0, 3], [1, 2]]
    """
    require_problem(problem)
    moves = BuiltIn.named(name, problem.task, criterion, group_size).moves(problem, seed)
    return Plan.of(problem, groups_of(moves))


@dataclass(frozen=True)
class BuiltIn:
    """A built-in policy with its options checked."""

    entry: _Entry
    options: dict[str, Any]

    @classmethod
    def named(
        cls, name: str, task: str, criterion: str | Criterion | None = None, group_size: int | None = None
    ) -> "BuiltIn":
        base, plus, suffix = name.partition("+") if isinstance(name, str) else (name, "", "")
        entry = _ENTRIES[checks.choice("policy", base, _ENTRIES)]
        if task not in entry.tasks:
            raise ValueError(
                f"policy {name!r} does not do {task}; choose from {', '.join(policy_names(task))}"
            )
        if plus and criterion is not None:
            raise ValueError(f"policy {name!r} names a criterion already; leave out criterion={criterion!r}")
        criterion = suffix if plus else criterion
        options: dict[str, Any] = {}
        if entry.criterion:
            chosen = entry.criterion if criterion is None else criterion
            options["criterion"] = (
                chosen if callable(chosen) else CRITERIA[checks.choice("criterion", chosen, CRITERIA)]
            )
        elif criterion is not None:
            takers = ", ".join(other for other, known in _ENTRIES.items() if known.criterion)
            raise ValueError(f"policy {base!r} takes no criterion, got {criterion!r}; only {takers} do")
        if group_size is not None:
            if base != "conventional":
                raise ValueError(
                    f"policy {base!r} takes no group_size, got {group_size!r}; only conventional does"
                )
            options["group_size"] = checks.integer("group_size", group_size, 1)
        return cls(entry, options)

    def moves(self, problem: Problem, seed: int | None) -> Moves:
        if self.entry.seeded:
            return self.entry.function(problem, generator(problem, seed))
        return self.entry.function(problem, **self.options)


def generator(problem: Problem, seed: int | None) -> np.random.Generator:
    """A generator from the seed, or else from the problem.

    The problem's seed uses only the signs of its channels. They survive the single precision of an
    observation, so a policy draws the same numbers as `schedule`.
    """
    if seed is None:
        signs = np.vstack(problem.channels).view(float) > 0
        seed = int.from_bytes(hashlib.sha256(signs.tobytes()).digest()[:8])
    return np.random.default_rng(checks.integer("seed", seed, 0))
