"""Which instances every policy is scored on."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import islice
from typing import Any, Generic, Self, TypeVar

from mumimo_env import checks
from mumimo_env.channels.copies import MOST_COMPARED, originals
from mumimo_env.channels.drops import Drops, block_of, can_split, spread
from mumimo_env.envs.system import SystemSettings

Settings = TypeVar("Settings", bound=SystemSettings)


@dataclass(frozen=True)
class Instances(Generic[Settings]):
    """Instance i is that of `reset(seed=seed + i)`; with drops, it is on drop i.

    A pool draws new users for every instance, so it has any number of them, and its drops take turns.
    """

    scenario: str
    settings: Settings
    seed: int
    split: str

    @classmethod
    def make(
        cls,
        make_settings: Callable[..., Settings],
        scenario: str,
        seed: int | None,
        split: str | None,
        **keywords: object,
    ) -> Self:
        """Make a scenario's instances. `split` picks the drops of a channel file, or else the fixed seeds."""
        channels = keywords.get("channels")
        if channels is None or callable(channels):
            settings = make_settings(scenario, **keywords)
            split = checks.choice("split", split or "test", ("validation", "test"))
        else:
            settings = make_settings(scenario, split=split, **keywords)
            source = settings.source
            assert source
            if split is None and getattr(channels, "split_name", None) is None:
                source = source.split_or_all("test")
            settings, split = settings.changed(source=source), source.split_name
        fixed = settings.scenario
        first = fixed.validation_seed if split == "validation" else fixed.test_seed
        return cls(scenario, settings, first if seed is None else checks.integer("seed", seed, 0), str(split))

    @property
    def drops(self) -> Drops | None:
        source = self.settings.source
        return source.channels if source and isinstance(source.channels, Drops) else None

    @property
    def _is_pool(self) -> bool:
        return self.settings.source is not None and self.settings.source.is_pool

    def drop(self, index: int) -> int | None:
        return None if self.drops is None else index % len(self.drops)

    def usual_count(self, of_a_model: int) -> int:
        """The default number of episodes: one per drop, and at least `of_a_model` in a pool split by user."""
        if self.drops is None:
            return of_a_model
        by_user = self._is_pool and not can_split(self.drops)
        return max(len(self.drops), of_a_model) if by_user else len(self.drops)

    def spread(self, count: int) -> Sequence[int]:
        """The first `count` instances; or as many drops, evenly spread, and none twice unless in a pool."""
        if self.drops is None or (self._is_pool and count > len(self.drops)):
            return range(count)
        return spread(self.drops, count)

    def for_validation(self, most: int) -> Sequence[int]:
        return self.spread(min(most, self.usual_count(most)))

    def describe(self, indices: Sequence[int]) -> dict[str, Any]:
        """What saved results say of these instances."""
        described = {
            "model_revision": self.settings.model_revision,
            "scenario": self.scenario,
            "episodes": len(indices),
            "seed": self.seed,
            "split": self.split,
        }
        if self.settings.source:
            described["channels_content"] = self.settings.source.content
        if self.settings.source and self.drops is not None:
            described |= _describe_drops(self.drops, indices, self.settings.source.users)
        env = {name: value for name, value in self.settings.resolved().items() if name != "snr_db"}
        return {**described, "env": env}

    def without_copies(self, indices: Sequence[int]) -> dict[str, Any]:
        """What replaces a part of `describe` if some drops are near copies, which then count as one."""
        if self.drops is None or self._is_pool:
            return {}
        blocks = [block_of(self.drops, index) for index in indices]
        examples = dict(islice(dict(zip(blocks, indices, strict=True)).items(), MOST_COMPARED))
        compared = list(examples)
        firsts = [compared[place] for place in originals(self.drops, list(examples.values()))]
        if firsts == compared:
            return {}
        if len(set(blocks)) > MOST_COMPARED:
            raise ValueError(
                "some drops are near copies, as neighbouring symbols or subcarriers are, and among more than "
                f"{MOST_COMPARED} they cannot all be found, so intervals would be too narrow. Name an axis "
                "of independent draws as split_axis, or score fewer episodes"
            )
        original = dict(zip(compared, firsts, strict=True))
        clusters = [original[block] for block in blocks]
        return {"independent_drops": len(set(clusters)), "clusters": clusters}


def _describe_drops(drops: Drops, indices: Sequence[int], pool: range | None) -> dict[str, Any]:
    """Describe the drops played. Episodes of one label in "clusters", or of a pool, are not independent."""
    numbers = {index: drops.number(index) for index in indices[: len(drops)]}
    described: dict[str, Any] = {"drops": [numbers[index % len(drops)] for index in indices]}
    if pool:
        return described | {"independent_drops": 1, "pool_users": len(pool)}
    blocks = {index: block_of(drops, index) for index in numbers}
    described["independent_drops"] = len(set(blocks.values()))
    if described["independent_drops"] < len(indices):
        described["clusters"] = [blocks[index % len(drops)] for index in indices]
    return described
