"""The example's scheduler by name, for `mumimo evaluate --policies scripts/schedulers.py:learned`."""

import runpy
from pathlib import Path

_EXAMPLE = Path(__file__).parent.parent / "examples" / "learned_scheduler.py"
_load = runpy.run_path(str(_EXAMPLE))["load"]

learned = _load(_EXAMPLE.with_suffix(".pt"))
imitated = _load(_EXAMPLE.with_name("learned_scheduler_imitated.pt"))
