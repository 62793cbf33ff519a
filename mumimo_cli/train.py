"""`mumimo train`"""

import glob
import os
import shlex
from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any

import typer
from typer import Option

from mumimo_cli import terminal
from mumimo_cli.options import ALL, check_options, environment_options
from mumimo_cli.progress import progress
from mumimo_cli.typed import number_option
from mumimo_env.loading import FUNCTION_KEYWORDS

_KEYWORDS = {name: keyword for name, keyword in ALL.items() if name not in ("control", "interface")}


@environment_options(_KEYWORDS, snr_db="With low,high it is drawn per episode.")
def train(
    env: dict[str, Any],
    scenario: Annotated[
        str | None,
        Option(
            help="A scenario of any environment (paper-grouping by default), or a mixture: grouping-mix, "
            "selection-mix, full-buffer-mix, xr-mix, files-mix, or one of the last three after nr- or uma-."
        ),
    ] = None,
    algo: Annotated[
        str | None, Option(help="The method: reinforce (the default) or ppo. 5G cells have only ppo.")
    ] = None,
    warm_start: Annotated[bool, Option("--warm-start", help="Imitate the exact solver first.")] = False,
    init: Annotated[
        str | None, Option(help="Fine-tune these weights: default, a checkpoint or a run's folder.")
    ] = None,
    minutes: Annotated[
        float | None, number_option("The budget in minutes. The default is 5.", float, "minutes")
    ] = None,
    steps: Annotated[
        int | None, number_option("A budget in steps instead, with which the same seed repeats a run.")
    ] = None,
    seed: Annotated[int | None, number_option("The seed of the run. The default is 0.")] = None,
    device: Annotated[str | None, Option(help="Where to train: cpu (the default), cuda or mps.")] = None,
    out: Annotated[
        Path | None, Option(help="The run's folder. The default is runs/SCENARIO-ALGO-SEED.")
    ] = None,
    resume: Annotated[bool, Option("--resume", help="Go on from the folder's last checkpoint.")] = False,
    gamma: Annotated[
        float | None, Option(help="A cell's discount per slot. The default is from 0.9 to 0.99.")
    ] = None,
) -> None:
    """Train a scheduler, keeping the checkpoint that validates best."""
    import mumimo_agents
    from mumimo_agents.runs import saved_settings
    from mumimo_agents.training.checkpoint import LAST

    if "channels" in env:
        env["channels"] = _absolute(env["channels"])
    for role in FUNCTION_KEYWORDS:
        file, _, name = env.get(role, "").rpartition(":")
        if file.endswith(".py"):
            env[role] = f"{Path(file).expanduser().resolve()}:{name}"
    options = {
        "scenario": scenario and scenario.lower(),
        "algo": algo and algo.lower(),
        "warm_start": warm_start or None,
        "init": init,
        "seed": seed,
        "device": device,
        "gamma": gamma,
    }
    given: dict[str, Any] = {name: value for name, value in options.items() if value is not None}
    if minutes is not None or steps is not None:
        given |= {"minutes": minutes, "steps": steps}
    if not (resume and out):
        settings = mumimo_agents.TrainingSettings(**given, env=env)
        out = out or Path("runs", f"{settings.name}-{settings.algo}-{settings.seed}")
    if resume:
        saved = saved_settings(out)
        settings = replace(saved, **given, env=saved.env | env)
        _check_not_moved({name: value for name, value in saved.env.items() if name not in env})
    check_options(settings.scenario, env)

    try:
        with progress("Solving the validation instances") as update, terminal.terminating_as_interrupt():
            agent = mumimo_agents.train(
                settings,
                out,
                resume=resume,
                report=lambda done, best: update(done, f"Training, best {best:.2%}"),
            )
    except KeyboardInterrupt:
        resumable = f" Go on with: mumimo train --resume --out {shlex.quote(str(out))}"
        terminal.note(f"Interrupted.{resumable}" if (out / LAST).exists() else "Interrupted.")
        raise typer.Exit(130) from None
    runs = agent.runs | agent.cell_runs | agent.nr_runs | agent.network_runs
    (record,) = (run["progress"] for run in runs.values())
    best, reference = record["history"][-1], record["reference"]
    reference = "the optimum" if reference == "optimal" else reference
    print(f"Best validation: {best['share']:.2%} of {reference}, after {best['steps']:,} steps.")
    print(f"{out} holds best.safetensors, learning-curve.png and the TensorBoard logs.")
    print(f"Score it with: {_evaluate_command(settings, out)}")


def _check_not_moved(env: dict[str, Any]) -> None:
    for name in ("channels", *FUNCTION_KEYWORDS):
        text = str(env.get(name))
        path = text if name == "channels" else text.rpartition(":")[0]
        if os.path.isabs(path) and "," not in path and not (os.path.exists(path) or glob.glob(path)):
            raise FileNotFoundError(f"the run was started with {path}; say where that is now with --{name}")


def _absolute(channels: str) -> str:
    """Make the paths of the channels absolute, so that the run resumes from any folder."""
    listed = [channels] if os.path.exists(os.path.expanduser(channels)) else channels.split(",")
    return ",".join(str(Path(each.strip()).expanduser().resolve()) for each in listed)


def _evaluate_command(settings: Any, out: Path) -> str:
    """The command that scores a run on the test instances of what it trained on."""
    from mumimo_agents.environments import LEARNERS
    from mumimo_agents.settings import env_id_of

    words = ["mumimo", "evaluate", "--scenario", settings.validation_environments()[0]["scenario"]]
    for name, value in settings.env.items():
        between = ".." if name == "speed_kmh" else ","  # there, a comma would make a sweep of the range
        text = between.join(map(str, value)) if isinstance(value, list | tuple) else str(value)
        words += [f"--{name.replace('_', '-')}", text]
    return shlex.join([*words, "--policies", f"{out},{LEARNERS[env_id_of(settings)].rivals}"])
