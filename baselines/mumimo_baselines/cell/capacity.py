"""The XR capacity of TR 38.835, which is the one metric that takes a whole sweep."""

from dataclasses import replace

from mumimo_baselines.cell.metrics import CellScore
from mumimo_baselines.reports.report import Layout
from mumimo_baselines.scoring.benchmark import Scores

_SATISFIED_SHARE = 0.9  # of the users
_LEGEND = (
    " The XR capacity is the largest of the swept numbers of users of whom 90% are satisfied, so sweep until "
    "they are not."
)


def with_capacity(sweep: Scores[CellScore]) -> Scores[CellScore]:
    """The scores of a sweep over `num_users`, each with its row's capacity, if all have `satisfied`."""
    played = [score for scores in sweep.values() for score in scores.values() if not score.error]
    if any(score.satisfied is None for score in played):
        return sweep
    capacities: dict[str, float] = {}
    for users, scores in sweep.items():
        for name, score in scores.items():
            is_served = (score.satisfied or 0) >= _SATISFIED_SHARE
            capacities[name] = max(capacities.get(name, 0.0), users if is_served else 0.0)
    return {
        users: {
            name: score if score.error else replace(score, xr_capacity=capacities[name])
            for name, score in scores.items()
        }
        for users, scores in sweep.items()
    }


def with_capacity_shown(layout: Layout) -> Layout:
    """The layout of such a sweep, whose plot shows where the satisfied users fall below 90%."""
    columns = [
        column._replace(target=_SATISFIED_SHARE) if column.name == "satisfied" else column
        for column in layout.metrics
    ]
    return layout._replace(metrics=columns, plotted=("satisfied", "mean"), legend=layout.legend + _LEGEND)
