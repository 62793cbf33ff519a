"""Following every user, packet and transport block of some policies in a cell."""

import os
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from mumimo_baselines.reports.files import Content, csv_pieces, figure_bytes, write_together
from mumimo_baselines.reports.locking import sole_writer
from mumimo_baselines.reports.tables import markdown_table
from mumimo_baselines.scoring.benchmark import Benchmark, Table, concatenated, one_line
from mumimo_baselines.scoring.rows import load_rows
from mumimo_baselines.sweeps import make_sweep

FORMAT_VERSION = 2
"""In version 1, which is of an older model, the throughputs covered the warm-up too."""
TABLES = ("users", "packets", "blocks")
FILES = (*(f"{name}.csv" for name in TABLES), "trace.pdf", "trace.png")
_MOST_ROWS = 20_000_000  # about 2 GB, and twice that while they are joined
_Parts = dict[tuple[str, int], list[dict[str, Table]]]
"""By a row's name and its run, the tables of each batch of episodes."""


@dataclass(frozen=True, repr=False)
class Trace:
    """Three tables, each a dict of equally long arrays. docs/nr-scheduler.md describes their columns.

    Printing it shows a summary as Markdown.
    """

    users: Table
    """One row for each user and episode."""
    packets: Table
    """One row for each XR frame or file."""
    blocks: Table
    """One row for each transmission of a transport block."""
    errors: dict[str, str] = field(default_factory=dict)
    """The error of each policy that raised. The tables have no rows of those."""

    def __repr__(self) -> str:
        return "\n\n".join([markdown_table(self.summary()), *self.errors.values()])

    def summary(self) -> list[list[str]]:
        """A header, and then a row for each policy with what the tables hold of it."""
        rows = [["policy", "episodes", "mean user Mbit/s", "packets", "delivered", "blocks", "decoded"]]
        for name in dict.fromkeys(self.users["policy"]):
            users, packets, blocks = (getattr(self, table)["policy"] == name for table in TABLES)
            rows.append(
                [
                    name,
                    str(len(np.unique(self.users["episode"][users]))),
                    f"{self.users['throughput_mbps'][users].mean():.2f}",
                    *_count_and_share(self.packets["outcome"][packets] == "delivered"),
                    *_count_and_share(self.blocks["decoded"][blocks]),
                ]
            )
        return rows

    def save(self, folder: str | os.PathLike) -> None:
        """Write the tables as CSV, and their figure as PDF and PNG. The folder is made if it is missing.

        Older files of those names are replaced all together, or not at all.
        """
        from mumimo_baselines.reports.trace_plot import trace_figure  # matplotlib is slow to load

        contents: dict[str, Content] = {}
        for name in TABLES:
            table = getattr(self, name)
            versions = np.broadcast_to(FORMAT_VERSION, len(table["user"]))
            contents[f"{name}.csv"] = csv_pieces(table | {"format_version": versions})
        for name in FILES[len(TABLES) :]:
            contents[name] = figure_bytes(
                trace_figure(self.users, self.packets, self.blocks), Path(name).suffix
            )
        folder = Path(folder).expanduser()
        folder.mkdir(parents=True, exist_ok=True)
        with sole_writer(folder / FILES[0]):
            write_together({folder / name: content for name, content in contents.items()})


def _count_and_share(succeeded: NDArray[np.bool_]) -> tuple[str, str]:
    return str(len(succeeded)), f"{succeeded.mean():.1%}" if len(succeeded) else ""


def trace(
    policies: object = None,
    scenario: str = "nr-fair",
    *,
    episodes: int | None = None,
    seed: int | None = None,
    snr_db: float | None = None,
    split: str | None = None,
    report: Callable[[float], None] | None = None,
    **keywords: object,
) -> Trace:
    """Play policies on the episodes that `evaluate` would, and keep what happened to each user and packet.

    Each argument means what it does in `evaluate`. The scenario must be of a cell or a network, and nothing
    can be swept. A trace that could have more than 20 million rows is refused before it is played.

    A policy that raises is named in the trace's `errors`, and the others are kept. If the trace is
    interrupted, the `KeyboardInterrupt` has what was finished, or None, as its attribute `results`.

    Examples:
        >>> found = trace(["pf", "pf-tuned"], "nr-files", episodes=2)
        >>> len(found.users["busy_throughput_mbps"])  # two policies, two episodes and 16 users
        64
    """
    if snr_db is not None:
        keywords["snr_db"] = snr_db
    sweep = make_sweep(scenario, episodes, seed, split, keywords)
    if len(sweep.points) > 1:
        raise ValueError(f"a trace is of one setting, not of the sweep {sweep.values}; trace each by itself")
    benchmark = sweep.benchmark
    rows_per_episode = benchmark.most_trace_rows()
    entrants = load_rows(policies, benchmark, sweep.variants).entrants
    total_episodes = len(sweep.indices) * len(entrants)
    if total_episodes * rows_per_episode > _MOST_ROWS:
        raise ValueError(
            f"this trace could have {total_episodes * rows_per_episode:.2g} rows, and at most "
            f"{_MOST_ROWS:.0e} fit into memory; trace fewer policies, episodes or slots at a time"
        )
    tracers = {
        (run.name, run.number): entrant.benchmark_from(benchmark).tracer(entrant.policy)
        for run, entrant in entrants.items()
    }
    parts: _Parts = {key: [] for key in tracers}
    errors: dict[str, str] = {}
    played = 0
    try:
        for first, starts in _chunks(benchmark, sweep.indices):
            for (name, run), tracer in tracers.items():
                if name not in errors:
                    try:
                        tables = tracer(starts)
                        parts[name, run].append(
                            {key: _labelled(tables[key], name, run, first) for key in TABLES}
                        )
                    except (Exception, SystemExit) as error:
                        errors[name] = f"{name} failed: {one_line(error)}"
                played += len(starts)
                if report:
                    report(played / total_episodes)
    except KeyboardInterrupt as interrupt:
        interrupt.results = _joined(parts, errors)  # type: ignore[attr-defined]
        raise
    if not (found := _joined(parts, errors)):
        raise ValueError("; ".join(errors.values()))
    return found


def _joined(parts: _Parts, errors: dict[str, str]) -> Trace | None:
    """The episodes that all runs have played, of those runs that have begun and not failed."""
    begun = [batches for (name, _), batches in parts.items() if batches and name not in errors]
    if not begun:
        return None
    in_order = [part for batches in begun for part in batches[: min(map(len, begun))]]
    users, packets, blocks = (concatenated([part[key] for part in in_order]) for key in TABLES)
    return Trace(users, packets, blocks, errors)


def _chunks(benchmark: Benchmark, indices: Sequence[int]) -> Iterator[tuple[int, dict[int, object]]]:
    """The instances by their seeds, in the batches of `evaluate`, each with the number of its first."""
    for first in range(0, len(indices), benchmark.batch_size):
        chosen = indices[first : first + benchmark.batch_size]
        yield first, {benchmark.instances.seed + index: benchmark.draw(index) for index in chosen}


def _labelled(table: Table, name: str, run: int, first_episode: int) -> Table:
    count = len(table["episode"])
    labels = {"policy": np.full(count, name, object), "run": np.full(count, run)}
    return labels | table | {"episode": first_episode + table["episode"]}
