"""`index` in the network, and its tuning."""

import json

import numpy as np
import pytest

from mumimo_baselines import evaluate
from mumimo_baselines.cell.nr.index import FIRST_GUESSES, index
from mumimo_baselines.studies import network_trials, trials
from network_helpers import TINY


@pytest.fixture
def small_mixture(monkeypatch):
    monkeypatch.setattr(network_trials, "_NETWORKS", (TINY | {"slots": 40},))
    monkeypatch.setattr(network_trials, "_LONE_CELLS", ({"num_users": 3, "subbands": 1, "slots": 30},))
    monkeypatch.setattr(network_trials, "_LONE_EPISODES", 1)


@pytest.mark.long
def test_it_keeps_up_with_files_at_twice_the_load():
    """It takes a whole episode for the files of weak users to pile up."""
    rival = "max-rate-tuned"
    found = evaluate(["index", rival], "uma-files", offered_mbps=12, seed=1, episodes=1, baseline=rival)
    assert found.policies["index"].mean < 1.02 * found.policies[rival].mean


@pytest.mark.parametrize(("traffic", "best"), [("full-buffer", 4), ("files", 15)])
def test_each_candidate_is_credited_with_its_own_cells_however_much_they_differ(traffic, best):
    factors = np.ones((21, 1))
    factors[[4, 15], 0] = 1.1, 0.9

    def run(_, given):
        cells = np.arange(10, 31)
        return [
            each.candidates.constants[:, 0] * cells if each.settings.cells > 1 else np.ones(21)
            for each in given
        ]

    candidates = trials.Candidates(index, ["factor"], factors)
    order = network_trials.mixed_fitness(traffic, np.random.default_rng(0), run, candidates).argsort()
    assert (order[-1], order[0]) == (best, 19 - best)


@pytest.mark.slow
def test_the_command_tunes_on_training_seeds(small_mixture, mumimo, monkeypatch):
    first_key, seeds = trials.first_key, []
    monkeypatch.setattr(trials, "first_key", lambda seed: seeds.append(seed) or first_key(seed))
    status, out, _ = mumimo("tune", "--cell", "network", "--traffic", "xr", "--generations", 1, "--jobs", 1)
    assert (status, max(seeds) < 2**32) == (0, True)
    constants = json.loads(out)["index"]
    assert constants.keys() == FIRST_GUESSES["xr"].keys()
    assert constants != FIRST_GUESSES["xr"]
