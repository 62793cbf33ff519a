"""The example's scheduler."""

import copy
import itertools
from functools import partial
from pathlib import Path
from types import SimpleNamespace

import gymnasium
import pytest
import torch

import learned_scheduler
import schedulers
from mumimo_baselines import evaluate
from network_helpers import NETWORK, TINY
from nr_helpers import NR, SMALL

IN_NETWORK = learned_scheduler.load(Path(learned_scheduler.__file__).with_name("learned_scheduler_uma.pt"))


@pytest.mark.long
def test_the_shipped_weights_fit_other_sizes_and_keep_up_with_pf_tuned():
    rows = {"pf-tuned": "pf-tuned", "imitated": schedulers.imitated, "learned": schedulers.learned}
    keywords = {"num_users": 11, "subbands": 19, "episodes": 3, "split": "validation"}
    scores = evaluate(rows, "nr-fair", baseline="pf-tuned", **keywords).policies
    for score in scores.values():
        assert score.repaired == 0
        assert score.mean > 0.98 * scores["pf-tuned"].mean


def test_each_environment_plays_its_own_weights_and_earns_its_score():
    keywords = {**SMALL, "slots": 20}
    envs = gymnasium.make_vec(NR, 2, control="assignments", **keywords)
    torch.manual_seed(0)
    networks = [learned_scheduler.Scheduler() for _ in range(2)]
    networks[0].load_state_dict(schedulers.learned.state_dict())
    weights, _ = torch.func.stack_module_state(networks)
    returns = learned_scheduler.returns_of(networks[0], weights, envs, [3, 3])
    scores = evaluate(dict(enumerate(networks)), "nr-fair", seed=3, episodes=1, **keywords).policies
    assert returns.tolist() == pytest.approx([score.mean for score in scores.values()], rel=1e-4)
    assert returns[0] > returns[1]


@pytest.mark.slow
def test_each_cell_of_a_network_plays_its_own_weights_and_earns_its_score():
    keywords = {**TINY, "slots": 10}
    envs = learned_scheduler.Cells(gymnasium.make_vec(NETWORK, 2, control="assignments", **keywords))
    silent = copy.deepcopy(IN_NETWORK)
    torch.nn.init.constant_(silent.layers[-1].bias, -100)
    networks = [silent if row == 21 + 5 else IN_NETWORK for row in range(42)]
    returns = learned_scheduler.returns_of(silent, torch.func.stack_module_state(networks)[0], envs, [3, 3])
    score = evaluate({"a": networks[0]}, "uma-fair", seed=3, episodes=1, **keywords).policies["a"]
    assert returns[:21].mean() == pytest.approx(score.mean, rel=1e-4)
    assert (returns == 0).nonzero().tolist() == [[21 + 5]]


@pytest.mark.long
def test_training_goes_on_in_a_network_from_given_weights(tmp_path, monkeypatch, capsys):
    monkeypatch.setattr(learned_scheduler, "NETWORK_SLOTS", 5)
    monkeypatch.setattr(learned_scheduler, "evaluate", partial(evaluate, **TINY, slots=5))
    monkeypatch.setattr(learned_scheduler, "time", SimpleNamespace(monotonic=itertools.count().__next__))
    torch.save(schedulers.learned.state_dict(), start := tmp_path / "start.pt")
    learned_scheduler.main(tmp_path / "out.pt", minutes=1.5 / 60, episodes=1, network=True, init=start)
    moved = learned_scheduler.load(tmp_path / "out.pt").layers[0].weight - schedulers.learned.layers[0].weight
    assert 0 < moved.abs().max() < 0.1
    assert "uma-fair" in capsys.readouterr().out
