"""The training loop."""

import time
import warnings
from collections.abc import Callable
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
from torch.utils.tensorboard import SummaryWriter

from mumimo_agents.training.checkpoint import BEST, LAST, write_checkpoint
from mumimo_agents.training.record import Progress, plot_learning_curve
from mumimo_agents.training.trainer import Trainer
from mumimo_baselines.reports.files import is_draft
from mumimo_baselines.reports.locking import LOCK

_DEFAULT_MINUTES = 5.0
_SAVE_EVERY_S = 15.0

Report = Callable[[float, float], None]


@dataclass
class Run:
    trainer: Trainer
    folder: Path
    title: str
    settings: dict[str, Any]
    """The settings that checkpoints record. The loop reads `seed`, and the budget in `steps` or `minutes`."""
    contents: dict[str, Any]
    """What the checkpoints record of the environments: their model, resolved settings and digests."""
    progress: Progress
    validations: int
    """How often the net is validated after the start."""

    @property
    def fraction(self) -> float:
        """How much of the budget is spent."""
        return self._fraction_at(self.progress.steps, self.progress.seconds)

    def _fraction_at(self, steps: int, seconds: float) -> float:
        if self.settings["steps"]:
            return steps / self.settings["steps"]
        return seconds / (60 * (self.settings["minutes"] or _DEFAULT_MINUTES))

    @property
    def _is_validation_due(self) -> bool:
        """Whether to validate now. The history alone decides, so a resumed run makes up a missed one."""
        if not self.progress.history:
            return True
        last = self.progress.history[-1]
        before = self._fraction_at(last["steps"], last["seconds"])
        return int(self.fraction * self.validations) > int(before * self.validations)

    def train(self, resumed: bool, report: Report) -> None:
        """Spend the rest of the budget. The folder exists, and no other run writes it."""
        self._settle()
        if not resumed:
            self._save()
        if self.fraction >= 1 and not self._is_validation_due:
            message = f"the run in {self.folder} has spent its budget; raise minutes or steps to go on"
            warnings.warn(message, stacklevel=3)
        purge_step = self.progress.steps + 1 if resumed else None
        with SummaryWriter(str(self.folder / "tensorboard"), purge_step=purge_step) as log:
            try:
                self._loop(log, report)
            except KeyboardInterrupt:
                self._save()
                raise

    def _loop(self, log: SummaryWriter, report: Report) -> None:
        progress = self.progress
        if self._is_validation_due:
            self._validate(log)
        self._saved_at, started = time.monotonic(), time.monotonic() - progress.seconds
        while self.fraction < 1:
            # A generator per update, so that a resumed run draws what an unbroken one would.
            count = progress.updates
            rng = np.random.default_rng(np.random.SeedSequence(self.settings["seed"], spawn_key=[count]))
            for steps in self.trainer.update(self.fraction, count, rng):
                progress.steps += steps
                progress.updates, progress.seconds = count + 1, time.monotonic() - started
                self._settle()
                if time.monotonic() - self._saved_at > _SAVE_EVERY_S:
                    self._save()
                if self._is_validation_due:
                    self._validate(log)
                report(min(self.fraction, 1.0), progress.best_share)
                if self.fraction >= 1:
                    break

    def _validate(self, log: SummaryWriter) -> None:
        progress, shares = self.progress, self.trainer.validate()
        progress.add_validation(shares)
        self._settle()
        self._save()
        for name, value in shares.items():
            log.add_scalar(f"validation/{name}", value, progress.steps)
        for name, value in self.trainer.rivals.items():
            log.add_scalar(f"rivals/{name}", value, progress.steps)
        log.add_scalar("time/minutes", progress.seconds / 60, progress.steps)
        log.flush()
        try:
            plot_learning_curve(self.folder / "learning-curve.png", progress, self.title, self.trainer.rivals)
        except OSError as error:  # on Windows, a viewer that shows the picture can hold it
            warnings.warn(f"training goes on without a new learning curve: {error}", stacklevel=1)

    def _settle(self) -> None:
        """Copy the state between updates. Ctrl-C in the middle of one saves this, not half a step."""
        state = self.trainer.state()
        weights, optimizer = (
            {name: each.clone() for name, each in part.items()} for part in (state.weights, state.optimizer)
        )
        run = {**state.run, **self.contents, "settings": self.settings, "progress": asdict(self.progress)}
        self._settled = replace(state, weights=weights, optimizer=optimizer, run=run)

    def _save(self) -> None:
        """Write the best checkpoint before the last, so that the last never records an unwritten best."""
        if Progress(**self._settled.run["progress"]).is_at_its_best:
            write_checkpoint(self.folder / BEST, replace(self._settled, optimizer={}))
        write_checkpoint(self.folder / LAST, self._settled)
        self._saved_at = time.monotonic()


def check_unused(folder: Path) -> None:
    """Raise if the folder is in use. Leftovers of a run killed before its first checkpoint do not count."""
    entries = folder.iterdir() if folder.is_dir() else ()
    if folder.is_file() or any(not each.name.startswith(LOCK) and not is_draft(each) for each in entries):
        raise FileExistsError(
            f"{folder} is already in use; resume that run (--resume) or choose another folder (--out)"
        )
