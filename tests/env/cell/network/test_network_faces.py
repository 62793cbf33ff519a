"""The network through Gymnasium, `MuMimoVecEnv` and PettingZoo."""

import warnings

import gymnasium
import numpy as np
import pettingzoo
import pytest
from gymnasium.utils.env_checker import check_env
from pettingzoo.test import parallel_api_test, parallel_seed_test
from stable_baselines3.common.vec_env import DummyVecEnv

import mumimo_env
from mumimo_agents import MuMimoVecEnv
from mumimo_baselines import make_policy
from network_helpers import FACES, NETWORK, TINY, any_action, make, same, tiny

slow = pytest.mark.slow


@slow
@pytest.mark.parametrize("face", FACES, ids=str)
def test_gymnasiums_checker_passes(face):
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*unconventional shape")
        check_env(tiny(slots=10, **face), skip_render_check=bool(face))


@slow
@pytest.mark.parametrize("face", [{}, {"control": "assignments"}, {"interface": "compact"}], ids=str)
def test_make_vec_gives_what_single_networks_give(face):
    keywords = TINY | face | {"scenario": "uma-files", "slots": 8, "file_kb": 2}
    ours, theirs = (
        gymnasium.make_vec(NETWORK, 2, mode, **keywords) for mode in ("vector_entry_point", "sync")
    )
    obs, rng = ours.reset(seed=7)[0], np.random.default_rng(0)
    theirs.reset(seed=7)
    ends = 0
    for _ in range(22):
        action = any_action(ours, obs, rng)
        found = ours.step(action)
        np.testing.assert_equal(found, theirs.step(action))
        obs, ends = found[0], ends + found[2].sum()
    assert ends >= 2
    assert same(ours.call("drop")[1]._asdict(), theirs.call("drop")[1]._asdict())
    assert len(ours.prediction_example()[1]) == 42


@slow
def test_the_vec_env_has_a_row_for_each_cell_of_two_networks():
    keywords = TINY | {"scenario": "uma-xr", "interface": "compact", "slots": 25}
    rows, second = MuMimoVecEnv(42, num_threads=2, **keywords), make(**keywords)
    rows.seed(3)
    np.testing.assert_array_equal(rows.reset()[21:], second.reset(seed=3 + 21)[0])
    rng = np.random.default_rng(0)
    for slot in range(25):
        actions = rng.uniform(-1, 1, (42, *rows.action_space.shape))
        obs, rewards, dones, infos = rows.step(actions)
        expected, _, done, _, info = second.step(actions[21:])
        np.testing.assert_allclose(rewards[21:], info["cell_rewards"], rtol=1e-6)
        assert dones.tolist() == 42 * [done] == 42 * [slot == 24]
    np.testing.assert_array_equal([each["terminal_observation"] for each in infos[21:]], expected)
    np.testing.assert_array_equal(obs[21:], second.reset()[0])


@slow
@pytest.mark.parametrize("face", [{}, {"control": "assignments"}, {"interface": "compact"}], ids=str)
def test_pettingzoos_checks_pass(face):
    def make_parallel():
        return mumimo_env.parallel_env(scenario="uma-xr", slots=22, **TINY | face)

    with warnings.catch_warnings():
        warnings.simplefilter("error")
        parallel_api_test(make_parallel(), num_cycles=30)
    parallel_seed_test(make_parallel, num_cycles=3)


@slow
def test_each_agent_of_pettingzoo_is_one_cell():
    agents, env = mumimo_env.parallel_env(**TINY), tiny()
    agents.reset(seed=1)
    env.reset(seed=1)
    actions = np.random.default_rng(0).uniform(-1, 1, env.action_space.shape)
    by_agent = dict(reversed(list(zip(agents.agents, actions, strict=True))))
    observations, rewards, *_ = agents.step(by_agent)
    obs, _, _, _, info = env.step(actions)
    assert list(rewards.values()) == info["cell_rewards"].tolist()
    assert same(observations["cell_7"], {key: array[7] for key, array in obs.items()})
    assert agents.state() in agents.state_space
    with pytest.raises(ValueError, match="cell_3: the action holds NaN"):
        agents.step(by_agent | {"cell_3": np.full(6, np.nan)})
    with pytest.raises(ValueError, match="fails for cell_0, cell_21"):
        agents.step({name.replace("_0", "_21"): action for name, action in by_agent.items()})


@slow
def test_pettingzoo_makes_the_network_by_its_id_and_has_the_mask_in_info_alone():
    agents = pettingzoo.make("parallel", NETWORK, control="assignments", **TINY)
    observations, infos = agents.reset(seed=0)
    assert "action_mask" in infos["cell_0"].keys() - observations["cell_0"].keys()
    assert observations["cell_0"] in agents.observation_space("cell_0")
    assert make_policy("sus", agents)(observations["cell_0"]) in agents.action_space("cell_0")
    first = agents.np_random.random()
    agents.reset(seed=0)
    assert agents.np_random.random() == first


@slow
def test_the_vec_env_keeps_the_last_transmission_and_draws_a_network_once():
    rows, env = MuMimoVecEnv(42, scenario="uma-fair", slots=2, render_mode="rgb_array", **TINY), tiny(slots=2)
    rows.seed(0)
    rows.reset()
    env.reset(seed=0)
    for _ in range(2):
        dones = rows.step(np.zeros((42, 6)))[2]
        env.step(np.zeros((21, 6)))
    assert dones.all()
    assert env.transmission.sinr[3].any()
    np.testing.assert_array_equal(rows.get_attr("transmission", 3)[0].sinr, env.transmission.sinr[3])
    assert len(rows.get_images()) == 2
    with pytest.raises(ValueError, match="only be reset together"):
        rows.env_method("reset", indices=[0])


def test_env_method_answers_as_that_of_dummy_vec_env_does():
    ours = MuMimoVecEnv(3, scenario="nr-fair")
    theirs = DummyVecEnv(3 * [lambda: gymnasium.make("MuMimoNR-v0")])
    for name, arguments, options in [
        ("reset", (), {"seed": 4}),
        ("reset", (), {"indices": [2, 0]}),
        ("has_wrapper_attr", ("level",), {}),
        ("set_wrapper_attr", ("level", 7), {"indices": 1}),
        ("set_wrapper_attr", ("level", 8), {"force": False}),
        ("has_wrapper_attr", ("level",), {}),
        ("get_wrapper_attr", ("level",), {"indices": [1]}),
        ("get_wrapper_attr", ("true_channels",), {"indices": 0}),
        ("close", (), {}),
    ]:
        np.testing.assert_equal(*(each.env_method(name, *arguments, **options) for each in (ours, theirs)))
