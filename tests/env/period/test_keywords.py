import numpy as np
import pytest

from helpers import assert_same, make
from mumimo_agents import MuMimoVecEnv
from mumimo_baselines import evaluate

GRID = np.exp(2j * np.pi * np.random.default_rng(0).random((10, 10, 3, 4)))
ON_A_FILE = {"channels": "h.npz", "axes": "drop drop user tx", "variable": "a", "split": "train"}


def outcome(keywords):
    """What one episode with a masked action shows and earns, alone and in a batch."""
    env, envs = make(**keywords), MuMimoVecEnv(1, **keywords)
    envs.seed(0)
    seen = [env.reset(seed=0)[0]]
    assert_same(seen[0], {key: each[0] for key, each in envs.reset().items()})
    try:
        return repr([*seen, *(env.step(action)[1] for action in (0, 0))]) + str(seen[0]["channels"].sum())
    except ValueError as error:
        return str(error)


@pytest.mark.parametrize(
    ("keyword", "value", "others"),
    [
        ("task", "selection", {}),
        ("snr_db", 10, {}),
        ("power_allocation", "equal", {"snr_db": 0}),
        ("num_users", 5, {}),
        ("tx_antennas", 8, {}),
        ("rx_antennas", [1] * 6, {}),
        ("max_rx_antennas", 1, {}),
        ("distance_m", (100, 200), {}),
        ("path_loss_exponent", 2, {}),
        ("rx_correlation", 0.9, {}),
        ("tx_correlation", 0.9, {}),
        ("reward", "sparse", {}),
        ("lookahead", False, {}),
        ("invalid_action_penalty", 1, {}),
        ("on_invalid", "raise", {}),
        ("channels", "other.npz", ON_A_FILE),
        ("axes", "drop drop tx user", ON_A_FILE),
        ("variable", "b", ON_A_FILE),
        ("split", "test", ON_A_FILE),
        ("split_axis", 1, ON_A_FILE),
    ],
)
def test_each_keyword_changes_an_episode_alone_in_a_batch_and_in_evaluate(
    keyword, value, others, tmp_path, monkeypatch
):
    monkeypatch.chdir(tmp_path)
    np.savez("h.npz", a=GRID, b=2 * GRID)
    np.savez("other.npz", a=3 * GRID)
    keywords = {**others, keyword: value}
    assert outcome(keywords) != outcome(others)
    assert evaluate("sus", episodes=2, reference="none", **keywords).policies["sus"].mean > 0
