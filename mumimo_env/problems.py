"""Which problem a scenario belongs to."""

from typing import Any

from mumimo_env.envs.batch import Batch
from mumimo_env.period.episodes import Episodes
from mumimo_env.period.settings import make_settings


def make_batch(size: int, scenario: str | None, **keywords: Any) -> Batch:
    return Episodes(make_settings(scenario, **keywords), size)
