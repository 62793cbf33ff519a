from itertools import chain

import gymnasium
import numpy as np
import pytest
from scipy.special import j0

from mumimo_env import read_users
from nr_helpers import NR, SMALL, make, newest, zero

SHIFT_PER_KMH = 2 * np.pi / 3.6 * 3.5e9 / 299_792_458 * 0.5e-3  # in radians per slot
WHITE = {"rx_antennas": [1] * 64, "tx_antennas": 4, "distance_m": 200, "tx_correlation": 0}


def channels_over_time(env, slots, seed):
    """(slots, K, S, M) of users with one antenna."""
    env.reset(seed=seed)
    return np.array([(np.array(env.true_channels)[:, :, 0], env.step(zero(env)))[0] for _ in range(slots)])


def test_the_correlation_follows_j0_in_time_and_the_delay_profile_across_subbands():
    env = make(**WHITE, speed_kmh=30, subbands=21, delay_spread_ns=60)
    channels = np.concatenate([channels_over_time(env, 25, seed) for seed in range(6)], axis=1)
    assert np.mean(np.abs(channels) ** 2) == pytest.approx(1, abs=0.03)
    in_time = np.mean(channels * channels[:1].conj(), axis=(1, 2, 3))
    assert in_time == pytest.approx(j0(30 * SHIFT_PER_KMH * np.arange(25)), abs=0.04)
    across = np.mean(channels * channels[:, :, :1].conj(), axis=(0, 1, 3))
    assert across == pytest.approx(1 / (1 + 2j * np.pi * 60e-9 * 40e6 / 21 * np.arange(21)), abs=0.04)
    both = np.mean(channels[6, :, 2] * channels[0, :, 0].conj())  # delays and angles are independent
    assert both == pytest.approx(in_time[6] * across[2], abs=0.05)


def test_the_first_subband_is_the_flat_cells_channel():
    keywords = {**SMALL, "speed_kmh": 20, "max_rx_antennas": 4}
    ours, flat = make(**keywords), gymnasium.make("MuMimoCell-v0", **keywords).unwrapped
    for env in (ours, flat):
        env.reset(seed=4)
        for _ in range(7):
            env.step(zero(env))
    for wide, narrow in zip(ours.true_channels, flat.true_channels, strict=True):
        assert wide[0] == pytest.approx(narrow, abs=1e-5 * np.abs(narrow).max())


@pytest.mark.parametrize(("predictor", "depth"), [("wiener", 4), ("hold", 1)])
@pytest.mark.parametrize("snr_db", [10, 70])
def test_the_estimate_is_the_wiener_prediction_from_the_last_soundings(predictor, depth, snr_db):
    pasts, keywords = [], {**SMALL, "snr_db": snr_db, "subbands": 18, "slots": 40}
    env, spy = (
        make(**keywords, predictor=predictor),
        make(**keywords, predictor=lambda past: pasts.append(past) or newest(past)),
    )
    obs, _ = env.reset(seed=2), spy.reset(seed=2)
    for _ in range(40):
        before = read_users(obs[0])
        obs = env.step(zero(env))
        spy.step(zero(env))
        users, past = read_users(obs[0]), pasts[-1]
        promised = np.where(obs[4]["sounded"], before.sounded_trust, before.next_trust)
        assert users.trust == pytest.approx(promised, abs=1e-5)
        for k, estimate in enumerate(env.estimates):
            ages = past.ages[0, k, : min(past.count[0, k], depth)]
            shift = 2 * np.pi * past.doppler[0, k]
            covariance = j0(shift * (ages[:, None] - ages)) + np.eye(len(ages)) / past.pilot_snr[0, k]
            weights = np.linalg.solve(covariance, j0(shift * ages))
            plain = np.tensordot(weights, past.soundings[0, k, : len(ages), :, : estimate.shape[1]], 1)
            assert np.linalg.norm(estimate - plain) < 1e-4 * np.linalg.norm(plain)
            assert users.trust[k] == pytest.approx(weights @ j0(shift * ages), abs=1e-5)
    assert past.count.max() == 4


def test_a_sounding_has_white_gaussian_noise_of_the_pilots_level():
    pasts, noise = [], []
    env = make(
        **WHITE,
        sounding_ports=64,
        pilot_gain_db=-10,
        predictor=lambda past: pasts.append(past) or newest(past),
    )
    for seed in range(8):
        sounded = channels_over_time(env, 4, seed)[3]
        noise.append((pasts[-1].soundings[0, :, 0, :, 0] - sounded) * 10)  # the pilot has 20 dB
    noise = np.array(noise)
    moments = [
        np.mean(noise),
        np.mean(noise**2),
        np.mean(np.abs(noise) ** 2),
        np.mean(np.abs(noise) ** 4) / 2,
    ]
    assert moments == pytest.approx([0, 0, 1, 1], abs=0.025)
    assert abs(np.mean(noise[..., 1:, :] * noise[..., :-1, :].conj())) < 0.02


@pytest.mark.parametrize("predictor", ["wiener", "hold"])
def test_the_trust_predicts_the_real_error(predictor):
    envs, pairs = gymnasium.make_vec(NR, 12, predictor=predictor, subbands=8, num_threads=1), []
    envs.reset(seed=0)
    for slot in range(40):
        users = read_users(envs.step(np.zeros((12, 48)))[0])
        if slot % 4 == 3:
            both = zip(
                chain(*envs.get_attr("estimates")), chain(*envs.get_attr("true_channels")), strict=True
            )
            errors = [1000 * np.mean(np.abs(estimate - channel) ** 2) for estimate, channel in both]
            pairs += zip(1 - users.trust.ravel(), errors / users.path_gain.ravel(), strict=True)
    for part in np.array_split(np.array(sorted(pairs)), 5):
        assert part[:, 1].mean() == pytest.approx(part[:, 0].mean(), rel=0.15)


def test_users_are_sounded_only_in_s_slots_by_priority_and_within_the_ports():
    env = make(rx_antennas=[4, 3, 2, 1], sounding_ports=5, frame="DSUUS")
    assert env.reset(seed=0)[1]["sounded"].all()
    for slot in range(10):
        obs, _, _, _, info = env.step(np.r_[np.zeros(4), 0.1, 0.9, 0.2, 0.5, np.zeros(4)])
        assert info["sounded"].tolist() == ([0, 1, 0, 1] if slot % 5 in (1, 4) else [0] * 4)
        assert info["served"].any() == (slot % 5 not in (2, 3))
        assert obs["frame"].tolist() == np.eye(5)[(slot + 1) % 5].tolist()
    assert read_users(obs).age.tolist() == [12, 1, 12, 1]


def test_the_observation_describes_the_estimates():
    env = make(**SMALL, subbands=21, observe_estimates=True, max_streams=1)
    obs, _ = env.reset(seed=0)
    users, parts = read_users(obs), [np.linalg.svd(each) for each in env.estimates]
    strongest = np.array([directions[:, 0] for _, _, directions in parts])
    overlap = np.mean(np.abs(np.einsum("ksm,jsm->kjs", strongest, strongest.conj())) ** 2, axis=2)
    assert obs["overlap"] == pytest.approx(overlap, abs=1e-4)
    sinr = (
        1000 * np.array([values[:, 0] ** 2 for _, values, _ in parts])
        + ((1 - users.trust) * users.path_gain)[:, None]
    )
    rates = 12_720 / 20_000 * np.minimum(np.log2(1 + sinr / 10**0.25), 7.4063)
    assert np.expm1(5 * obs["subband_rates"]) == pytest.approx(rates, rel=1e-4)
    assert users.rate_alone == pytest.approx(rates.mean(axis=1), rel=1e-4)
    for k, estimate in enumerate(env.estimates):
        observed = obs["estimates"][k].view(np.complex64)[..., 0]
        assert users.antennas[k] == estimate.shape[1]
        assert observed[:, : users.antennas[k]] == pytest.approx(
            estimate / np.linalg.norm(estimate), abs=1e-6
        )
        assert not observed[:, users.antennas[k] :].any()
        assert users.strength[k] == pytest.approx(1000 * np.mean(np.abs(estimate) ** 2), rel=1e-4)
