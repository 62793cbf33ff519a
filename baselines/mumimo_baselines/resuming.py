"""Keeping an evaluation's work beside its JSON file as it goes, and going on from there."""

import time
import warnings
from contextlib import suppress
from dataclasses import replace
from itertools import count
from pathlib import Path

from mumimo_baselines.evaluation import Evaluation
from mumimo_baselines.reports.files import plain, write_atomically
from mumimo_baselines.results import Results, json_text
from mumimo_baselines.scoring.episode_log import PolicyRun, TaskResult, fingerprint
from mumimo_baselines.scoring.identity import agree, first_difference
from mumimo_baselines.scoring.journal import Journal
from mumimo_baselines.scoring.loading import digest_of

_LEAST_PAUSE_S, _PAUSE_PER_SECOND_SAVING = 1.0, 50
_OF_AN_ENDED_RUN = ("policy_digests", "fingerprints", "left_out")


class Autosave:
    """The saving of a run as it goes.

    Every result goes to a journal, and partial results go to the JSON file, unless it holds something else.
    """

    def __init__(self, evaluation: Evaluation, path: Path, resume: bool) -> None:
        self._evaluation, self._path = evaluation, path
        self._journal = journal_of(evaluation, path.with_name(f"{path.name}.partial"))
        self._due = time.monotonic() + _LEAST_PAUSE_S
        saved = _load(path)
        self._may_replace = not path.exists() or bool(saved and saved.partial)
        self.finished: Results | None = None
        """The results, if the run to resume has ended already."""
        if self._journal.path.exists():
            if resume:
                self._resume()
            else:
                self._set_aside()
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
        settings = results.settings.copy()
        settings["policy_digests"] = self._row_digests()
        settings["fingerprints"] = _fingerprints(self._evaluation)
        return replace(results, settings=settings)

    def forget(self) -> None:
        """Delete the journal once the results are safe. If a policy failed, keep it for the next try."""
        if not self._evaluation.log.failures and not self._evaluation.log.lost_points:
            self._journal.path.unlink(missing_ok=True)

    def _row_digests(self) -> dict[str, list[str]]:
        return {
            name: [self._journal.digests[run] for run in row]
            for name, row in self._evaluation.rows.shown.items()
        }

    def _resume(self) -> None:
        for result in self._journal.results():
            if result.start == 0:  # a run that had changed began again here
                self._evaluation.log.forget(result.point, result.run)
            self._evaluation.log.add(result)

    def _set_aside(self) -> None:
        path = self._journal.path
        names = (f"{path.name}.old{number if number > 1 else ''}" for number in count(1))
        old = next(free for free in map(path.with_name, names) if not free.exists())
        path.replace(old)
        warnings.warn(
            f"{path} held an unfinished run, and this one starts anew because it has no --resume. To go "
            f"on with that run instead, stop this one, rename {old.name} to {path.name}, and add --resume",
            stacklevel=2,
        )

    def _is_current(self, saved: Results) -> bool:
        """Whether these finished results are what this run would give. Those of other settings raise."""
        ours = {**self._evaluation.settings, "policies": list(self._evaluation.rows.shown)}
        theirs = {name: value for name, value in saved.settings.items() if name not in _OF_AN_ENDED_RUN}
        theirs["policies"] = list(next(iter(saved.sweep.values())))
        if "swept" in ours:  # a lone value of it is in no other setting
            sweep = self._evaluation.sweep
            ours[sweep.axis] = sorted(sweep.values)
            theirs[sweep.axis] = sorted(
                [*saved.sweep, *(point for point, _ in saved.settings.get("left_out", []))]
            )
        if difference := first_difference(ours, theirs):
            raise ValueError(
                f"cannot resume, because {self._path} holds another run, which has ended: {difference}. "
                "Choose another file, or leave out --resume to replace it"
            )
        stale = [
            name
            for name, digest in self._row_digests().items()
            if not agree(saved.settings.get("policy_digests", {}).get(name), digest)
            or any(scores[name].error for scores in saved.sweep.values())
        ]
        stale = stale or _rows_that_play_otherwise(self._evaluation, saved)
        outcome = "so nothing is played again"
        if stale:
            names = ", ".join(dict.fromkeys(stale))
            outcome = f"but {names} failed or may have changed since, so the run starts anew"
        warnings.warn(f"the run in {self._path} has ended already, {outcome}", stacklevel=2)
        return not stale


def journal_of(evaluation: Evaluation, path: Path) -> Journal:
    """The journal that lets an evaluation resume. All its policies must have been given by name."""
    sweep = evaluation.sweep
    # What the keywords settle is in "env", however they were written. The rivals have digests of their own.
    left_out = ("keywords", "reference", "baseline")
    settings = {name: value for name, value in sweep.describe(most=100).items() if name not in left_out}
    digests = {}
    for run, (given, policy, changes) in evaluation.rows.entrants.items():
        of_policy = digest_of(str(given), policy, sweep.benchmark.policy_names)
        digests[run] = " ".join([of_policy, *plain(changes).values()])
    return Journal(path, settings | {"values": sweep.values}, digests)


def _fingerprints(evaluation: Evaluation) -> dict[str, str]:
    """How the first episodes went, of each run that depends on anything of the user's."""
    count = evaluation.sweep.benchmark.replayed
    return {
        _label(evaluation.sweep.values[point], run): evaluation.log.fingerprint(point, run, count)
        for point, run in evaluation.tasks.to_replay()
        if evaluation.log.counts[point, run]
    }


def _rows_that_play_otherwise(evaluation: Evaluation, saved: Results) -> list[str]:
    """The rows whose first episodes, when they are played again, do not have their saved fingerprints."""
    fingerprints, count = saved.settings.get("fingerprints", {}), evaluation.sweep.benchmark.replayed
    changed = []
    for point, run in evaluation.tasks.to_replay():
        value = evaluation.sweep.values[point]
        if value in saved.sweep:
            today = fingerprint(evaluation.tasks.replay(point, run).outcome, count)
            if today != fingerprints.get(_label(value, run)):
                changed.append(run.name)
    return changed


def _label(value: float, run: PolicyRun) -> str:
    return f"{value!r} {'row' if run.is_row else 'hidden'} {run.name} {run.number}"


def _load(path: Path) -> Results | None:
    try:
        return Results.load(path)
    except (OSError, ValueError):
        return None
