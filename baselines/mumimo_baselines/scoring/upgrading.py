"""Bringing the result files and journals of earlier releases to today's format.

Every change of the format adds its step to `upgrade`. A column that is dropped or renamed needs one too.
"""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from mumimo_baselines.reports.report import Fields
from mumimo_baselines.scoring.comparison import Comparison
from mumimo_baselines.scoring.metrics import AnyScore, BaseScore
from mumimo_env.user_code.digest import UNSURE

_NEAR_THE_REFERENCE = 0.9
_LATER_KEYWORDS: dict[str, dict[str, object]] = {
    "traffic": {"fairness_ms": None},
    "frame": {
        "link": "simple",
        "bler_target": 0.1,
        "olla_step_db": 1.0,
        "margin_db": 6.0,
        "observe_feedback": False,
    },
}
"""Keywords that early releases lacked, with the values that those played under.

They are listed under a keyword that marks their environments: all cells have `traffic`, and 5G has `frame`.
"""


def upgrade(saved: Mapping[str, Any]) -> dict[str, Any]:
    """The content of a result file, or a journal's header, in the newest format. No score changes."""
    settings = saved["settings"]
    env = settings["env"]
    for marker, later in _LATER_KEYWORDS.items():
        if marker in env:
            env = {**later, **env}
    if "channels_digest" in settings and not ("channels_content" in settings and "drops" in settings):
        settings = {**settings, "channels_content": UNSURE}  # it has no digest that today's can be held to
    return {**saved, "settings": {"model_revision": 1, **settings, "env": env}}


def with_sound_intervals(
    scores: dict[str, AnyScore], comparison: Comparison, releases: list[str]
) -> dict[str, AnyScore]:
    """Compute again, from the episodes, the intervals that these releases made too narrow.

    Those of 0.1.0 were so for shares near 100%, and those of 0.2.0 with queues, where losses are rare.
    The episodes of a reference or a baseline were saved only if it was a row. Without them, such an interval
    is left out.
    """
    has_rare_losses = "0.2.0" in releases and comparison.distribution != "normal"
    if not has_rare_losses and "0.1.0" not in releases:
        return scores
    bare = {name: replace(score, share=None, gain=None) for name, score in scores.items()}
    settings = comparison.settings
    reference, baseline = (bare.get(name or "") for name in (settings["reference"], settings["baseline"]))
    upgraded = dict(scores)
    for name, score in scores.items():
        is_near = (score.share or 0) > _NEAR_THE_REFERENCE
        if score.error or not (has_rare_losses or is_near):
            continue
        narrow = ["mean", "share", "gain"] if has_rare_losses else ["share"]
        again = comparison.completed(bare[name], reference, baseline)
        intervals: Fields = {
            f"{field}_interval": getattr(again, f"{field}_interval") if _agree(score, again, field) else None
            for field in narrow
        }
        upgraded[name] = replace(score, **intervals)
    return upgraded


def _agree(saved: BaseScore, computed: BaseScore, field: str) -> bool:
    """Whether a field has its saved value. It has not if a row only shares its rival's name."""
    one, other = getattr(saved, field), getattr(computed, field)
    return one is not None and other is not None and math.isclose(one, other, abs_tol=1e-9)
