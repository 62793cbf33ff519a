"""A network computes only the channels that something reads. Reading them must change nothing."""

import copy
import pickle

import numpy as np
import pytest

from mumimo_baselines import evaluate, make_policy
from mumimo_env import read_estimates, read_users
from network_helpers import FACES, TINY, any_action, cell_drops, plain_channels, same, subband_centres, tiny
from nr_helpers import matched, newest, zero

pytestmark = pytest.mark.slow


@pytest.mark.parametrize("keywords", [*FACES, {"predictor": newest}, {"precoder": matched}])
def test_reading_channels_changes_no_later_observation(keywords):
    env, rng = tiny("uma-xr", **keywords), np.random.default_rng(0)
    obs, _ = env.reset(seed=0)
    reader = copy.deepcopy(env)
    for _ in range(40):
        action = any_action(env, obs, rng)
        obs, reward, *_ = env.step(action)
        read_obs, read_reward, *_ = reader.step(action)
        assert same(obs, read_obs) if isinstance(obs, dict) else np.array_equal(obs, read_obs)
        assert reward == read_reward
        read = (reader.true_channels, reader.estimates, reader.transmission.channels)
        assert all(np.isfinite(each).all() for each in read)
    np.testing.assert_array_equal(env.estimates, reader.estimates)


def test_a_transmission_stays_that_of_its_slot():
    env = tiny(interferers=3)
    env.reset(seed=0)
    env.step(zero(env))
    at_once = list(env.transmission)
    after_steps, copied, after_reset = env.transmission, env.transmission, env.transmission
    for _ in range(30):
        env.step(zero(env))
    found = [list(after_steps), list(pickle.loads(pickle.dumps(copied)))]
    env.reset(seed=1)
    for arrays in (*found, list(after_reset)):
        for array, expected in zip(arrays, at_once, strict=True):
            np.testing.assert_array_equal(array, expected)


def test_only_users_who_cannot_be_served_keep_an_older_estimate_in_the_observation():
    env, shown = tiny("uma-xr"), tiny("uma-xr", observe_estimates=True)
    env.reset(seed=0)
    shown.reset(seed=0)
    kept = 0
    for slot in range(1, 40):
        obs, reward, *_ = env.step(zero(env))
        fresh, fresh_reward, *_ = shown.step(zero(env))
        assert reward == fresh_reward
        np.testing.assert_array_equal(env.estimates, shown.estimates)
        assert read_estimates(fresh).any()
        is_fresh = (obs["subband_rates"] == fresh["subband_rates"]).all(axis=2)
        assert is_fresh[(read_users(obs).has_data & (slot % 5 != 4)) | (slot % 5 == 0)].all()
        kept += np.count_nonzero(~is_fresh)
    assert kept


def test_an_older_estimate_follows_the_newest_cqi():
    still = {"frame": "USDDUU", "csi": "perfect", "indoor_share": 0, "speed_kmh": 0}
    env, shown = tiny("uma-xr", **still), tiny("uma-xr", observe_estimates=True, **still)
    env.reset(seed=0)
    shown.reset(seed=0)
    for _ in range(20):
        obs, fresh = env.step(zero(env))[0], shown.step(zero(env))[0]
        np.testing.assert_allclose(obs["subband_rates"], fresh["subband_rates"], atol=1e-4)


@pytest.mark.parametrize(("slots", "most_error_db"), [(20, 0.001), (400, 0.2)])
def test_the_sampled_nmse_is_that_of_all_slots(slots, most_error_db):
    keywords = TINY | {"slots": slots}
    results = evaluate("pf-tuned", "uma-fair", episodes=1, seed=5, **keywords)
    env = tiny(**keywords)
    policy, (obs, _) = make_policy("pf-tuned", env), env.reset(seed=5)
    correlations = env._batch.cells.network.cqis["correlation"][..., None, None, None]
    errors = powers = 0.0
    for slot in range(slots):
        if slot % 5 != 4 and slot > env.mumimo_settings.warm_up_slots:
            channels = np.array(env.true_channels)
            errors += (np.abs(np.array(env.estimates) / correlations - channels) ** 2).sum(axis=(2, 3, 4))
            powers += (np.abs(channels) ** 2).sum(axis=(2, 3, 4))
        obs, *_ = env.step(policy(obs))
    exact_db = 10 * np.log10(errors / powers).mean()
    assert results.policies["pf-tuned"].prediction_error_db == pytest.approx(exact_db, abs=most_error_db)


def test_a_channel_keeps_its_precision_late_in_the_longest_episode():
    env = tiny(slots=10**6, indoor_share=0)
    env.reset(seed=0)
    env._batch.cells.cell.episode["slot"] = 999_000
    settings, drop = env.mumimo_settings, cell_drops(env)[0]
    cycles = (drop.rays.doppler * (0.5 / np.pi * np.ones(1))).astype(np.float32)  # as they are stored
    drop = drop._replace(rays=drop.rays._replace(doppler=2 * np.pi * cycles.astype(float)))
    expected = plain_channels(settings, drop, 999_002, subband_centres(settings)[0])[:, 0]
    assert np.linalg.norm(env.true_channels[0] - expected) < 1e-3 * np.linalg.norm(expected)
