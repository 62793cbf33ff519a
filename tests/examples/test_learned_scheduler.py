"""The example's scheduler."""

import gymnasium
import pytest
import torch

import learned_scheduler
import schedulers
from mumimo_baselines import evaluate
from nr_helpers import NR, SMALL


@pytest.mark.slow
def test_the_shipped_weights_fit_other_sizes_and_keep_up_with_pf_tuned():
    rows = {"pf-tuned": "pf-tuned", "imitated": schedulers.imitated, "learned": schedulers.learned}
    keywords = {"link": "3gpp", "num_users": 11, "subbands": 19, "episodes": 3, "split": "validation"}
    scores = evaluate(rows, "nr-fair", baseline="pf-tuned", **keywords).policies
    for score in scores.values():
        assert score.repaired == 0
        assert score.mean > 0.98 * scores["pf-tuned"].mean


def test_each_environment_plays_its_own_weights_and_earns_its_score():
    keywords = {**SMALL, "link": "3gpp", "slots": 20}
    envs = gymnasium.make_vec(NR, 2, control="assignments", **keywords)
    torch.manual_seed(0)
    networks = [learned_scheduler.Scheduler() for _ in range(2)]
    networks[0].load_state_dict(schedulers.learned.state_dict())
    weights, _ = torch.func.stack_module_state(networks)
    returns = learned_scheduler.returns_of(networks[0], weights, envs, [3, 3])
    scores = evaluate(dict(enumerate(networks)), "nr-fair", seed=3, episodes=1, **keywords).policies
    assert returns.tolist() == pytest.approx([score.mean for score in scores.values()], rel=1e-4)
    assert returns[0] > returns[1]
