"""The rows of an evaluation: their loaded policies, and their reference and baseline."""

import warnings
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

from mumimo_baselines.scoring.benchmark import Benchmark
from mumimo_baselines.scoring.episode_log import PolicyRun
from mumimo_baselines.scoring.loading import load_policy
from mumimo_baselines.scoring.row_names import named_rows
from mumimo_env import checks

Role = Literal["reference", "baseline"]
Row = tuple[PolicyRun, ...]
"""The training runs that make one score."""
Variants = Mapping[str, Mapping[str, object]]
"""By a label, some changes to the settings under which every policy gets a row. The first has none."""


class Entrant(NamedTuple):
    """What is played for one run of a row."""

    given: object
    """The policy as the user wrote it."""
    policy: object
    changes: Mapping[str, object] = {}

    def benchmark_from(self, usual: Benchmark) -> Benchmark:
        return usual.changed(**self.changes) if self.changes else usual


class Rival(NamedTuple):
    """The reference or the baseline. Its row may be a hidden one."""

    name: str
    row: Row


@dataclass
class Rows:
    shown: dict[str, Row] = field(default_factory=dict)
    entrants: dict[PolicyRun, Entrant] = field(default_factory=dict)
    rivals: dict[Role, Rival] = field(default_factory=dict)

    def name_of(self, role: Role) -> str | None:
        return self.rivals[role].name if role in self.rivals else None

    def is_built_in(self, row: Row, name: str) -> bool:
        """Whether a row is just the built-in policy of this name, under the usual settings."""
        _, policy, changes = self.entrants[row[0]]
        return len(row) == 1 and isinstance(policy, str) and policy == name and not changes


def load_rows(policies: object, benchmark: Benchmark, variants: Variants) -> Rows:
    """The rows for the `policies` of `evaluate`. With variants, each policy has a row for each."""
    rows = Rows()
    for name, runs in named_rows(benchmark.default_policies() if policies is None else policies).items():
        loaded = [(given, load_policy(given, benchmark.policy_names)) for given in runs]
        versions = {f"{name} ({label})": changes for label, changes in variants.items()} or {name: {}}
        for row_name, changes in versions.items():
            rows.shown[row_name] = tuple(PolicyRun(row_name, number) for number in range(len(runs)))
            for run, (given, policy) in zip(rows.shown[row_name], loaded, strict=True):
                rows.entrants[run] = Entrant(given, policy, changes)
    return rows


def add_rivals(rows: Rows, benchmark: Benchmark, variants: Variants, reference: str, baseline: str) -> None:
    """Find the reference and the baseline of `evaluate`. With variants, gains are over a row of the first."""
    if variants and baseline == "auto":
        baseline = next(iter(rows.shown))
    elif variants and (of_first := f"{baseline} ({next(iter(variants))})") in rows.shown:
        baseline = of_first
    usual = benchmark.default_comparisons()
    _add_rival(rows, benchmark, "reference", reference, {"auto": usual["reference"], "none": None})
    _add_rival(rows, benchmark, "baseline", baseline, {"auto": usual["baseline"]})


def _add_rival(
    rows: Rows, benchmark: Benchmark, role: Role, asked: str, words: Mapping[str, str | None]
) -> None:
    """Give a role to a row or a built-in policy. Each of the `words` stands for such a policy or none."""
    built_in = benchmark.fitting_policies()
    # A share "of optimal" is always of the built-in policy, whatever a row is called.
    is_reserved = asked in words or (role == "reference" and asked in built_in)
    if asked in rows.shown and not is_reserved:
        rows.rivals[role] = Rival(asked, rows.shown[asked])
        return
    lower_case = str(asked).lower()
    if lower_case not in (*words, *built_in):
        checks.choice(role, asked, dict.fromkeys([*words, *rows.shown, *built_in]))
    name = words.get(lower_case, lower_case)
    if name is None:
        return
    rows.rivals[role] = Rival(name, _row_of_built_in(rows, role, name))
    if name in rows.shown and not rows.is_built_in(rows.shown[name], name):
        warnings.warn(
            f"the {role} is the built-in {name}, and not your row of that name; rename the row, so that "
            "nobody takes one for the other",
            stacklevel=2,
        )


def _row_of_built_in(rows: Rows, role: Role, name: str) -> Row:
    """The row of a built-in policy: one that is played already, or else a new one that is hidden."""
    for row in (*rows.shown.values(), *(rival.row for rival in rows.rivals.values())):
        if rows.is_built_in(row, name):
            return row
    run = PolicyRun(role, is_row=False)
    rows.entrants[run] = Entrant(name, name)
    return (run,)
