"""The built-in policies of `MuMimoNR-v0`."""

import json
import math
from functools import cache, partial
from pathlib import Path

import numpy as np
from gymnasium import spaces
from numpy.typing import NDArray

from mumimo_baselines.cell.nr.assignment_rules import first_fit, sus
from mumimo_baselines.cell.nr.decision import NRDecision, ranks_of
from mumimo_baselines.cell.nr.index import index
from mumimo_baselines.cell.nr.tuned_rules import tuned
from mumimo_baselines.cell.policy import (
    WEIGHT_POLICIES,
    CellPolicy,
    Registry,
    Scheduler,
    weight_actions,
    weight_rule,
)
from mumimo_baselines.cell.rounds import Rounds
from mumimo_baselines.cell.rules import Decision, RoundRobin, Rule, pf, su_pf
from mumimo_env.cell.api import (
    MARGIN_DB,
    NR_CONTROLS,
    CellSettings,
    Leading,
    NRReader,
    NRSettings,
    NRView,
    joined_actions,
    nr_compact_box,
)
from mumimo_env.envs.batch import Box

_TWO_STREAMS_FROM = 3.0  # the single-user rate, in bit/s/Hz, above which a group rule asks for rank 2
_RETRANSMISSION_LEAD = math.log(1000.0)  # the log of a factor on the weight; all weights span a million


class NRPolicy(CellPolicy):
    controls = NR_CONTROLS

    def __init__(self, name: str, rule: Rule, settings: NRSettings) -> None:
        super().__init__(name, rule, settings)
        self._reader = NRReader(self.settings)

    @staticmethod
    def control_of(space: spaces.Space, settings: CellSettings) -> str:
        assert isinstance(settings, NRSettings)
        if isinstance(space, spaces.MultiDiscrete):
            return "assignments"
        controls = {3: "weights", settings.subbands + 3: "direct"}
        per_user = spaces.flatdim(space) / settings.num_users
        return next((name for count, name in controls.items() if count == per_user), settings.control)

    @staticmethod
    def compact_box(actions: int) -> Box:
        return nr_compact_box(actions // 3)

    def _read(self, observation: object) -> tuple[NRView, Leading]:
        obs, leading = self._reader.checked_batch(observation)
        return self._reader.view(obs), leading

    def _actions(self, view: NRView, decision: Decision | NRDecision | NDArray) -> NDArray:
        if isinstance(decision, np.ndarray):  # the choices of a rule for assignments
            return decision
        users = view.users
        if isinstance(decision, NRDecision):
            priorities = ranks_of(decision.priorities)
            margins = action_margins(decision.margins, self.settings.margin_db)
        else:
            priorities = users.has_data
            margins = np.zeros_like(users.backlog)
        if decision.log_weights is not None:
            weights = weight_actions(decision.log_weights, users.has_data & (users.rate_alone > 0))
            return joined_actions(weights=weights, srs_priorities=priorities, margins=margins)
        assert decision.group is not None
        return joined_actions(
            subband_requests=decision.group.repeat(self.settings.subbands, axis=1),
            rank_requests=_asks_for_two(view, decision.group),
            srs_priorities=priorities,
            margins=margins,
        )


def action_margins(margins: NDArray, margin_db: float) -> NDArray:
    """The action's entries for margins in units of `MARGIN_DB`, which keep their dB as far as they can."""
    return (margins.clip(-1, 1) * (MARGIN_DB / margin_db)).clip(-1, 1)


def _asks_for_two(view: NRView, group: NDArray[np.bool_]) -> NDArray[np.bool_]:
    """The members who ask for rank 2: those with a high rate, the highest first, while layers are left."""
    users = view.users
    wants_two = users.rate_alone > _TWO_STREAMS_FROM
    rates = np.where(group & wants_two & (users.antennas > 1), users.rate_alone, 0)
    places = (-rates).argsort(axis=1).argsort(axis=1)
    spare_layers = view.settings.most_layers - group.sum(axis=1, keepdims=True)
    return wants_two & ((rates == 0) | (places < spare_layers))


def _pf_retx_first(view: NRView) -> NDArray:
    return pf(view) + _RETRANSMISSION_LEAD * (view.nacked_bits > 0)


def _in_downlink(rule: Rule, view: NRView) -> Decision:
    """Skip a turn-taking rule in uplink slots, so that nobody's turn falls on one."""
    if (view.slot_kinds == "U").all() and view.progress.all():
        return Decision(np.zeros_like(view.users.has_data))
    return rule(view)


def _paper(algorithm: str) -> Scheduler:
    return Scheduler(lambda _: partial(_in_downlink, Rounds(algorithm)), needs={"observe_estimates": True})


def _tuned(entry: Scheduler) -> Scheduler:
    return entry._replace(make_rule=lambda settings: partial(tuned, entry.make_rule(settings)))


@cache
def _index_constants() -> dict[str, dict[str, dict[str, float]]]:
    return json.loads(Path(__file__).with_name("tuned.json").read_text())


def _index(settings: NRSettings) -> Rule:
    return partial(index, _index_constants()["nr" if settings.cells == 1 else "network"][settings.traffic])


_INDEX = Scheduler(_index, "weights", gives_weights=True)
_BY_WEIGHTS = {
    **WEIGHT_POLICIES,
    "pf-retx-first": weight_rule(_pf_retx_first),
    "index": _INDEX,
    "genie": _INDEX,
    **{f"{name}-tuned": _tuned(WEIGHT_POLICIES[name]) for name in ("pf", "max-rate", "m-lwdf", "srpt")},
}
_SU_PF = Scheduler(lambda _: su_pf)
NR_POLICIES = Registry(
    {
        "round-robin": Scheduler(lambda _: partial(_in_downlink, RoundRobin(alone=False))),
        "algorithm1": _paper("algorithm1"),
        "algorithm2": _paper("algorithm2"),
        "su-pf": _SU_PF,
        # Only the environment can turn weights into groups, since the observation has no estimates.
        **{name: entry._replace(needs={"control": "weights"}) for name, entry in _BY_WEIGHTS.items()},
        "su-pf-tuned": _tuned(_SU_PF),
        "sus": Scheduler(lambda _: sus, "assignments"),
        "first-fit": Scheduler(lambda _: first_fit, "assignments"),
    },
    NRPolicy,
    agent_needs={"control": "weights"},
    scored_under={"margin_db": MARGIN_DB},
)


def nr_policy_names() -> list[str]:
    """The built-in policies of `MuMimoNR-v0`, which also play `MuMimoNetwork-v0`."""
    return list(NR_POLICIES.entries)
