"""`mumimo speed`"""

import os
import platform
from collections.abc import Iterable
from typing import Annotated, Any

from typer import Option

from mumimo_baselines.scoring.loading import agents_installed, load_policy


def speed(
    quick: Annotated[bool, Option("--quick", help="A rough run of the main figures, in seconds.")] = False,
) -> None:
    """Measure speed and memory, and compare them with CartPole and the textbook's way to get rates."""
    from mumimo_baselines.studies.speed import agent_figures, speed_figures

    print(f"{platform.system()} {platform.machine()}, {os.cpu_count()} cores")
    _show(speed_figures(quick))
    if not quick and agents_installed():
        _show(agent_figures(load_policy("agent", [])))


def _show(rows: Iterable[Any]) -> None:
    for row in rows:
        print(f"{row.measure:<62}{row.result:>26}  {row.ratio}".rstrip(), flush=True)
