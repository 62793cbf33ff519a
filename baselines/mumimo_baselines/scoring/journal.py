"""The file in which an evaluation keeps the result of each task as it ends, so that it can be resumed.

It is JSON, a value to a line: a header, then the results. Lines are only ever added, so a kill can
spoil the last one alone.
"""

import json
import warnings
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from operator import index
from pathlib import Path
from typing import Any

import numpy as np

from mumimo_baselines.reports.files import newer_format, write_atomically
from mumimo_baselines.scoring.benchmark import Failure
from mumimo_baselines.scoring.episode_log import PolicyRun, TaskResult
from mumimo_baselines.scoring.identity import agree, first_difference
from mumimo_baselines.scoring.upgrading import upgrade

FORMAT, FORMAT_VERSION = "mumimo-sched journal", 2


@dataclass
class Journal:
    path: Path
    settings: Mapping[str, object]
    """The settings that determine the instances."""
    digests: Mapping[PolicyRun, str]
    """The digest of each policy. A policy that has changed since is played again."""
    _is_broken: bool = False

    def results(self) -> Iterator[TaskResult]:
        """The results of the tasks that an earlier run finished."""
        changed = set()
        with self.path.open("rb") as file:
            self._check_header(file.readline())
            for number, line in enumerate(file, 2):
                try:
                    saved = json.loads(line)
                except ValueError:
                    continue  # a kill cut it short
                digest, result = self._read(saved, number)
                if result.run not in self.digests:
                    continue
                if not agree(digest, self.digests[result.run]):
                    changed.add(result.run.name)
                    continue
                yield result
        for name in sorted(changed):
            warnings.warn(
                f"{name} has changed since the run began, so it is played from the start", stacklevel=2
            )

    def _read(self, saved: Any, line: int) -> tuple[str, TaskResult]:
        try:
            measures = {name: np.array(values) for name, values in saved["measures"].items()}
            if any(
                len(each) != len(measures["seconds"]) or each.dtype.kind not in "biuf"
                for each in measures.values()
            ):
                raise ValueError("its measures do not fit")
            run = PolicyRun(*saved["entrant"])
            return saved["digest"], TaskResult(index(saved["point"]), run, index(saved["start"]), measures)
        except (ValueError, KeyError, TypeError, AttributeError):
            raise ValueError(
                f"line {line} of {self.path} is damaged; delete it, or leave out --resume"
            ) from None

    def _check_header(self, line: bytes) -> None:
        try:
            header = json.loads(line)
            version = index(header["format_version"])
            settings = upgrade(header)["settings"] if version <= FORMAT_VERSION else {}
        except (ValueError, KeyError, TypeError):
            raise ValueError(f"{self.path} is damaged; leave out --resume to start again") from None
        if version > FORMAT_VERSION:
            raise newer_format(self.path, version, FORMAT_VERSION)
        if settings["model_revision"] != self.settings["model_revision"]:
            raise ValueError(
                f"cannot resume, because the run in {self.path} began under another revision of the model, "
                "whose scores cannot be mixed with today's. Score it again into another file"
            )
        if difference := first_difference(self.settings, settings):
            raise ValueError(
                f"cannot resume, because this run is not the one in {self.path}: {difference}. Repeat the "
                "command that began it, or leave out --resume"
            )

    def add(self, result: TaskResult) -> None:
        """Append a result, but no failure, whose cause may pass. A full disk stops only the journal."""
        if self._is_broken or isinstance(result.outcome, Failure):
            return
        measures = {name: array.tolist() for name, array in result.outcome.items()}
        saved = {"point": result.point, "entrant": result.run, "start": result.start}
        try:
            if not self.path.exists():
                header = {"format": FORMAT, "format_version": FORMAT_VERSION, "settings": self.settings}
                write_atomically(self.path, json.dumps(header))
            with self.path.open("a", encoding="ascii") as file:
                file.write(
                    "\n" + json.dumps(saved | {"digest": self.digests[result.run], "measures": measures})
                )
        except OSError as error:
            self._is_broken = True
            warnings.warn(
                f"the run goes on, but is no longer saved as it goes: {self.path}: {error}", stacklevel=2
            )
