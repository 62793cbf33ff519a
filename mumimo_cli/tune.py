"""`mumimo tune`"""

import json
from typing import Annotated

from typer import Option

from mumimo_cli import terminal
from mumimo_cli.options import Jobs


def tune(
    traffic: Annotated[str, Option(help="full-buffer, xr or files.")],
    generations: Annotated[int, Option(help="Each tries 16 candidates, in a few seconds.")] = 80,
    seed: Annotated[int, Option(help="The same seed repeats a run.")] = 0,
    jobs: Jobs = 2,
) -> None:
    """Tune the constants of the cell's index and sus on training seeds, and print them as JSON."""
    from mumimo_baselines.studies.tuning import tune as search

    with terminal.progress("Tuning") as report:
        constants = search(traffic, generations, seed, jobs, report)
    print(json.dumps(constants, indent=1))
