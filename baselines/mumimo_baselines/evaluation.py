"""Scoring any policies on the same instances."""

import warnings
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any

from mumimo_baselines.reports.files import plain
from mumimo_baselines.results import Results, report_of
from mumimo_baselines.scoring.benchmark import NoEpisodeCountsError
from mumimo_baselines.scoring.comparison import Comparison
from mumimo_baselines.scoring.episode_log import EpisodeLog, PolicyRun, TaskResult, fingerprint
from mumimo_baselines.scoring.journal import Journal
from mumimo_baselines.scoring.loading import digest_of
from mumimo_baselines.scoring.parallel import mapper
from mumimo_baselines.scoring.rows import rows_of
from mumimo_baselines.scoring.runner import Runner
from mumimo_baselines.scoring.scoreboard import Scoreboard
from mumimo_baselines.sweeps import USUAL_SNR_DB, Sweep
from mumimo_env.period.scenarios import DEFAULT_SCENARIO


def evaluate(
    policies: Any = None,
    scenario: str = DEFAULT_SCENARIO,
    *,
    episodes: int | None = None,
    seed: int | None = None,
    snr_db: float | Iterable[float] = USUAL_SNR_DB,
    split: str | None = None,
    reference: str = "auto",
    baseline: str = "auto",
    jobs: int = 1,
    scheduler: str | None = None,
    report: Callable[[float], None] | None = None,
    **keywords: Any,
) -> Results:
    """Score policies on the instances of `reset(seed=seed + i)`, or on the drops of a file.

    If it is interrupted, the `KeyboardInterrupt` has what was finished as its attribute `results`.

    Args:
        policies: A list, or a dict from row names to policies. The default is the built-in ones.
            A policy is a built-in name, "agent", a checkpoint or a run's folder, "file.py:callable",
            "module:callable", a callable `policy(obs)`, an object with SB3's `predict` or with
            `schedule(problem)`, or the path of a saved SB3 model. A glob, or a list in the dict, pools
            several training runs in one row. Each episode is played by a fresh copy of the policy, whose
            method `reset()` is called first if it has one. In a cell, one with the attribute
            `batched = True` gets the observations of many episodes along a leading axis, and one with the
            attribute `control` is played under that control. In a network a batched policy gets all cells of
            one drop, and any other is copied for each cell.
        scenario: One of `SCENARIOS`, `CELL_SCENARIOS`, `NR_SCENARIOS` or `NETWORK_SCENARIOS`. It picks the
            environment.
        episodes: The default is 100, or 20 where there is no optimum. For the cell it is 24, or fewer
            if the cell is large, and for a network 4. For a file it is every drop.
        seed: The first seed. The default is the first of the scenario's own for the split.
        snr_db: One SNR, or a list for a sweep over the same channels. A network takes `tx_power_dbm`.
        split: "test" (the default) or "validation". For drops it may also be "train" or "all".
        reference: The built-in policy or the row that shares are of, or "none". "auto" is `optimal`
            where it can run, and otherwise `annealing-long` up to 64 users. The cell has none unless
            one is named.
        baseline: The row or the built-in policy that gains are over. "auto" is the paper's algorithm,
            or in a cell or a network the scenario's strongest textbook rule.
        jobs: The number of processes to use, or -1 for one per core.
        scheduler: The address of a Dask cluster to use instead.
        report: It is called now and then with the fraction that is done.
        keywords: Those of `gymnasium.make`, such as `num_users` or `channels`. A list for any numeric one
            is a sweep too. So a range of speeds to draw from is written `[[low, high]]`, while two distances
            or correlations are a range. A model plays on the interface that it was trained on, so
            `interface` is only for functions and other policies that have no `observation_space`. In the 5G
            cell, a list as `predictor` or `precoder` gives each policy a row for each, and gains are over
            the first row.

    Examples:
        >>> results = evaluate(["algorithm1", "local-search"], "medium", episodes=20)
        >>> round(results.policies["local-search"].share, 2)  # of the optimum's mean rate
        0.99
    """
    instances = Sweep(scenario, episodes, seed, split, {**keywords, "snr_db": snr_db})
    evaluation = Evaluation(instances, policies, reference, baseline)
    try:
        for _ in evaluation.play(jobs, scheduler):
            if report:
                report(evaluation.fraction)
    except KeyboardInterrupt as interrupt:
        results = interrupt.results = evaluation.results()  # type: ignore[attr-defined]
        if results.sweep:
            interrupt.add_note(
                f"\nThis much was finished. It is the exception's attribute `results`.\n\n{results}"
            )
        raise
    results = evaluation.results()
    for note in report_of(results).left_out:
        warnings.warn(note, stacklevel=2)
    return results


class Evaluation:
    """An evaluation that can be asked for its results before it has ended."""

    def __init__(self, sweep: Sweep, policies: Any, reference: str, baseline: str) -> None:
        self._sweep, self.log = sweep, EpisodeLog()
        plain_rows = rows_of(sweep.benchmark.default_policies() if policies is None else policies)
        self.rows, self._changes = sweep.with_variants(plain_rows)
        if sweep.variants and baseline == "auto":
            baseline = next(iter(self.rows))
        elif sweep.variants and baseline in plain_rows:
            baseline = f"{baseline} ({next(iter(sweep.variants))})"
        self._scoreboard = Scoreboard(sweep.benchmark, self.rows, reference, baseline, self._changes)
        self._runner = Runner(sweep.points, self._scoreboard.policies, self._changes, sweep.indices, self.log)
        self._is_finished = False

    def play(self, jobs: int, scheduler: str | None) -> Iterator[TaskResult]:
        with mapper(jobs, scheduler) as shared_map:
            yield from self._runner.play(shared_map)
        self._is_finished = True

    @property
    def points(self) -> list[float]:
        """The values of the swept keyword."""
        return [float(value) for value in self._sweep.values]

    @property
    def fraction(self) -> float:
        episodes, log = len(self._sweep.indices), self.log
        done = log.counts.total() + sum(episodes - log.counts[key] for key in log.failures)
        return done / (episodes * len(self._sweep.points) * len(self._scoreboard.policies))

    @property
    def settings(self) -> dict[str, Any]:
        runs = {name: list(runs) for name, runs in self.rows.items() if len(runs) > 1}
        return self._sweep.describe(self._scoreboard.comparisons) | ({"runs": plain(runs)} if runs else {})

    def results(self) -> Results:
        """The results so far. They are marked as partial until every episode has been played."""
        settings, sweep = self.settings | ({} if self._is_finished else {"partial": True}), {}
        lost = dict(self.log.lost_points)
        for point, (value, benchmark) in enumerate(zip(self._sweep.values, self._sweep.points, strict=True)):
            if point in lost:
                continue
            try:
                comparison = Comparison.at(value, settings, type(benchmark))
                sweep[float(value)] = self._scoreboard.scores(point, benchmark, self.log, comparison)
            except NoEpisodeCountsError as error:
                if self._is_finished:
                    lost[point] = error
        if self._is_finished and not sweep:
            raise lost[min(lost)]
        if lost:
            settings["left_out"] = [[float(self._sweep.values[at]), str(lost[at])] for at in sorted(lost)]
        begun = {value: scores for value, scores in sweep.items() if scores}
        return Results(settings, self._sweep.benchmark.with_sweep_metrics(settings, begun))

    def fingerprints(self) -> dict[str, str]:
        """How the first episodes went, of each run that depends on anything of the user's."""
        count = self._sweep.benchmark.replayed
        return {
            self._label(point, run): self.log.fingerprint(point, run, count)
            for point, run in self._runner.to_replay()
            if self.log.counts[point, run]
        }

    def rows_that_play_otherwise(
        self, fingerprints: Mapping[str, str], points: Collection[float]
    ) -> list[str]:
        """Replay the first episodes at these points, and compare them with saved `fingerprints`."""
        count = self._sweep.benchmark.replayed
        return [
            run.name
            for point, run in self._runner.to_replay()
            if self.points[point] in points
            and fingerprints.get(self._label(point, run))
            != fingerprint(self._runner.replay(point, run).outcome, count)
        ]

    def _label(self, point: int, run: PolicyRun) -> str:
        return f"{self.points[point]!r} {'row' if run.is_row else 'hidden'} {run.name} {run.number}"

    def journal(self, path: Path) -> Journal:
        """The journal that lets this evaluation resume. All its policies must have been given by name."""
        settings = self._sweep.describe({}, most=100) | {"values": plain(self._sweep.values)}
        del settings["keywords"]  # what they settle is in "env", however they were written
        names = self._sweep.benchmark.policy_names
        given, loaded = self._scoreboard.given, self._scoreboard.policies
        digests = {run: digest_of(text, loaded[run], names) for run, text in given.items()}
        for run in digests:
            digests[run] += "".join(f" {each}" for each in plain(self._changes.get(run.name, {})).values())
        return Journal(path, settings, digests)
