"""The entry point: the subcommands, and how errors reach the user."""

import gc
import os
import sys
import traceback
import warnings
from typing import Annotated

import typer

import mumimo_env
from mumimo_cli import terminal
from mumimo_cli.command import Command
from mumimo_cli.evaluate import evaluate
from mumimo_cli.inspect import inspect
from mumimo_cli.render import render
from mumimo_cli.report import report
from mumimo_cli.reproduce import reproduce
from mumimo_cli.schedule import schedule
from mumimo_cli.speed import speed
from mumimo_cli.trace import trace
from mumimo_cli.train import train
from mumimo_cli.tune import tune

app = typer.Typer(
    add_completion=False,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)
for command in (evaluate, report, trace, train, inspect, schedule, render, reproduce, tune, speed):
    app.command(cls=Command)(command)


@app.callback(invoke_without_command=True)
def _overview(
    context: typer.Context,
    version: Annotated[bool, typer.Option("--version", help="Print the version.")] = False,
) -> None:
    """Multiuser-MIMO scheduling: score, train and draw schedulers."""
    if context.invoked_subcommand is None:
        typer.echo(f"mumimo-sched {mumimo_env.__version__}" if version else context.get_help())


def main() -> None:
    # numba and torch hold millions of objects. Searching them for garbage takes seconds, also at the exit.
    gc.set_threshold(100_000, 100)
    status = run(sys.argv[1:])
    gc.freeze()
    sys.exit(status)


def run(arguments: list[str]) -> int:
    """Run a command line, and return its exit status. Bad input prints one line."""
    terminal.forgive_encodings()
    if os.getcwd() not in sys.path:
        sys.path.append(os.getcwd())  # for policies that are given as module:callable
    try:
        with warnings.catch_warnings(), terminal.announcing_compilation(), terminal.showing_notes():
            warnings.showwarning = lambda message, *_, **__: terminal.note(f"warning: {message}")
            return app(arguments, prog_name="mumimo", standalone_mode=False) or 0
    except (KeyboardInterrupt, typer.Abort):
        return 130
    except (ValueError, OSError, ImportError, MemoryError) as error:
        terminal.note(f"error: {error}")
        return 1
    except Exception as error:
        if not hasattr(error, "format_message"):  # typer does not export the class of usage errors
            place = traceback.extract_tb(error.__traceback__)[-1]
            terminal.note(f"error: {type(error).__name__}: {error} ({place.filename}, line {place.lineno})")
            return 1
        message = error.format_message()
        hint = ". If the shell expanded a glob, put it in quotes" if "extra argument" in message else ""
        terminal.note(f"error: {message}{hint}")
        return 2
