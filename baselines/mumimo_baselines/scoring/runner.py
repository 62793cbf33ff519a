"""Playing every policy on every instance, here or in other processes."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

from mumimo_baselines.scoring.benchmark import Benchmark, Failure, Measures, Play, Yardsticks, joined
from mumimo_baselines.scoring.loading import load_policy
from mumimo_baselines.scoring.parallel import Mapper
from mumimo_baselines.scoring.statistics import Sampling

_CHUNKS, _LARGEST_CHUNK = 64, 256


class _Entrant(NamedTuple):
    """A row of the table, or a yardstick that is played for the rows' sake and must not fail."""

    name: str
    is_row: bool = True


_Outcomes = dict[_Entrant, Measures | Failure]


def score_all(
    points: Sequence[Benchmark],
    rows: Mapping[str, Any],
    yardsticks: Mapping[str, str | None],
    indices: Sequence[int],
    run: Mapper,
    report: Callable[[float], None],
) -> list[dict[str, Any]]:
    """Each row's score at each point of a sweep. `report` is called with the fraction done."""
    policies = {_Entrant(name): load_policy(policy) for name, policy in rows.items()}
    roles = {}
    for role, name in yardsticks.items():
        if name is not None:
            # A yardstick shares a row's work only if that row really is the built-in policy.
            same = (each for each, policy in policies.items() if isinstance(policy, str) and policy == name)
            roles[role] = next(same, _Entrant(role, is_row=False))
            policies[roles[role]] = name
    scores = []
    for position, benchmark in enumerate(points):
        plays = {entrant: benchmark.prepare(policy) for entrant, policy in policies.items()}
        outcomes: _Outcomes = {}
        for fraction in _play_all(benchmark, plays, indices, run, outcomes):
            report((position + fraction) / len(points))
        played = {entrant: each for entrant, each in outcomes.items() if not isinstance(each, Failure)}
        against = {role: (policies[each], played[each]) for role, each in roles.items() if each in played}
        sampling = benchmark.instances.sampling(indices)
        scores.append({name: _score(benchmark, outcomes[_Entrant(name)], sampling, against) for name in rows})
    return scores


def _score(benchmark: Benchmark, outcome: Measures | Failure, sampling: Sampling, against: Yardsticks) -> Any:
    if isinstance(outcome, Failure):
        return benchmark.score_type(error=outcome.error, failed_seed=outcome.seed)
    return benchmark.score(outcome, sampling, against)


def _play_all(
    benchmark: Benchmark,
    plays: Mapping[_Entrant, Play],
    indices: Sequence[int],
    run: Mapper,
    outcomes: _Outcomes,
) -> Iterator[float]:
    """Fill in `outcomes`, yielding the fraction done. A policy that fails plays no more."""
    parts: dict[_Entrant, list[Measures]] = {entrant: [] for entrant in plays}

    def task(chunk: Sequence[int], entrants: Iterable[_Entrant]) -> _Task:
        drawn = {benchmark.instances.seed + index: benchmark.draw(index) for index in chunk}
        return _Task({entrant: plays[entrant] for entrant in entrants if entrant not in outcomes}, drawn)

    def gather(found: _Outcomes) -> None:
        for entrant, outcome in found.items():
            if not isinstance(outcome, Failure):
                parts[entrant].append(outcome)
            elif entrant.is_row:
                outcomes.setdefault(entrant, outcome)
            else:
                raise ValueError(f"the {entrant.name} policy failed on seed {outcome.seed}: {outcome.error}")

    # The first batch is played here, so that the kernels compile once and not in every worker.
    rows, batch = [entrant for entrant in plays if entrant.is_row], benchmark.batch_size
    gather(_play(task(indices[:batch], rows)))
    if len(outcomes) == len(rows):
        return
    gather(_play(task(indices[:batch], plays.keys() - rows)))
    yield min(batch / len(indices), 1.0)
    size = batch if batch > 1 else min(-(-len(indices) // _CHUNKS), _LARGEST_CHUNK)
    starts = range(batch, len(indices), size)
    tasks = (task(indices[start : start + size], plays) for start in starts)
    for found, start in zip(run(_play, tasks), starts, strict=True):
        gather(found)
        yield min((start + size) / len(indices), 1.0)
    outcomes |= {entrant: joined(parts[entrant]) for entrant in plays if entrant not in outcomes}


class _Task(NamedTuple):
    plays: dict[_Entrant, Play]
    instances: dict[int, Any]


def _play(task: _Task) -> _Outcomes:
    return {entrant: play(task.instances) for entrant, play in task.plays.items()}
