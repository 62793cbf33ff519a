"""`mumimo speed`"""

import os
import platform
from typing import Annotated

from typer import Option


def speed(
    quick: Annotated[bool, Option("--quick", help="A rough run of the main figures, in seconds.")] = False,
) -> None:
    """Measure speed and memory, with CartPole and the null-space route beside them."""
    from mumimo_baselines.studies.speed import speed_figures

    print(f"{platform.system()} {platform.machine()}, {os.cpu_count()} cores")
    for row in speed_figures(quick):
        print(f"{row.measure:<62}{row.result:>26}  {row.ratio}".rstrip(), flush=True)
