"""The textbook's rules with the throughput, the SRS choice and the margins of a real base station."""

import copy

import numpy as np

from mumimo_baselines.cell.nr.decision import NRDecision
from mumimo_baselines.cell.rules import Rule
from mumimo_env.cell.api import MARGIN_DB, NRView, granted_throughput, olla_margin_db, srs_priority


def tuned(rule: Rule, view: NRView) -> NRDecision:
    """What a textbook rule decides once it is tuned."""
    users = view.users
    throughput = granted_throughput(users.smoothed_throughput, view.unconfirmed_bits, view.settings.smoothing)
    with_grants = copy.copy(view)
    with_grants.users = users._replace(smoothed_throughput=throughput)
    decision = rule(with_grants)

    priorities = srs_priority(users.sounded_trust, users.next_trust, users.age, users.antennas)
    lead_of_data = 1 + np.ptp(priorities, axis=1, keepdims=True)
    return NRDecision(
        group=decision.group,
        log_weights=decision.log_weights,
        priorities=priorities + lead_of_data * users.has_data,
        margins=olla_margin_db(users.link_offset, view.settings.olla_step_db) / MARGIN_DB,
    )
