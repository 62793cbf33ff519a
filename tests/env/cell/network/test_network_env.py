"""The network's drops and episodes."""

import copy
import pickle
import subprocess
import sys

import gymnasium
import numpy as np
import pytest

from mumimo_env.envs.batch import SlotError
from mumimo_env.tr38901.layout import BORESIGHTS, Grid
from network_helpers import FACES, any_action, choices, make, same, tiny
from nr_helpers import infos_of, matched, newest, zero

slow = pytest.mark.slow


@slow
def test_the_default_has_a_leading_axis_of_cells_on_everything():
    env = make(slots=1)
    obs, info = env.reset(seed=0)
    assert (obs["users"].shape, env.action_space.shape) == ((21, 10, 18), (21, 30))
    obs, reward, _, _, info = env.step(zero(env))
    assert {len(each) for each in (*obs.values(), *info.values())} == {21}
    assert reward == info["cell_rewards"].mean() > 0
    assert env.true_channels[20][9].shape == env.estimates[20][9].shape == (13, 4, 32)
    assert [each.shape for each in env.drop] == [(21, 10, 3), (21, 10), (21, 10, 21)]
    sent = env.transmission
    assert (sent.channels.shape, sent.interference.shape) == ((21, 10, 13, 4, 32), (21, 10, 13, 4, 4))
    past, channels = env.prediction_example()
    assert past.soundings[:, :, 0].shape == channels.shape == (21, 10, 13, 4, 32)


@slow
@pytest.mark.parametrize("sites", [7, 19])
def test_every_user_is_in_its_best_cell_and_faces_it(sites):
    env = tiny(sites=sites, num_users=12 if sites == 7 else 4, site_distance_m=300)
    env.reset(seed=1)
    drop, cells, grid = env.drop, np.arange(3 * sites), Grid(sites, 300)
    assert (drop.coupling_gain_db.argmax(axis=2) == cells[:, None]).all()
    offsets = grid.offsets(drop.positions_m[..., 0] + 1j * drop.positions_m[..., 1]).repeat(3, axis=2)
    assert np.abs(offsets).min() >= 10
    assert np.abs(offsets).min(axis=2).max() < 300 / 3**0.5
    assert 0.7 < drop.indoor.mean() < 0.9
    assert set(drop.positions_m[~drop.indoor, 2]) == {1.5}
    assert set(drop.positions_m[drop.indoor, 2]) <= set(1.5 + 3 * np.arange(8))

    # The gains from all cells, and not only from its own, belong to the place where the user is shown.
    gains_db = drop.coupling_gain_db - drop.coupling_gain_db.mean(axis=2, keepdims=True)
    angles = np.abs(np.angle(offsets * np.exp(-1j * np.radians(np.tile(BORESIGHTS, sites))), deg=True))
    assert np.corrcoef(gains_db.ravel(), np.log(np.abs(offsets)).ravel())[0, 1] < -0.4
    assert gains_db[angles < 30].mean() > gains_db[angles > 120].mean() + 15


@slow
@pytest.mark.parametrize(("sites", "interferers"), [(1, 2), (3, 3)])
def test_a_small_network_wraps_around_and_plays(sites, interferers):
    env = make(sites=sites, num_users=30, panel=(1, 2), subbands=1, slots=10)
    assert env.mumimo_settings.interferers == interferers
    env.reset(seed=0)
    assert (env.drop.coupling_gain_db.argmax(axis=2) == np.arange(3 * sites)[:, None]).all()
    places = env.drop.positions_m[..., 0] + 1j * env.drop.positions_m[..., 1]
    to_nearest = np.abs(places[..., None] - Grid(sites, 200).sites).min(axis=2)
    assert 10 <= to_nearest.min() < 100 < to_nearest.max() < 200 / 3**0.5
    assert infos_of(env)["value"][-1].min() > 0


@slow
def test_a_seed_gives_every_scheduler_the_same_world():
    worlds = []
    for number, keywords in enumerate([{}, {"interferers": 5, "control": "direct"}, {"num_threads": 3}]):
        env, rng = tiny("uma-xr", slots=40, **keywords), np.random.default_rng(number)
        infos = infos_of(env, lambda obs, env=env, rng=rng: any_action(env, obs, rng), seed=4)
        worlds.append({**env.drop._asdict(), "channels": env.true_channels, "bits": infos["arrived_bits"]})
    assert same(worlds[0], worlds[1])
    assert same(worlds[0], worlds[2])
    env.reset(seed=5)
    assert not np.isin(env.drop.coupling_gain_db, worlds[0]["coupling_gain_db"]).any()
    assert len({tuple(each) for each in worlds[0]["bits"].sum(axis=0)}) > 15


@slow
@pytest.mark.parametrize("face", FACES, ids=str)
def test_a_copy_in_mid_episode_and_more_threads_play_alike(face):
    env, rng = tiny("uma-xr", slots=30, **face), np.random.default_rng(0)
    threaded = tiny("uma-xr", slots=30, num_threads=4, **face)
    obs, _ = env.reset(seed=0)
    threaded.reset(seed=0)
    for _ in range(8):
        action = any_action(env, obs, rng)
        obs, *_ = env.step(action)
        threaded.step(action)
    others, done = [threaded, copy.deepcopy(env), pickle.loads(pickle.dumps(env))], False
    while not done:
        action = any_action(env, obs, rng)
        obs, _, done, _, info = env.step(action)
        for other in others:
            assert same(other.step(action)[4], info)
    assert info["value"].mean() > 0


@slow
@pytest.mark.parametrize(("scenario", "sign"), [("uma-fair", 1), ("uma-xr", 1), ("uma-files", -1)])
def test_the_rewards_add_up_to_the_mean_of_the_values(scenario, sign):
    infos = infos_of(tiny(scenario, slots=60, **{"file_kb": 50} if "files" in scenario else {}))
    np.testing.assert_allclose(sign * infos["cell_rewards"].sum(axis=0), infos["value"][-1])
    assert sign * infos["reward"].sum() == pytest.approx(infos["value"][-1].mean())


@slow
def test_with_queues_the_score_pools_all_packets():
    env = tiny("uma-xr", slots=100, offered_mbps=25)
    value = infos_of(env)["value"][-1].mean()
    users = env._batch.cells.cell.users
    assert len(set(users["arrived"].sum(axis=1))) > 1
    assert 0 < value == pytest.approx(users["on_time"].sum() / users["arrived"].sum())


@slow
def test_under_assignments_a_cell_that_has_finished_waits_and_keeps_its_groups():
    sent = []
    for others_take_long in (False, True):
        env, rng = tiny(control="assignments", num_users=4, panel=(1, 4)), np.random.default_rng(0)
        obs, _ = env.reset(seed=0)
        assert env.action_space.shape == (21, 3)
        steps = 0
        while not obs["progress"].any():
            action = choices(obs, rng, closing=0.0 if others_take_long else 1.0)
            action[0] = [1, 2, 1] if steps == 0 else 4
            obs, reward, _, _, info = env.step(action)
            steps += 1
            assert not info["invalid_action"].any()
            assert len(set(obs["progress"].ravel())) == 1
            if not obs["progress"].any():
                assert reward == 0
                assert steps == 1 or not obs["action_mask"][0, :, :-1].any()
        assert steps == (4 if others_take_long else 2)
        assert env.action_masks().shape == (21, 15)
        sent.append(env.transmission)
    assert sent[0].streams[0].max() == 2
    np.testing.assert_array_equal(sent[0].precoders[0], sent[1].precoders[0])


@slow
def test_under_assignments_the_transmission_outlasts_the_empty_slot_after_it():
    env, rng = tiny(control="assignments"), np.random.default_rng(0)
    obs, _ = env.reset(seed=0)
    while obs["progress"][0] < 4 / 500:
        obs, *_ = env.step(choices(obs, rng))
    assert obs["progress"][0] == pytest.approx(5 / 500)
    sent = env.transmission
    cell, k, subband = np.argwhere(sent.streams == 1)[0]
    heard = sent.channels[cell, k, subband] @ np.hstack(list(sent.precoders[cell, :, subband]))
    own, others = heard[:, 2 * k], np.delete(heard, 2 * k, axis=1)
    rest = sent.interference[cell, k, subband] + others @ others.conj().T
    assert (own.conj() @ np.linalg.solve(rest, own)).real == pytest.approx(
        sent.sinr[cell, k, subband, 0], 1e-3
    )


@slow
def test_a_refused_action_loses_nothing():
    env = tiny()
    env.reset(seed=0)
    twin, action = copy.deepcopy(env), zero(env)
    action[4, 2] = np.nan
    with pytest.raises(ValueError, match=r"NaN, first at \[4, 2\]"):
        env.step(action)
    with pytest.raises(ValueError, match=r"shape \(21, 6\).*got float64 of shape \(6,\)"):
        env.step(action[0])
    assert same(env.step(zero(env))[0], twin.step(zero(env))[0])


@slow
def test_a_users_functions_are_called_once_for_all_cells_and_may_fail():
    calls = []

    def predictor(past):
        calls.append(len(past.count))
        return newest(past) if len(calls) != 4 else None

    env = tiny(predictor=predictor, precoder=matched)
    env.reset(seed=0)
    assert env.step(zero(env))[4]["delivered_bits"].any()
    env.step(zero(env))
    with pytest.raises(SlotError, match="must return estimates"):
        env.step(zero(env))
    with pytest.raises(gymnasium.error.ResetNeeded):
        env.step(zero(env))
    env.reset(seed=0)
    assert calls == 5 * [21]


@slow
def test_the_map_and_the_text_show_the_users_throughputs():
    env = tiny(render_mode="rgb_array")
    env.reset(seed=0)
    blank = env.render()
    bits = env.step(zero(env))[4]["delivered_bits"]
    assert blank.shape == (480, 960, 3)
    assert (env.render() != blank).any()
    assert env._batch.text(0).splitlines()[21].split()[-2:] == [f"{each / 500:.1f}" for each in bits[20]]


@slow
def test_the_lone_cell_loads_no_kernel_of_the_network():
    program = (
        "import sys, gymnasium, mumimo_env; from mumimo_env.cell.network import slot; "
        "gymnasium.make('MuMimoNR-v0').reset(); "
        "sys.exit(len(slot.play.signatures + slot.prepare.signatures))"
    )
    subprocess.run([sys.executable, "-c", program], check=True)
