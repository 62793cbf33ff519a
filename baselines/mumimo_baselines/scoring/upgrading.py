"""Bringing the result files and journals of earlier releases to today's format.

Every change of the format adds its step to `upgrade`. A column that is dropped or renamed needs one too.
"""

from collections.abc import Mapping
from typing import Any

_LATER_KEYWORDS: dict[str, dict[str, Any]] = {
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
    return {**saved, "settings": {"model_revision": 1, **settings, "env": env}}
