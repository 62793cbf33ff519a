"""The built-in policies of `MuMimoCell-v0`."""

import json
from functools import cache, partial
from pathlib import Path

import numpy as np
from gymnasium import spaces
from numpy.typing import NDArray

from mumimo_baselines.cell.flat.index import index
from mumimo_baselines.cell.flat.sus import sus
from mumimo_baselines.cell.policy import (
    NATS_PER_ACTION,
    WEIGHT_POLICIES,
    CellPolicy,
    Registry,
    Scheduler,
    weight_actions,
)
from mumimo_baselines.cell.rounds import Rounds
from mumimo_baselines.cell.rules import Decision, RoundRobin, Rule, pf, su_pf
from mumimo_env.cell.api import CellSettings, FlatReader, FlatSettings, FlatView, Leading, compact_box
from mumimo_env.envs.batch import Box


class FlatPolicy(CellPolicy):
    def __init__(self, name: str, rule: Rule, settings: FlatSettings) -> None:
        super().__init__(name, rule, settings)
        self._reader = FlatReader(self.settings)

    @staticmethod
    def control_of(space: spaces.Space, settings: CellSettings) -> str:
        return "weights" if isinstance(space, spaces.Box) else "direct"

    @staticmethod
    def compact_box(actions: int) -> Box:
        return compact_box(actions // 2)

    def _read(self, observation: object) -> tuple[FlatView, Leading]:
        obs, leading = self._reader.checked_batch(observation)
        return self._reader.view(obs), leading

    def _actions(self, view: FlatView, decision: Decision) -> NDArray:
        group, log_weights, sounded = decision
        sounded = view.users.has_data if sounded is None else sounded
        if self.settings.control == "direct" and group is not None:
            return np.hstack([group, sounded], dtype=np.int8)
        assert log_weights is not None
        weights = weight_actions(
            log_weights, view.users.has_data & ~view.in_outage if group is None else group
        )
        if self.settings.control == "direct":
            group = view.greedy(view.candidates(NATS_PER_ACTION * weights))
            return np.hstack([group, sounded], dtype=np.int8)
        return np.hstack([weights, sounded], dtype=np.float32)


def pf_trusting(view: FlatView) -> Decision:
    candidates = view.candidates(pf(view))
    candidates["trust"] = 1.0
    return Decision(view.greedy(candidates))


@cache
def _tuned(name: str) -> dict[str, dict[str, float]]:
    return json.loads(Path(__file__).with_name("tuned.json").read_text())[name]


_INDEX = Scheduler(lambda settings: partial(index, _tuned("index")[settings.traffic]), gives_weights=True)
FLAT_POLICIES = Registry(
    {
        "tdma": Scheduler(lambda _: RoundRobin(alone=True)),
        "round-robin": Scheduler(lambda _: RoundRobin(alone=False)),
        "algorithm1": Scheduler(lambda _: Rounds("algorithm1")),
        "algorithm2": Scheduler(lambda _: Rounds("algorithm2")),
        "su-pf": Scheduler(lambda _: su_pf),
        "sus": Scheduler(lambda settings: partial(sus, _tuned("sus")[settings.traffic])),
        "pf-trusting": Scheduler(lambda _: pf_trusting),
        **WEIGHT_POLICIES,
        "index": _INDEX,
        "genie": _INDEX,
    },
    FlatPolicy,
)


def cell_policy_names() -> list[str]:
    """The built-in policies of `MuMimoCell-v0`."""
    return list(FLAT_POLICIES.entries)
