"""The rows of an evaluation, the yardsticks that they are measured against, and their scores."""

import warnings
from collections.abc import Collection, Mapping
from typing import Any

from mumimo_baselines.scoring.benchmark import Benchmark
from mumimo_baselines.scoring.comparison import Comparison, pooled
from mumimo_baselines.scoring.ledger import Entrant, Ledger
from mumimo_baselines.scoring.loading import load_policy
from mumimo_env import checks

_Team = tuple[Entrant, ...]
"""The runs of one row, or a yardstick alone."""


class Contest:
    def __init__(
        self, benchmark: Benchmark, rows: Mapping[str, list[Any]], reference: str, baseline: str
    ) -> None:
        self._rows = {
            name: tuple(Entrant(name, run) for run in range(len(runs))) for name, runs in rows.items()
        }
        self.given = {each: rows[each.name][each.run] for team in self._rows.values() for each in team}
        """Each entrant's policy as the user wrote it."""
        self.policies = {
            each: load_policy(given, benchmark.policy_names) for each, given in self.given.items()
        }
        self.yardsticks: dict[str, str | None] = {}
        """The names of the "reference" and the "baseline"."""
        self._roles: dict[str, _Team] = {}
        for role, asked in (("reference", reference), ("baseline", baseline)):
            self._appoint(role, asked, benchmark.yardsticks()[role], benchmark.fitting_policies())

    def _appoint(self, role: str, asked: str, usual: str | None, built_in: Collection[str]) -> None:
        """A share "of optimal" is always of the built-in policy, whatever a row is called."""
        keywords = ["auto", "none"] if role == "reference" else ["auto"]
        name: str | None = str(asked).lower()
        if asked in self._rows and asked not in keywords and (role == "baseline" or asked not in built_in):
            self.yardsticks[role], self._roles[role] = asked, self._rows[asked]
            return
        if name not in (*keywords, *built_in):
            checks.choice(role, asked, dict.fromkeys([*keywords, *self._rows, *built_in]))
        name = self.yardsticks[role] = {"auto": usual, "none": None}.get(str(name), name)
        if name is not None:
            # A yardstick shares a row's work only if that row really is the built-in policy.
            lone = [team for team in (*self._rows.values(), *self._roles.values()) if len(team) == 1]
            same = (
                team
                for team in lone
                if isinstance(self.policies[team[0]], str) and self.policies[team[0]] == name
            )
            [entrant] = self._roles[role] = next(same, (Entrant(role, is_row=False),))
            self.policies[entrant] = name
            self.given.setdefault(entrant, name)
            if name in self._rows and [self.policies[each] for each in self._rows[name]] != [name]:
                warnings.warn(
                    f"the {role} is the built-in {name}, and not your row of that name; rename the row, so "
                    "that nobody takes one for the other",
                    stacklevel=2,
                )

    def scores(
        self, point: int, benchmark: Benchmark, ledger: Ledger, settings: Mapping[str, Any]
    ) -> dict[str, Any]:
        """Of the rows that have begun, on the episodes that they have all played."""
        teams = dict.fromkeys([*self._rows.values(), *self._roles.values()])
        failed = {team: score for team in teams if (score := self._failed(team, point, benchmark, ledger))}
        counts = {
            team: min(ledger.counts[point, each] for each in team) for team in teams if team not in failed
        }
        counts = {team: count for team, count in counts.items() if count}
        shared, field = min(counts.values(), default=0), benchmark.values_field
        own = {
            team: pooled([benchmark.score(ledger.measures(point, each, shared)) for each in team], field)
            for team in counts
            if any(other[0].is_row for other in counts)
        }
        comparison = Comparison(settings, field)
        reference, baseline = (own.get(self._roles.get(role, ())) for role in ("reference", "baseline"))
        found = failed | {
            team: comparison.completed(score, reference, baseline) for team, score in own.items()
        }
        return {name: found[team] for name, team in self._rows.items() if team in found}

    def _failed(self, team: _Team, point: int, benchmark: Benchmark, ledger: Ledger) -> Any | None:
        for entrant in team:
            if failure := ledger.failures.get((point, entrant)):
                which = f"in run {entrant.run + 1} of {len(team)}, " * (len(team) > 1)
                return benchmark.score_type(error=which + failure.error, failed_seed=failure.seed)
        return None
