"""Starting and resuming a run: from its settings to the trainer of their problem."""

import os
import warnings
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

import torch

from mumimo_agents.agent import Agent, load, read_agent
from mumimo_agents.environments import LEARNERS, check_environment
from mumimo_agents.settings import TrainingSettings, env_id_of, for_trainer
from mumimo_agents.training.checkpoint import BEST, LAST, Checkpoint, read_checkpoint, write_checkpoint
from mumimo_agents.training.loop import Report, Run, check_unused
from mumimo_agents.training.record import Progress
from mumimo_baselines.reports.files import plain
from mumimo_baselines.reports.locking import sole_writer
from mumimo_baselines.scoring.identity import first_difference
from mumimo_env.channels.sources import content_of_channels
from mumimo_env.environments import ENVIRONMENTS
from mumimo_env.loading import FUNCTION_KEYWORDS, loaded_once
from mumimo_env.user_code.digest import UNSURE

_REMOVED_LINKS = ("simple", "mcs")


def train(
    settings: TrainingSettings, out: str | os.PathLike, *, resume: bool = False, report: Report | None = None
) -> Agent:
    """Train a net in the folder `out`, and return the best one found.

    Args:
        resume: Go on from the folder's last checkpoint. The budget counts from the start of the
            run and may be changed, as may the device; all other settings must be the run's own. Its
            functions and channels may have moved, but not changed. A run of an older release goes on
            under today's model, with a warning, and its best weights are validated again.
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
    env = loaded_once(ENVIRONMENTS[env_id].settings_type, settings.env)
    learner = LEARNERS[env_id]
    of_trainer = for_trainer(replace(settings, env=env))
    trainer = learner.trainer(of_trainer, start, device)
    resolved = [ENVIRONMENTS[env_id].make_settings(**keywords) for _, keywords in of_trainer.environments]
    contents: dict[str, Any] = {
        "model_revision": resolved[0].model_revision,
        "environments": {str(place): plain(each.resolved()) for place, each in enumerate(resolved)},
    }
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
    progress = Progress(**last.run["progress"] | {"reference": run.trainer.reference})
    if _has_another_model(last.run, run.contents):
        warnings.warn(
            f"the run in {folder} began under an older model or older defaults. It goes on under today's, "
            "and its best weights are validated again",
            stacklevel=3,
        )
        progress = _validated_again(settings, folder, device, progress)
    return replace(run, progress=progress)


def _has_another_model(saved: dict[str, Any], today: dict[str, Any]) -> bool:
    """Whether a run's typed keywords now stand for other environments than those that it recorded."""
    environments = today["environments"]
    return saved.get("model_revision", 1) != today["model_revision"] or bool(
        first_difference(saved.get("environments", environments), environments)
    )


def _validated_again(
    settings: TrainingSettings, folder: Path, device: torch.device, last: Progress
) -> Progress:
    """The progress with a new history, which begins with today's validation of the best checkpoint."""
    if not last.history:
        return last
    best = read_checkpoint(folder / BEST)
    run = _new_run(settings, folder, best, device)
    earlier = last.earlier_history + last.history
    of_best = replace(Progress(**best.run["progress"]), history=[], earlier_history=earlier)
    of_best.add_validation(run.trainer.validate())
    record = best.run | run.contents | {"settings": run.settings, "progress": asdict(of_best)}
    write_checkpoint(folder / BEST, replace(best, run=record))
    return replace(last, history=of_best.history, earlier_history=earlier)


def _contents(run: dict[str, Any]) -> dict[str, Any]:
    """What a checkpoint's record of its run says of the user's functions and channels."""
    functions = dict(zip(FUNCTION_KEYWORDS, run.get("functions", ()), strict=False))
    return functions | {"channels_content": run.get("channels_content", UNSURE)}


def saved_settings(folder: Path) -> TrainingSettings:
    _check_has_run(folder)
    return _without_removed_link(TrainingSettings(**read_checkpoint(folder / LAST).run["settings"]))


def _without_removed_link(settings: TrainingSettings) -> TrainingSettings:
    """A migration: a run that named a link which release 0.5.0 removed gets the default one."""
    if settings.env.get("link") not in _REMOVED_LINKS:
        return settings
    return replace(settings, env={name: value for name, value in settings.env.items() if name != "link"})


def _check_has_run(folder: Path) -> None:
    if not (folder / LAST).exists():
        raise FileNotFoundError(f"there is no run to resume in {folder}: it has no {LAST}")


def _check_same_settings(settings: TrainingSettings, last: Checkpoint) -> None:
    """Raise if the settings are not the checkpoint's. Functions and channels, known by content, may move."""
    saved = _without_removed_link(TrainingSettings(**last.run["settings"]))
    may_move = {*FUNCTION_KEYWORDS, "channels"} if "channels_content" in last.run else set(FUNCTION_KEYWORDS)
    env = settings.env | {name: saved.env[name] for name in may_move & settings.env.keys() & saved.env.keys()}
    comparable = replace(settings, minutes=saved.minutes, steps=saved.steps, device=saved.device, env=env)
    for name, value in _without_removed_link(comparable).as_json().items():
        if value != getattr(saved, name):
            raise ValueError(
                f"cannot resume with {name}={value!r}: the run was started with {getattr(saved, name)!r}"
            )
