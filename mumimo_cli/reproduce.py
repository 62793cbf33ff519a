"""`mumimo reproduce`"""

from pathlib import Path
from typing import Annotated

from typer import Option

from mumimo_cli.options import Jobs
from mumimo_cli.progress import progress
from mumimo_cli.typed import number_option, numbers


def reproduce(
    out: Annotated[Path, Option(help="The folder for the PNG, PDF and CSV files.")] = Path("figures"),
    figures: Annotated[str, Option(help="The figures' numbers, separated by commas.")] = "3,4,5,6,7,8",
    draws: Annotated[int, number_option("The number of channel draws for each point.")] = 500,
    jobs: Jobs = -1,
) -> None:
    """Draw Figs. 3 to 8 of Yi and Au's paper."""
    from mumimo_baselines.studies.figures import reproduce as draw

    with progress("Simulating") as report:
        paths = draw(out, numbers("figures", figures, int), draws, jobs, report)
    for path in paths:
        print(f"Wrote {path}, with .pdf and .csv beside it")
