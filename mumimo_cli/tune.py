"""`mumimo tune`"""

import json
from typing import Annotated

from typer import Option

from mumimo_cli.options import Jobs
from mumimo_cli.progress import progress
from mumimo_cli.typed import number_option


def tune(
    traffic: Annotated[str, Option(help="The kind of traffic: full-buffer, xr or files.")],
    generations: Annotated[
        int, number_option("The number of rounds. Each takes a few seconds, or some more with a network.")
    ] = 80,
    seed: Annotated[int, number_option("The same seed repeats a run.")] = 0,
    jobs: Jobs = 2,
    fairness_ms: Annotated[
        float | None, number_option("Tune a lone cell for this fairness_ms, and not for the default.", float)
    ] = None,
    cell: Annotated[str, Option(help="Which cell: flat, nr or network.")] = "flat",
) -> None:
    """Tune the constants of a cell's index and sus on training seeds, and print them as JSON."""
    from mumimo_baselines.studies.tuning import tune as search

    with progress("Tuning") as report:
        constants = search(cell, traffic, fairness_ms, generations, seed, jobs, report)
    print(json.dumps(constants, indent=1))
