"""Whatever a caller passes, a route into compiled code raises ValueError or gives a sound answer.

The tests run with bounds checks on, so a stray index raises IndexError and fails them.
"""

from contextlib import suppress

import gymnasium
import numba
import numpy as np
import pytest
import torch

import mumimo_agents
import mumimo_baselines
import mumimo_env
from helpers import ID, make, problems
from mumimo_baselines import Plan, criteria, make_policy, policy_names, schedule
from mumimo_env import Problem
from mumimo_env.kernel.users import decompose, empty_users

TASKS = ["grouping", "selection"]
ODD_NUMBERS = [np.nan, np.inf, -np.inf, -1, 0, 1, 2, 0.5, 3.4, 19, 300, 1e-30, 1e30, 1e300]


def mangled(array, rng):
    """The array with one fault of shape, type or value."""
    array = np.array(array)
    axis = rng.integers(array.ndim)
    match rng.integers(9):
        case 0:
            return array.take(range(rng.integers(array.shape[axis])), axis)
        case 1:
            return np.concatenate([array, array], axis)
        case 2:
            return [array[None], array[0], array.T, array.ravel()][rng.integers(4)]
        case 3:
            return array.real.astype(rng.choice(["i1", "u8", "f2", ">f8", "c16", "?", "U3", "O"]))
        case 4:
            return array * rng.choice(ODD_NUMBERS)
        case 5:
            return np.full(array.shape, rng.choice(ODD_NUMBERS))
        case 6:
            return rng.permuted(array, axis=None)
        case 7:
            return rng.integers(2, size=array.shape).astype(array.dtype)
    array = array.astype(np.result_type(array, float))
    array.flat[rng.integers(array.size)] = rng.choice(ODD_NUMBERS)
    return array


@pytest.fixture(autouse=True)
def bounds_checks_and_no_warnings_of_overflow():
    if not numba.config.BOUNDSCHECK:
        pytest.skip("NUMBA_BOUNDSCHECK was turned off")
    with np.errstate(all="ignore"):
        yield


def test_a_stray_index_would_be_noticed():
    channels, effort = np.ones((3, 1, 4), complex), np.zeros(1, np.int64)
    channels.flags.writeable = False
    with pytest.raises(IndexError):
        decompose(empty_users((2, 1, 4)), channels, 1.0, effort)


def observation_routes(envs):
    """Each takes a batch of observations, and gives one action for each."""
    agent = mumimo_agents.load()
    policy = mumimo_agents.SchedulerPolicy(
        envs.single_observation_space, envs.single_action_space, lambda _: 0.0, width=8, depth=1
    )

    def by_sb3(obs):
        try:
            tensors = {key: torch.as_tensor(array) for key, array in obs.items()}
        except TypeError as error:  # torch holds no text or objects
            raise ValueError from error
        return policy.extract_features(tensors)[:, :-1].argmax(dim=1).numpy()

    built_in = [make_policy(name, envs) for name in ("optimal", "annealing", "sus", "random")]
    return [by_sb3, *(lambda obs, each=each: each.predict(obs)[0] for each in [agent, *built_in])]


def some_observations(task, steps):
    envs = gymnasium.make_vec(ID, 3, task=task, num_users=5, tx_antennas=7, max_rx_antennas=3)
    obs = envs.reset(seed=steps)[0]
    for _ in range(steps):
        obs = envs.step([0, 1, 2])[0]
    return envs, obs


@pytest.mark.parametrize("task", TASKS)
@pytest.mark.parametrize("steps", [0, 2])
@pytest.mark.slow
def test_mangled_observations(task, steps):
    envs, obs = some_observations(task, steps)
    routes, rng, answered = observation_routes(envs), np.random.default_rng(steps), 0
    for _ in range(250):
        keys = rng.choice(list(obs), rng.integers(1, 3), replace=False)
        broken = obs | {key: mangled(obs[key], rng) for key in keys}
        for route in routes:
            with suppress(ValueError):
                actions = route(broken)
                assert broken["action_mask"][range(3), actions].all()
                answered += 1
    assert 100 < answered < 1000


@pytest.mark.parametrize("task", TASKS)
def test_each_fault_of_an_observation_is_refused_by_name(task):
    envs, obs = some_observations(task, 1)
    faults = [
        ({key: np.where(array == array.max(), np.nan, array)}, f'"{key}".*NaN') for key, array in obs.items()
    ]
    faults += [({key: array[:1]}, "shape") for key, array in obs.items()]
    faults += [
        ({"channels": obs["channels"][:, :4], "users": obs["users"][:, :4]}, "shape"),
        ({"channels": obs["channels"][:, :, :1]}, "antennas"),
        ({"users": obs["users"] * [1, 50, 1, 1, 1]}, "rescaled"),
        ({"action_mask": 0 * obs["action_mask"]}, "offer an action"),
    ]
    routes = observation_routes(envs)
    for change, message in faults:
        for route in routes:
            with pytest.raises(ValueError, match=message):
                route(obs | change)
    with pytest.raises(ValueError, match="rescaled"):
        mumimo_env.problem_from_observation({key: 50 * array[0] for key, array in obs.items()})


def test_a_built_in_policy_does_not_mind_keys_that_it_never_reads():
    envs, obs = some_observations("grouping", 1)
    changed = {key: array for key, array in obs.items() if key != "overlap"} | {"groups": obs["groups"] - 9}
    assert (make_policy("sus", envs).predict(changed)[0] == make_policy("sus", envs).predict(obs)[0]).all()


@pytest.mark.parametrize("task", TASKS)
def test_mangled_channels(task):
    rng, agent, made = np.random.default_rng(1), mumimo_agents.load(), 0
    sound = next(problems(1, rx_antennas=[2, 2, 2], tx_antennas=4))
    for _ in range(120):
        channels = sound.channels
        channels[rng.integers(3)] = mangled(channels[0], rng)
        path_gain = mangled(sound.path_gain, rng) if rng.random() < 0.2 else None
        try:
            problem = Problem(channels, rng.choice([-400, 0, 30, 149, 400, np.nan]), task, path_gain)
        except ValueError:
            continue
        names = [name for name in policy_names(task) if name not in ("annealing-long", "conventional")]
        plans = [agent.schedule(problem), *(schedule(name, problem) for name in names)]
        assert np.isfinite([plan.rate for plan in plans]).all()
        made += 1
    assert 15 < made < 100


def test_mangled_lists_of_users():
    rng, problem, answered = np.random.default_rng(2), next(problems(1)), 0
    pairwise = [mumimo_env.principal_angles, mumimo_env.projected_gains, mumimo_baselines.capacity_loss]
    pairwise += [getattr(criteria, name) for name in criteria.__all__]
    for _ in range(150):
        users = mangled([0, 1, 5], rng)
        calls = [(problem.user_rates, mangled(np.eye(6, dtype=bool), rng))]
        calls += [(mumimo_baselines.capacity_bounds, problem, users)]
        calls += [(each, problem, *pair) for each in pairwise for pair in ((users, [2]), ([2], users))]
        for function, *arguments in calls:
            with suppress(ValueError):
                function(*arguments)
                answered += 1
    assert 300 < answered < 3000
    for function in (*pairwise, lambda other, *_: Plan.of(other, [[0]])):
        with pytest.raises(ValueError, match=r"must be a mumimo_env\.Problem"):
            function(problem.channels, [0], [1])


def test_mangled_actions():
    rng, taken = np.random.default_rng(3), 0
    single, vector, vec_env = make(), gymnasium.make_vec(ID, 4), mumimo_agents.MuMimoVecEnv(4)
    for envs in (vector, vec_env):
        envs.reset()
    for _ in range(300):
        single.reset()
        for envs, actions in ((single, [35]), (vector, [0, 7, 20, 35]), (vec_env, [0, 7, 20, 35])):
            with suppress(ValueError):
                assert np.isfinite(envs.step(mangled(actions, rng))[1]).all()
                taken += 1
    assert 100 < taken < 700


@pytest.mark.parametrize("control", ["weights", "direct"])
def test_mangled_observations_and_actions_of_the_cell(control):
    envs = gymnasium.make_vec("MuMimoCell-v0", 3, scenario="cell-xr", num_users=5, control=control, slots=999)
    names = ["index", "exp-pf", *(["sus", "algorithm1", "round-robin"] if control == "direct" else [])]
    policies, rng, answered = [make_policy(name, envs) for name in names], np.random.default_rng(4), 0
    obs, _ = envs.reset(seed=0)
    for _ in range(200):
        key = rng.choice(list(obs))
        for policy in policies:
            with suppress(ValueError):
                assert policy(obs | {key: mangled(obs[key], rng)}) in envs.action_space
                answered += 1
        with suppress(ValueError):
            obs = envs.step(mangled(policies[0](obs), rng))[0]
            assert obs in envs.observation_space
    assert 20 < answered / len(names) < 150
    assert obs["progress"].min() > 0.02


def test_a_problems_arrays_cannot_be_changed_afterwards():
    problem = next(problems(1))
    for array in (problem.rx_antennas, problem.path_gain, problem.channels[0]):
        with pytest.raises(ValueError, match="WRITEABLE"):
            array.flags.writeable = True
