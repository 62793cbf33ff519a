"""`mumimo speed`"""

import os
import platform
from itertools import chain
from typing import Annotated

from typer import Option

from mumimo_baselines.scoring.loading import agents_installed


def speed(
    quick: Annotated[bool, Option("--quick", help="A rough run of the main figures, in seconds.")] = False,
) -> None:
    """Measure speed, and compare it with CartPole and the textbook's way to get rates."""
    from mumimo_baselines.studies.speed import agent_figures, speed_figures

    print(f"{platform.system()} {platform.machine()}, {os.cpu_count()} cores")
    figures = [speed_figures(quick)]
    if not quick and agents_installed():
        figures.append(agent_figures("agent"))
    for row in chain(*figures):
        print(row, flush=True)
