"""Starting and resuming a run: from its settings to the trainer of their problem."""

import os
from dataclasses import replace
from pathlib import Path
from typing import Any

import torch

from mumimo_agents.agent import Agent, load, read_agent
from mumimo_agents.problems import LEARNERS, check_environment
from mumimo_agents.settings import TrainingSettings, env_id_of, for_trainer
from mumimo_agents.training.checkpoint import LAST, Checkpoint, read_checkpoint
from mumimo_agents.training.loop import Report, Run, check_unused
from mumimo_agents.training.record import Progress
from mumimo_baselines.reports.locking import sole_writer
from mumimo_baselines.scoring.identity import first_difference, warn_if_unsure
from mumimo_env.channels.sources import content_of_channels
from mumimo_env.loading import FUNCTION_KEYWORDS, loaded_once
from mumimo_env.problems import PROBLEMS


def train(
    settings: TrainingSettings, out: str | os.PathLike, *, resume: bool = False, report: Report | None = None
) -> Agent:
    """Train a network in the folder `out`, and return the best one found.

    Args:
        resume: Go on from the folder's last checkpoint. The budget counts from the start of the
            run and may be changed, as may the device; all other settings must be the run's own. Its
            functions and channels may have moved, but not changed.
        report: Called after every update with the fraction done and the best validation share.

    Examples:
        >>> agent = train(TrainingSettings(scenario="paper-grouping", steps=1), "runs/first")
        >>> list(agent.runs)
        ['grouping']
    """
    folder, device = Path(out), settings.checked_device()
    report = report or (lambda *_: None)
    if resume:
        _check_has_run(folder)
        with sole_writer(folder):
            _resumed_run(settings, folder, device).train(resume, report)
            return load(folder)
    check_unused(folder)  # now, since making the trainer takes a while
    start = None
    if settings.init is not None:
        given = {checkpoint.task: checkpoint for checkpoint in read_agent(settings.init)}
        check_environment(given, env_id_of(settings))
        start = replace(LEARNERS[env_id_of(settings)].find(given, settings.task()), optimizer={})
    run = _new_run(settings, folder, start, device)
    folder.mkdir(parents=True, exist_ok=True)
    with sole_writer(folder):
        check_unused(folder)
        run.train(resume, report)
        return load(folder)


def _new_run(settings: TrainingSettings, folder: Path, start: Checkpoint | None, device: torch.device) -> Run:
    env_id = env_id_of(settings)
    env = loaded_once(PROBLEMS[env_id].keywords, settings.env)
    learner = LEARNERS[env_id]
    trainer = learner.trainer(for_trainer(replace(settings, env=env)), start, device)
    contents = {}
    if (channels := env.get("channels")) is not None:
        contents["channels_content"] = content_of_channels(getattr(channels, "drops", channels))
    title, progress = f"{settings.name}, {settings.algo}", Progress(reference=trainer.reference)
    return Run(trainer, folder, title, settings.as_json(), contents, progress, learner.validations)


def _resumed_run(settings: TrainingSettings, folder: Path, device: torch.device) -> Run:
    last = read_checkpoint(folder / LAST)
    _check_same_settings(settings, last)
    run = _new_run(settings, folder, last, device)
    ours, theirs = _contents(run.contents | run.trainer.state().run), _contents(last.run)
    if difference := first_difference(ours, theirs):
        raise ValueError(
            f"cannot resume, because the run in {folder} was started otherwise: {difference}. Put back what "
            f"it was started with, or begin a new run from its weights with --init {folder}"
        )
    warn_if_unsure(ours, theirs, folder)
    return replace(run, progress=Progress(**last.run["progress"] | {"reference": run.trainer.reference}))


def _contents(run: dict[str, Any]) -> dict[str, Any]:
    """What a checkpoint's record of its run says of the user's functions and channels."""
    functions = dict(zip(FUNCTION_KEYWORDS, run.get("functions", ()), strict=False))
    return functions | {"channels_content": run.get("channels_content")}


def saved_settings(folder: Path) -> TrainingSettings:
    _check_has_run(folder)
    return TrainingSettings(**read_checkpoint(folder / LAST).run["settings"])


def _check_has_run(folder: Path) -> None:
    if not (folder / LAST).exists():
        raise FileNotFoundError(f"there is no run to resume in {folder}: it has no {LAST}")


def _check_same_settings(settings: TrainingSettings, last: Checkpoint) -> None:
    """Raise if the settings are not the checkpoint's. Functions and channels, known by content, may move."""
    saved = TrainingSettings(**last.run["settings"])
    may_move = {*FUNCTION_KEYWORDS, *["channels"] * ("channels_content" in last.run)}
    env = settings.env | {name: saved.env[name] for name in may_move & settings.env.keys() & saved.env.keys()}
    comparable = replace(settings, minutes=saved.minutes, steps=saved.steps, device=saved.device, env=env)
    for name, value in comparable.as_json().items():
        if value != getattr(saved, name):
            raise ValueError(
                f"cannot resume with {name}={value!r}: the run was started with {getattr(saved, name)!r}"
            )
