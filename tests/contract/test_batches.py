import copy

import gymnasium
import numpy as np
import pytest
from gymnasium.vector import AutoresetMode, SyncVectorEnv
from gymnasium.wrappers.vector import RecordEpisodeStatistics
from stable_baselines3.common.vec_env import DummyVecEnv, VecMonitor, VecNormalize

from cell_helpers import CELL
from helpers import ID, assert_same, make, problems
from mumimo_agents import MuMimoVecEnv
from mumimo_env import MuMimoCellVectorEnv, MuMimoSchedVectorEnv

N = 5
KINDS = [
    {"snr_db": [0, 40]},
    {"scenario": "paper-selection", "num_users": 7, "tx_antennas": 5, "invalid_action_penalty": 1},
    {"info": "arrays", "task": "selection", "reward": "sparse"},
    {"max_episode_steps": 4, "task": "selection"},
    {"max_episode_steps": 6, "info": "arrays"},
    {
        "channels": np.random.default_rng(0).normal(size=(20, 6, 2, 8)).view(complex),
        "axes": "drop user rx tx",
        "num_users": 4,
    },
    {"interface": "compact", "invalid_action_penalty": 1},
    {"interface": "compact", "task": "selection", "info": "arrays", "max_episode_steps": 3},
]
each_kind = pytest.mark.parametrize(
    "keywords",
    KINDS,
    ids=["grouping", "selection", "arrays", "limit", "limit at the end", "drops", "compact", "compact limit"],
)


@each_kind
@pytest.mark.parametrize("threads", [1, 4])
@pytest.mark.parametrize("mode", AutoresetMode)
@pytest.mark.slow
def test_the_native_vector_env_equals_sync_vector_env(keywords, threads, mode):
    native = gymnasium.make_vec(ID, N, num_threads=threads, autoreset_mode=mode, **keywords)
    plain = SyncVectorEnv([lambda: gymnasium.make(ID, **keywords)] * N, autoreset_mode=mode)
    assert isinstance(native, MuMimoSchedVectorEnv)
    assert (native.observation_space, native.action_space) == (plain.observation_space, plain.action_space)
    rng, kept = np.random.default_rng(0), []

    def both(method, *arguments, **options):
        ours, theirs = (
            getattr(envs, method)(*arguments, **copy.deepcopy(options)) for envs in (native, plain)
        )
        kept.append((ours, theirs))
        return ours

    both("reset", seed=7)
    for step in range(60):
        done = np.logical_or(*both("step", rng.integers(native.single_action_space.n, size=N))[2:4])
        if mode is AutoresetMode.DISABLED and done.any():
            both("reset", options={"reset_mask": done})
        if step == 20:
            both("reset", seed=[1, None, 3, 4, None], options={"reset_mask": np.arange(N) < 3})
        if step == 40:
            both("reset", options={"problem": next(problems(1, **keywords))})
        assert_same(native.action_masks(), np.stack(plain.call("action_masks")))
    both("call", "action_masks")
    assert native.np_random_seed == plain.np_random_seed == (1, 8, 3, 10, 11)
    for ours, theirs in zip(native.get_attr("spec"), plain.get_attr("spec"), strict=True):
        assert_same(vars(ours), vars(theirs))
    kept.append([[problem.channels for problem in envs.get_attr("problem")] for envs in (native, plain)])
    for pair in kept:  # compared last, so that a reused buffer would show
        assert_same(*pair)


@each_kind
@pytest.mark.parametrize("threads", [1, 3])
@pytest.mark.slow
def test_the_native_vec_env_equals_dummy_vec_env(keywords, threads):
    pair = (
        MuMimoVecEnv(N, num_threads=threads, **keywords),
        DummyVecEnv([lambda: gymnasium.make(ID, **keywords)] * N),
    )
    for envs in pair:
        envs.seed(11)
        envs.set_options([{"problem": next(problems(1, **keywords))}, *[{}] * (N - 1)])
    rng, kept = np.random.default_rng(0), [[envs.reset() for envs in pair]]
    for _ in range(40):
        actions = rng.integers(pair[0].action_space.n, size=N)
        kept.append(
            [(envs.step(actions), envs.env_method("action_masks"), list(envs.reset_infos)) for envs in pair]
        )
    kept.append([(envs.reset(), envs.env_method("action_masks", indices=[3, 1])) for envs in pair])
    kept.append([envs.get_attr("problem", 2)[0].channels for envs in pair])
    kept.append([envs.get_attr("np_random_seed") for envs in pair])
    kept.append([vars(envs.get_attr("spec")[0]) for envs in pair])
    for results in kept:
        assert_same(*results)


def test_keys_go_on_alike_past_a_block():
    native, plain = (gymnasium.make_vec(ID, 2, mode, num_users=1) for mode in (None, "sync"))
    assert_same(native.reset(seed=3), plain.reset(seed=3))
    for _ in range(150):
        assert_same(native.step([0, 0]), plain.step([0, 0]))


def test_array_infos_keep_their_keys_and_shapes_and_say_what_the_lists_do():
    arrays, lists = make("medium", info="arrays"), make("medium")
    infos = [arrays.reset(seed=0)[1], *(arrays.step(5 * step)[4] for step in range(12))]
    last = [lists.reset(seed=0), *(lists.step(5 * step) for step in range(12))][-1][4]
    kinds = [
        {key: (np.shape(value), np.asarray(value).dtype.kind) for key, value in info.items()}
        for info in infos
    ]
    assert kinds == [kinds[0]] * 13
    assert {kind for _, kind in kinds[0].values()} == set("bif")
    assert [(info["group"] >= 0).sum() for info in infos] == list(range(13))
    labels = infos[-1].pop("group")
    assert [np.flatnonzero(labels == label).tolist() for label in np.unique(labels)] == last.pop("groups")
    assert_same(infos[-1], last)


def test_the_vec_env_works_under_sb3s_wrappers():
    envs = VecNormalize(VecMonitor(MuMimoVecEnv(N)), norm_obs_keys=["users", "groups"])
    envs.reset()
    for _ in range(6):
        obs, _, dones, infos = envs.step(np.zeros(N, int))
    assert dones.all()
    assert [info["episode"]["r"] for info in infos] == pytest.approx(
        [info["rate"] for info in infos], rel=1e-5
    )
    assert (np.stack(envs.env_method("action_masks")) == obs["action_mask"]).all()
    assert envs.has_attr("action_masks")
    with pytest.raises(AttributeError, match="nothing"):
        envs.get_attr("nothing")


def test_the_vector_env_works_under_gymnasiums_wrappers():
    envs = RecordEpisodeStatistics(gymnasium.make_vec(ID, N))
    envs.reset(seed=0)
    infos = [envs.step(np.zeros(N, int)) for _ in range(13)][-1][-1]
    assert infos["episode"]["r"] == pytest.approx(infos["rate"])


def test_bad_vector_input_is_refused_and_loses_nothing():
    envs, twin = (gymnasium.make_vec(ID, 2, autoreset_mode="Disabled", on_invalid="raise") for _ in "ab")
    with pytest.raises(gymnasium.error.ResetNeeded):
        envs.step([0, 0])
    assert_same(envs.reset(seed=0), twin.reset(seed=0))
    for actions, message in (
        ([0], "2 whole numbers"),
        ([0, 36], "outside"),
        ([0, 1], "masked"),
        ([0.0, 0.0], "whole"),
    ):
        with pytest.raises(ValueError, match=message):
            envs.step(actions)
    for arguments in ({"seed": [1]}, {"seed": [5, -1]}, {"options": {"reset_mask": [1, 0]}}):
        with pytest.raises(ValueError, match=r"seed|reset_mask"):
            envs.reset(**arguments)
    for user in range(6):
        assert_same(envs.step([7 * user] * 2), twin.step([7 * user] * 2))
    with pytest.raises(gymnasium.error.ResetNeeded, match="reset_mask"):
        envs.step([0, 0])
    for keywords in (
        {"num_threads": 0},
        {"autoreset_mode": "never"},
        {"num_envs": 10**9},
        {"max_episode_steps": 0},
    ):
        with pytest.raises(ValueError, match=next(iter(keywords))):
            gymnasium.make_vec(ID, **keywords)


CELLS = [
    {"scenario": "cell-xr", "slots": 25, "deadline_ms": 3},
    {"scenario": "cell-files", "control": "direct", "max_episode_steps": 9},
    {
        "scenario": "cell-fair",
        "channels": np.random.default_rng(0).normal(size=(9, 4, 3, 16)).view(complex),
        "axes": "drop user tx time",
    },
    {"scenario": "cell-xr", "interface": "compact", "slots": 25, "deadline_ms": 3},
]
each_cell = pytest.mark.parametrize("keywords", CELLS, ids=["xr", "direct with a limit", "tracks", "compact"])


@each_cell
@pytest.mark.parametrize(("mode", "threads"), list(zip(AutoresetMode, [1, 2, 4], strict=True)))
@pytest.mark.slow
def test_the_cells_vector_env_equals_sync_vector_env(keywords, mode, threads):
    native = gymnasium.make_vec(CELL, N, num_threads=threads, autoreset_mode=mode, **keywords)
    pair = native, SyncVectorEnv([lambda: gymnasium.make(CELL, **keywords)] * N, autoreset_mode=mode)
    assert isinstance(native, MuMimoCellVectorEnv)
    assert native.action_space == pair[1].action_space
    native.action_space.seed(0)
    kept = [[envs.reset(seed=7) for envs in pair]]
    for step in range(40):
        actions = native.action_space.sample()
        kept.append([envs.step(actions) for envs in pair])
        ended = np.logical_or(*kept[-1][0][2:4]) & (mode is AutoresetMode.DISABLED) | (step == 3) & (
            np.arange(N) < 2
        )
        if ended.any():
            kept.append([envs.reset(options={"reset_mask": ended}) for envs in pair])
    kept.append([(envs.get_attr("estimates"), envs.get_attr("true_channels")) for envs in pair])
    for results in kept:
        assert_same(*results)


@each_cell
def test_the_cells_vec_env_equals_dummy_vec_env(keywords):
    pair = (
        MuMimoVecEnv(N, num_threads=2, **keywords),
        DummyVecEnv([lambda: gymnasium.make(CELL, **keywords)] * N),
    )
    for envs in pair:
        envs.seed(11)
    kept = [[envs.reset() for envs in pair]]
    pair[0].action_space.seed(0)
    for _ in range(30):
        actions = np.array([pair[0].action_space.sample() for _ in range(N)])
        kept.append([(envs.step(actions), list(envs.reset_infos)) for envs in pair])
    for results in kept:
        assert_same(*results)
    assert not pair[0].has_attr("action_masks")


@pytest.mark.parametrize("env_id", ["MuMimoSched-v0", "MuMimoCell-v0", "MuMimoNRCompact-v0"])
def test_a_batch_keeps_attributes_and_names_gymnasium_as_a_parent(env_id):
    envs = gymnasium.make_vec(env_id, 2)
    assert gymnasium.vector.VectorEnv in type(envs).__bases__  # by which skrl knows it
    envs.set_attr("level", [1, 2])
    envs.set_attr("scaled", lambda x, by: x * by)
    assert (envs.get_attr("level"), envs.call("scaled", 2, by=3)) == ((1, 2), (6, 6))
    for name in ("snr_db", "channels", "max_episode_steps", "action_space", "reset"):
        with pytest.raises(AttributeError, match=f"cannot set '{name}'"):
            envs.set_attr(name, 1)
    with pytest.raises(ValueError, match="num_envs=2"):
        envs.set_attr("level", [1, 2, 3])


def test_a_batch_calls_each_environments_prediction_example():
    native, sync = (gymnasium.make_vec("MuMimoNR-v0", 2, mode) for mode in ("vector_entry_point", "sync"))
    native.reset(seed=0)
    sync.reset(seed=0)
    for ours, theirs in zip(native.call("prediction_example"), sync.call("prediction_example"), strict=True):
        assert all(map(np.array_equal, (*ours[0], ours[1]), (*theirs[0], theirs[1])))
