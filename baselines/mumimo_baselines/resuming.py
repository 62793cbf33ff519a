"""Keeping an evaluation's work beside its JSON file as it goes, and going on from there."""

import time
import warnings
from contextlib import suppress
from dataclasses import replace
from itertools import count
from pathlib import Path
from typing import Any

from mumimo_baselines.evaluation import Evaluation
from mumimo_baselines.reports.files import write_atomically
from mumimo_baselines.results import Results, json_text
from mumimo_baselines.scoring.episode_log import PolicyRun, TaskResult
from mumimo_baselines.scoring.identity import agree, first_difference

_LEAST_PAUSE_S, _PAUSE_PER_SECOND_SAVING = 1.0, 50


class Autosave:
    """Every result goes to a journal. Partial results go to the JSON file, unless it holds something else."""

    def __init__(self, evaluation: Evaluation, path: Path, resume: bool) -> None:
        self._evaluation, self._path = evaluation, path
        self._journal = evaluation.journal(path.with_name(f"{path.name}.partial"))
        self._due = time.monotonic() + _LEAST_PAUSE_S
        saved = _load(path)
        self._may_replace = not path.exists() or bool(saved and saved.partial)
        self.finished: Results | None = None
        """The results, if the run to resume has ended already."""
        if self._journal.path.exists():
            self._resume() if resume else self._set_aside()
        elif resume and saved and not saved.partial:
            self.finished = saved if self._is_current(saved) else None
        elif resume:
            warnings.warn(f"there is no {self._journal.path} to resume, so the run starts anew", stacklevel=2)

    @property
    def can_resume(self) -> bool:
        return self._journal.path.exists()

    def keep(self, result: TaskResult) -> None:
        self._journal.add(result)
        if self._may_replace and (start := time.monotonic()) > self._due:
            self.save_partial(self._evaluation.results())
            end = time.monotonic()
            self._due = end + max(_LEAST_PAUSE_S, _PAUSE_PER_SECOND_SAVING * (end - start))

    def save_partial(self, results: Results) -> None:
        if self._may_replace and results.sweep:
            with suppress(OSError):  # the journal warns of a full disk
                write_atomically(self._path, json_text(results))

    def stamped(self, results: Results) -> Results:
        """The results with what tells a later `--resume` whether the policies have changed."""
        stamps = {"policy_digests": self._row_digests(), "fingerprints": self._evaluation.fingerprints()}
        return replace(results, settings=results.settings | stamps)

    def forget(self) -> None:
        """Delete the journal once the results are safe. If a policy failed, keep it for the next try."""
        if not self._evaluation.log.failures and not self._evaluation.log.lost_points:
            self._journal.path.unlink(missing_ok=True)

    def _row_digests(self) -> dict[str, list[str]]:
        return {
            name: [self._journal.digests[PolicyRun(name, run)] for run in range(len(runs))]
            for name, runs in self._evaluation.rows.items()
        }

    def _resume(self) -> None:
        for result in self._journal.results():
            if result.start == 0:  # a run that had changed began again here
                self._evaluation.log.forget(result.point, result.run)
            self._evaluation.log.add(result)

    def _set_aside(self) -> None:
        path = self._journal.path
        names = (f"{path.name}.old{number if number > 1 else ''}" for number in count(1))
        old = next(each for each in map(path.with_name, names) if not each.exists())
        path.replace(old)
        warnings.warn(
            f"{path} held an unfinished run, and this one starts anew because it has no --resume. To go "
            f"on with that run instead, stop this one, rename {old.name} to {path.name}, and add --resume",
            stacklevel=2,
        )

    def _is_current(self, saved: Results) -> bool:
        """Whether these finished results are what this run would give. Those of other settings raise."""
        ours: dict[str, Any] = self._evaluation.settings | {"policies": list(self._evaluation.rows)}
        theirs = dict(saved.settings)
        theirs["policies"] = list(next(iter(saved.sweep.values())))
        digests = theirs.pop("policy_digests", {})
        fingerprints = theirs.pop("fingerprints", {})
        left_out = [point for point, _ in theirs.pop("left_out", [])]
        if swept := ours.get("swept"):  # a lone value of it is in no other setting
            ours[swept] = sorted(self._evaluation.points)
            theirs[swept] = sorted([*saved.sweep, *left_out])
        if difference := first_difference(ours, theirs):
            raise ValueError(
                f"cannot resume, because {self._path} holds another run, which has ended: {difference}. "
                "Choose another file, or leave out --resume to replace it"
            )
        stale = [
            name
            for name, digest in self._row_digests().items()
            if not agree(digests.get(name), digest)
            or any(scores[name].error for scores in saved.sweep.values())
        ]
        stale = stale or self._evaluation.rows_that_play_otherwise(fingerprints, saved.sweep)
        outcome = "so nothing is played again"
        if stale:
            names = ", ".join(dict.fromkeys(stale))
            outcome = f"but {names} failed or may have changed since, so the run starts anew"
        warnings.warn(f"the run in {self._path} has ended already, {outcome}", stacklevel=2)
        return not stale


def _load(path: Path) -> Results | None:
    try:
        return Results.load(path)
    except (OSError, ValueError):
        return None
