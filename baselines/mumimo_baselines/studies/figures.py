"""Running the paper's experiments, and saving each as PNG, PDF and CSV."""

from collections.abc import Callable, Sequence
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from numpy.typing import NDArray

from mumimo_baselines.reports.files import check_writable, csv_text, save_figure, write_atomically
from mumimo_baselines.reports.style import column_figure, curve_style, paper_style
from mumimo_baselines.scoring.parallel import mapper
from mumimo_baselines.scoring.statistics import outage
from mumimo_baselines.studies.experiments import EXPERIMENTS
from mumimo_env import checks

FORMAT_VERSION = 1
_X_LABELS = {"snr_db": "SNR (dB)", "num_users": "Number of users"}


def reproduce(
    folder: Path, figures: Sequence[int], draws: int, jobs: int, report: Callable[[float], None]
) -> list[Path]:
    """Write the figures into the folder, and return the paths of their pictures."""
    checks.integer("draws", draws, 1)
    for number in figures:
        checks.integer("figure", number, min(EXPERIMENTS), max(EXPERIMENTS))
    paths = {number: folder / f"fig{number}.png" for number in figures}
    with mapper(jobs) as run:
        folder.mkdir(parents=True, exist_ok=True)
        for path in paths.values():
            for suffix in (".png", ".pdf", ".csv"):
                check_writable(path.with_suffix(suffix))
        results = [_run_draw((list(paths), 0))]  # here, so that the kernels compile only once
        for result in run(_run_draw, ((list(paths), index) for index in range(1, draws))):
            results.append(result)
            report(len(results) / draws)
    for number, path in paths.items():
        curves = {name: np.array([result[number][name] for result in results]) for name in results[0][number]}
        write_atomically(path.with_suffix(".csv"), _table(number, curves))
        figure = _plot(number, curves)
        save_figure(path, figure)
        save_figure(path.with_suffix(".pdf"), figure)
    return list(paths.values())


def _run_draw(task: tuple[list[int], int]) -> dict[int, dict[str, Sequence[float]]]:
    figures, index = task
    return {number: dict(EXPERIMENTS[number].draw(index)) for number in figures}


def _table(number: int, curves: dict[str, NDArray]) -> str:
    experiment = EXPERIMENTS[number]
    return csv_text(
        [
            {
                "curve": name,
                experiment.x_name: x,
                "outage_rate": outage(values),
                "mean_rate": values.mean(),
                "draws": len(values),
                "format_version": FORMAT_VERSION,
            }
            for name, curve in curves.items()
            for x, values in zip(experiment.x, curve.T, strict=True)
        ]
    )


def _plot(number: int, curves: dict[str, NDArray]) -> Figure:
    experiment = EXPERIMENTS[number]
    per_system = 2 if number == 4 else 1  # curves that share a colour
    styles = [curve_style(index, color=f"C{index // per_system}") for index in range(len(curves))]
    with paper_style():
        legend = [(Line2D([], [], **style), name) for style, name in zip(styles, curves, strict=True)]
        figure = column_figure(2.6, f"Fig. {number}. {experiment.title}", legend)
        axes = figure.subplots()
        for style, (name, curve) in zip(styles, curves.items(), strict=True):
            axes.plot(experiment.x, [outage(values) for values in curve.T], label=name, **style)
        axes.set(
            xlabel=_X_LABELS[experiment.x_name], ylabel="10% outage rate (bit/s/Hz)", xticks=experiment.x
        )
    return figure
