"""Scoring any policies on the same instances.

A policy's way is straight: `sweeps.py` settles the instances, and in `scoring/`, `rows.py` loads the
policies, `tasks.py` plays them, `episode_log.py` keeps the episodes, and `scores.py` scores them.
`results.py` then makes the report.
"""

import warnings
from collections.abc import Callable, Iterable, Iterator

from mumimo_baselines.reports.files import plain
from mumimo_baselines.results import Results, report_of
from mumimo_baselines.scoring.benchmark import NoEpisodeCountsError, Scores
from mumimo_baselines.scoring.comparison import Comparison
from mumimo_baselines.scoring.episode_log import EpisodeLog, TaskResult
from mumimo_baselines.scoring.parallel import mapper
from mumimo_baselines.scoring.rows import add_rivals, load_rows
from mumimo_baselines.scoring.saved_settings import SavedSettings
from mumimo_baselines.scoring.scores import scores_at
from mumimo_baselines.scoring.tasks import Tasks
from mumimo_baselines.sweeps import Sweep, make_sweep
from mumimo_env.period.scenarios import DEFAULT_SCENARIO


def evaluate(
    policies: object = None,
    scenario: str = DEFAULT_SCENARIO,
    *,
    episodes: int | None = None,
    seed: int | None = None,
    snr_db: float | Iterable[float] | None = None,
    split: str | None = None,
    reference: str = "auto",
    baseline: str = "auto",
    jobs: int = 1,
    scheduler: str | None = None,
    report: Callable[[float], None] | None = None,
    **keywords: object,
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
        snr_db: One SNR, which is 30 unless given, or a list for a sweep over the same channels. A network
            takes `tx_power_dbm` instead.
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
    if snr_db is not None:
        keywords["snr_db"] = snr_db
    evaluation = Evaluation(
        make_sweep(scenario, episodes, seed, split, keywords), policies, reference, baseline
    )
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

    def __init__(self, sweep: Sweep, policies: object, reference: str, baseline: str) -> None:
        self.sweep = sweep
        self.rows = load_rows(policies, sweep.benchmark, sweep.variants)
        add_rivals(self.rows, sweep.benchmark, sweep.variants, reference, baseline)
        self.log = EpisodeLog()
        self.tasks = Tasks(sweep.points, self.rows.entrants, sweep.indices, self.log)
        self._is_finished = False

    def play(self, jobs: int, scheduler: str | None) -> Iterator[TaskResult]:
        with mapper(jobs, scheduler) as shared_map:
            yield from self.tasks.play(shared_map)
        self._is_finished = True

    @property
    def fraction(self) -> float:
        episodes, log = len(self.sweep.indices), self.log
        done = log.counts.total() + sum(episodes - log.counts[key] for key in log.failures)
        return done / (episodes * len(self.sweep.points) * len(self.rows.entrants))

    @property
    def settings(self) -> SavedSettings:
        rows, settings = self.rows, self.sweep.describe()
        settings["reference"], settings["baseline"] = rows.name_of("reference"), rows.name_of("baseline")
        pooled = {
            name: [rows.entrants[run].given for run in row]
            for name, row in rows.shown.items()
            if len(row) > 1
        }
        if pooled:
            settings["runs"] = plain(pooled)
        return settings

    def results(self) -> Results:
        """The results so far. They are marked as partial until every episode has been played."""
        settings, values = self.settings, self.sweep.values
        if not self._is_finished:
            settings["partial"] = True
        scores: Scores = {}
        lost = dict(self.log.lost_points)
        for point, benchmark in enumerate(self.sweep.points):
            if point in lost:
                continue
            comparison = Comparison.at(values[point], settings, type(benchmark))
            try:
                scores[values[point]] = scores_at(point, benchmark, self.rows, self.log, comparison)
            except NoEpisodeCountsError as error:
                if self._is_finished:
                    lost[point] = error
        if self._is_finished and not scores:
            raise lost[min(lost)]
        if lost:
            settings["left_out"] = [[values[point], str(lost[point])] for point in sorted(lost)]
        begun = {value: by_row for value, by_row in scores.items() if by_row}
        return Results(settings, self.sweep.benchmark.with_sweep_metrics(settings, begun))
