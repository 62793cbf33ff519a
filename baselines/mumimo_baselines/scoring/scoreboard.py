"""The rows of an evaluation, the reference and the baseline that they are compared with, and their scores."""

import warnings
from collections.abc import Collection, Mapping
from typing import Any

from mumimo_baselines.scoring.benchmark import Benchmark
from mumimo_baselines.scoring.comparison import Comparison, pooled
from mumimo_baselines.scoring.episode_log import EpisodeLog, PolicyRun
from mumimo_baselines.scoring.loading import load_policy
from mumimo_env import checks

_Row = tuple[PolicyRun, ...]
"""The runs that make one score."""


class Scoreboard:
    def __init__(
        self,
        benchmark: Benchmark,
        rows: Mapping[str, list[Any]],
        reference: str,
        baseline: str,
        changed: Collection[str],
    ) -> None:
        """`changed` names the rows that are played under other settings than the benchmark's."""
        self._changed = changed
        self._rows = {
            name: tuple(PolicyRun(name, number) for number in range(len(runs))) for name, runs in rows.items()
        }
        self.given = {run: rows[run.name][run.number] for row in self._rows.values() for run in row}
        """Each run's policy as the user wrote it."""
        self.policies = {run: load_policy(given, benchmark.policy_names) for run, given in self.given.items()}
        self.comparisons: dict[str, str | None] = {}
        """The names of the "reference" and the "baseline"."""
        self._compared: dict[str, _Row] = {}
        for role, asked in (("reference", reference), ("baseline", baseline)):
            self._compare_with(
                role, asked, benchmark.default_comparisons()[role], benchmark.fitting_policies()
            )

    def _compare_with(self, role: str, asked: str, default: str | None, built_in: Collection[str]) -> None:
        keywords = {"auto": default, "none": None} if role == "reference" else {"auto": default}
        # A share "of optimal" is always of the built-in policy, whatever a row is called.
        is_reserved = asked in keywords or (role == "reference" and asked in built_in)
        if asked in self._rows and not is_reserved:
            self.comparisons[role], self._compared[role] = asked, self._rows[asked]
            return
        lower_case = str(asked).lower()
        if lower_case not in (*keywords, *built_in):
            checks.choice(role, asked, dict.fromkeys([*keywords, *self._rows, *built_in]))
        name = self.comparisons[role] = keywords.get(lower_case, lower_case)
        if name is None:
            return
        self._compared[role] = self._row_of_built_in(role, name)
        if name in self._rows and not self._is_built_in(self._rows[name], name):
            warnings.warn(
                f"the {role} is the built-in {name}, and not your row of that name; rename the row, so "
                "that nobody takes one for the other",
                stacklevel=2,
            )

    def _row_of_built_in(self, role: str, name: str) -> _Row:
        """The row of a built-in policy: one that is played already, or else a new one that is not shown."""
        for row in (*self._rows.values(), *self._compared.values()):
            if self._is_built_in(row, name):
                return row
        run = PolicyRun(role, is_row=False)
        self.policies[run] = self.given[run] = name
        return (run,)

    def _is_built_in(self, row: _Row, name: str) -> bool:
        policy = self.policies[row[0]]
        return (
            len(row) == 1 and isinstance(policy, str) and policy == name and row[0].name not in self._changed
        )

    def scores(
        self, point: int, benchmark: Benchmark, log: EpisodeLog, comparison: Comparison
    ) -> dict[str, Any]:
        """The scores of the rows that have begun, on the episodes that they have all played."""
        scores, played = {}, {}
        for row in dict.fromkeys([*self._rows.values(), *self._compared.values()]):
            if failed := _failed_score(row, point, benchmark, log):
                scores[row] = failed
            elif count := min(log.counts[point, run] for run in row):
                played[row] = count
        if any(row[0].is_row for row in played):
            episodes, field = min(played.values()), benchmark.values_field
            plain = {
                row: pooled([benchmark.score(log.measures(point, run, episodes)) for run in row], field)
                for row in played
            }
            reference, baseline = (
                plain.get(self._compared.get(role, ())) for role in ("reference", "baseline")
            )
            scores |= {row: comparison.completed(score, reference, baseline) for row, score in plain.items()}
        return {name: scores[row] for name, row in self._rows.items() if row in scores}


def _failed_score(row: _Row, point: int, benchmark: Benchmark, log: EpisodeLog) -> object | None:
    for run in row:
        if failure := log.failures.get((point, run)):
            which = f"in run {run.number + 1} of {len(row)}, " if len(row) > 1 else ""
            return benchmark.score_type(error=which + failure.error, failed_seed=failure.seed)
    return None
