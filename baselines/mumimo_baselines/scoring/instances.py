"""Which instances every policy is scored on."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from mumimo_env import checks
from mumimo_env.channels.drops import Drops, block_of, split_or_all, spread
from mumimo_env.envs.system import MODEL_KEYWORDS


@dataclass(frozen=True)
class Instances:
    """Instance i is that of `reset(seed=seed + i)`; with drops, it is drop i."""

    scenario: str
    settings: Any
    seed: int
    split: str

    @classmethod
    def make(
        cls,
        make_settings: Callable[..., Any],
        scenario: str,
        seed: int | None,
        split: str | None,
        **keywords: Any,
    ) -> Self:
        """`split` picks the drops of a channel file, or else the scenario's fixed seeds."""
        channels = keywords.get("channels")
        if channels is None or callable(channels):
            settings = make_settings(scenario, **keywords)
            split = checks.choice("split", split or "test", ("validation", "test"))
        else:
            settings = make_settings(scenario, split=split, **keywords)
            drops = settings.source.channels
            if split is None and getattr(channels, "split_name", None) is None:
                drops = split_or_all(drops, "test")
            settings, split = (
                settings.changed(source=replace(settings.source, channels=drops)),
                drops.split_name,
            )
        fixed = settings.scenario
        first = fixed.validation_seed if split == "validation" else fixed.test_seed
        return cls(scenario, settings, first if seed is None else checks.integer("seed", seed, 0), str(split))

    @property
    def drops(self) -> Drops | None:
        source = self.settings.source
        return source.channels if source and isinstance(source.channels, Drops) else None

    def spread(self, count: int) -> list[int]:
        """The first `count` instances; or as many drops, evenly spread and none twice."""
        return list(range(count)) if self.drops is None else spread(self.drops, count)

    def clusters(self, indices: list[int]) -> NDArray[np.int64]:
        """A label per instance. Those that share one are not independent of each other."""
        return np.array(indices if self.drops is None else [block_of(self.drops, index) for index in indices])

    def describe(self, indices: list[int]) -> dict[str, Any]:
        """What saved results say of these instances."""
        unused = ("scenario", "source", "snr_db", "info", *(MODEL_KEYWORDS if self.settings.source else ()))
        described = {
            "scenario": self.scenario,
            "episodes": len(indices),
            "seed": self.seed,
            "split": self.split,
        }
        if self.drops is not None:
            described["drops"] = [self.drops.number(index) for index in indices]
            described["independent_drops"] = len(set(self.clusters(indices)))
        env = {name: value for name, value in vars(self.settings).items() if name not in unused}
        return {**described, "env": env}
