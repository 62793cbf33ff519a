"""From the episodes that were played to each row's score."""

from mumimo_baselines.scoring.benchmark import Benchmark
from mumimo_baselines.scoring.comparison import Comparison, pooled
from mumimo_baselines.scoring.episode_log import EpisodeLog
from mumimo_baselines.scoring.metrics import BaseScore
from mumimo_baselines.scoring.rows import Row, Rows


def scores_at(
    point: int, benchmark: Benchmark, rows: Rows, log: EpisodeLog, comparison: Comparison
) -> dict[str, BaseScore]:
    """One point's scores: of the rows that have begun, on the episodes that all of them have played."""
    scores: dict[Row, BaseScore] = {}
    played: dict[Row, int] = {}
    for row in dict.fromkeys([*rows.shown.values(), *(rival.row for rival in rows.rivals.values())]):
        if failed := _failed_score(row, point, benchmark, log):
            scores[row] = failed
        elif count := min(log.counts[point, run] for run in row):
            played[row] = count
    if any(row[0].is_row for row in played):
        episodes = min(played.values())
        bare = {
            row: pooled([benchmark.score(log.measures(point, run, episodes)) for run in row])
            for row in played
        }
        rivals = {role: bare.get(rival.row) for role, rival in rows.rivals.items()}
        for row, score in bare.items():
            scores[row] = comparison.completed(score, rivals.get("reference"), rivals.get("baseline"))
    return {name: scores[row] for name, row in rows.shown.items() if row in scores}


def _failed_score(row: Row, point: int, benchmark: Benchmark, log: EpisodeLog) -> BaseScore | None:
    for run in row:
        if failure := log.failures.get((point, run)):
            which = f"in run {run.number + 1} of {len(row)}, " if len(row) > 1 else ""
            return benchmark.score_type(error=which + failure.error, failed_seed=failure.seed)
    return None
