"""Starting and resuming a run: from its settings to the trainer of their problem."""

import os
from dataclasses import replace
from pathlib import Path

from mumimo_agents.agent import Agent, load, read_agent
from mumimo_agents.cell.flat.trainer import CellTrainer
from mumimo_agents.cell.nr.trainer import NRTrainer
from mumimo_agents.period.trainer import PeriodTrainer
from mumimo_agents.settings import TrainingSettings
from mumimo_agents.training.checkpoint import LAST, Checkpoint, read_checkpoint
from mumimo_agents.training.inference import for_task
from mumimo_agents.training.loop import Report, Run, check_unused
from mumimo_agents.training.record import Progress


def train(
    settings: TrainingSettings, out: str | os.PathLike, *, resume: bool = False, report: Report | None = None
) -> Agent:
    """Train a network in the folder `out`, and return the best one found.

    Args:
        resume: Go on from the folder's last checkpoint. The budget counts from the start of the
            run and may be changed, as may the device; all other settings must be the run's own.
        report: Called after every update with the fraction done and the best validation share.

    Examples:
        >>> agent = train(TrainingSettings(scenario="paper-grouping", steps=1), "runs/first")
        >>> list(agent.runs)
        ['grouping']
    """
    folder, start = Path(out), None
    device = settings.checked_device()
    if resume:
        start = _last_checkpoint(folder)
        _check_same_run(settings, TrainingSettings(**start.run["settings"]))
    else:
        check_unused(folder)  # now, since making the trainer takes a while
        if settings.init is not None:
            given = {checkpoint.task: checkpoint for checkpoint in read_agent(settings.init)}
            start = replace(for_task(given, settings.task()), optimizer={})
    kind = NRTrainer if settings.is_nr else CellTrainer if settings.is_cell else PeriodTrainer
    trainer = kind(settings, start, device)
    progress = Progress(**start.run["progress"]) if resume and start else Progress()
    progress.reference = trainer.reference
    run = Run(trainer, folder, f"{settings.name}, {settings.algo}", settings.as_json(), progress)
    run.train(resume, report or (lambda *_: None))
    return load(folder)


def saved_settings(folder: Path) -> TrainingSettings:
    return TrainingSettings(**_last_checkpoint(folder).run["settings"])


def _last_checkpoint(folder: Path) -> Checkpoint:
    if not (folder / LAST).exists():
        raise FileNotFoundError(f"there is no run to resume in {folder}: it has no {LAST}")
    return read_checkpoint(folder / LAST)


def _check_same_run(settings: TrainingSettings, saved: TrainingSettings) -> None:
    comparable = replace(settings, minutes=saved.minutes, steps=saved.steps, device=saved.device)
    for name, value in comparable.as_json().items():
        if value != getattr(saved, name):
            raise ValueError(
                f"cannot resume with {name}={value!r}: the run was started with {getattr(saved, name)!r}"
            )
