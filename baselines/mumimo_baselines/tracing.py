"""Following every user, packet and transport block of some policies in a cell."""

import os
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from mumimo_baselines.reports.files import csv_pieces, save_figure, write_atomically
from mumimo_baselines.scoring.benchmark import Benchmark, Table, concatenated, naming_errors
from mumimo_baselines.scoring.rows import rows_of
from mumimo_baselines.sweeps import USUAL_SNR_DB, Sweep

FORMAT_VERSION = 2
"""In version 1, which is of an older model, the throughputs covered the warm-up too."""
TABLES = ("users", "packets", "blocks")
FILES = (*(f"{name}.csv" for name in TABLES), "trace.pdf", "trace.png")
_MOST_ROWS = 20_000_000  # about 2 GB, and twice that while they are joined


@dataclass(frozen=True)
class Trace:
    """Three tables, each a dict of equally long arrays. docs/nr-scheduler.md describes their columns."""

    users: Table
    """One row for each user and episode."""
    packets: Table
    """One row for each XR frame or file."""
    blocks: Table
    """One row for each transmission of a transport block."""

    def save(self, folder: str | os.PathLike) -> None:
        """Write the tables as CSV, and their figure as PDF and PNG. The folder is made if it is missing."""
        from mumimo_baselines.reports.trace_plot import trace_figure  # matplotlib is slow to load

        folder = Path(folder).expanduser()
        folder.mkdir(parents=True, exist_ok=True)
        for name in TABLES:
            table = getattr(self, name)
            versions = np.broadcast_to(FORMAT_VERSION, len(table["user"]))
            write_atomically(folder / f"{name}.csv", csv_pieces(table | {"format_version": versions}))
        for name in FILES[len(TABLES) :]:
            save_figure(folder / name, trace_figure(self.users, self.packets, self.blocks))


def trace(
    policies: Any = None,
    scenario: str = "nr-fair",
    *,
    episodes: int | None = None,
    seed: int | None = None,
    snr_db: float = USUAL_SNR_DB,
    split: str | None = None,
    report: Callable[[float], None] | None = None,
    **keywords: Any,
) -> Trace:
    """Play policies on the episodes that `evaluate` would, and keep what happened to each user and packet.

    Each argument means what it does in `evaluate`. The scenario must be of a cell or a network, and nothing
    can be swept. A trace that could have more than 20 million rows is refused before it is played.

    Examples:
        >>> found = trace(["pf", "pf-tuned"], "nr-files", episodes=2)
        >>> len(found.users["busy_throughput_mbps"])  # two policies, two episodes and 16 users
        64
    """
    sweep = Sweep(scenario, episodes, seed, split, {**keywords, "snr_db": snr_db})
    if len(sweep.points) > 1:
        raise ValueError(f"a trace is of one setting, not of the sweep {sweep.values}; trace each by itself")
    benchmark = sweep.benchmark
    rows_per_episode = benchmark.most_trace_rows()
    rows, changes = sweep.with_variants(
        rows_of(benchmark.default_policies() if policies is None else policies)
    )
    total_episodes = len(sweep.indices) * sum(map(len, rows.values()))
    if total_episodes * rows_per_episode > _MOST_ROWS:
        raise ValueError(
            f"this trace could have {total_episodes * rows_per_episode:.2g} rows, and at most "
            f"{_MOST_ROWS:.0e} fit into memory; trace fewer policies, episodes or slots at a time"
        )
    tracers = {
        (name, run): benchmark.changed(**changes.get(name, {})).tracer(policy)
        for name, runs in rows.items()
        for run, policy in enumerate(runs)
    }
    parts: dict[tuple[str, int], list[dict[str, Table]]] = {key: [] for key in tracers}
    played = 0
    for first, starts in _chunks(benchmark, sweep.indices):
        for (name, run), tracer in tracers.items():
            with naming_errors(name):
                tables = tracer(starts)
            parts[name, run].append({key: _labelled(tables[key], name, run, first) for key in TABLES})
            played += len(starts)
            if report:
                report(played / total_episodes)
    in_order = [part for each in parts.values() for part in each]
    return Trace(*(concatenated([part[key] for part in in_order]) for key in TABLES))


def _chunks(benchmark: Benchmark, indices: Sequence[int]) -> Iterator[tuple[int, dict[int, Any]]]:
    """The instances by their seeds, in the batches of `evaluate`, each with the number of its first."""
    for first in range(0, len(indices), benchmark.batch_size):
        chosen = indices[first : first + benchmark.batch_size]
        yield first, {benchmark.instances.seed + index: benchmark.draw(index) for index in chosen}


def _labelled(table: Table, name: str, run: int, first_episode: int) -> Table:
    count = len(table["episode"])
    labels = {"policy": np.full(count, name, object), "run": np.full(count, run)}
    return labels | table | {"episode": first_episode + table["episode"]}
