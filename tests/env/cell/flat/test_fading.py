"""The channels over time, their estimates, and who is sounded."""

import gymnasium
import numpy as np
import pytest
import scipy.special
import scipy.stats

from cell_helpers import CELL, equal_weights, make, random_slots
from helpers import assert_same, correlation
from mumimo_env import read_users


def radians_per_slot(speed_kmh):
    return 2 * np.pi * speed_kmh / 3.6 * 3.5e9 / 299_792_458 * 0.5e-3


def channels_over_time(slots, size, **keywords):
    """(slots, episodes and users, rx, tx) over the square root of the path gain, and those gains."""
    envs = gymnasium.make_vec(CELL, size, control="direct", **keywords)
    obs, _ = envs.reset(seed=0)
    gains, channels = read_users(obs).path_gain.reshape(-1, 1, 1) / 1000, []
    for _ in range(slots):
        channels.append(np.concatenate(envs.get_attr("true_channels")) / np.sqrt(gains))
        envs.step(equal_weights(obs))
    return np.array(channels), gains.ravel()


def test_the_autocorrelation_follows_j0():
    h, _ = channels_over_time(40, 20, speed_kmh=30, rx_antennas=[2] * 30, rx_correlation=0, tx_correlation=0)
    measured = (h * h[0].conj()).mean(axis=(1, 2, 3))
    assert np.abs(measured - scipy.special.j0(radians_per_slot(30) * np.arange(40))).max() < 0.035
    assert measured.real.min() < -0.35


def test_any_one_slot_follows_the_papers_model():
    model = {"rx_antennas": [3] * 100, "tx_antennas": 4, "rx_correlation": 0.5, "tx_correlation": 0.8}
    over_time, gains = channels_over_time(3, 100, speed_kmh=200, **model)
    assert scipy.stats.kstest(200 * gains ** (-1 / 3), "uniform", (200, 800)).pvalue > 0.01
    for h in over_time[::2].reshape(2, -1, 12):
        assert (
            np.abs(h.T @ h.conj() / len(h) - np.kron(correlation(0.5, 3), correlation(0.8, 4))).max() < 0.035
        )
        assert np.abs(h.T @ h / len(h)).max() < 0.05  # circular
        assert abs(np.mean(h[1:, 0] * h[:-1, 0].conj())) < 0.03  # users are independent
        assert scipy.stats.kstest(np.abs(h[:, 5]) ** 2, "expon").pvalue > 0.01


@pytest.mark.parametrize("control", ["weights", "direct"])
def test_sounding_trust_and_the_noise_of_estimates(control):
    env = make(control=control, slots=150, speed_kmh=25, pilot_gain_db=-3, sounding_ports=5)
    ages, errors = np.ones(12), []
    for users, estimates, true, action, (_, _, _, _, info) in random_slots(env):
        assert users.age.tolist() == ages.tolist()
        quality = 1 / (1 + 10**0.3 / users.path_gain)
        for seen, age in ((users.trust, ages), (users.next_trust, ages + 1), (users.sounded_trust, 1)):
            assert seen == pytest.approx(
                quality * scipy.special.j0(radians_per_slot(25) * age) ** 2, abs=1e-5
            )
        ports, sounded = 5, np.zeros(12, bool)
        for user in sorted(
            range(12), key=lambda user, action=action, ages=ages: (-action[12 + user], -ages[user])
        ):
            sounded[user] = len(true[user]) <= ports
            ports -= sounded[user] * len(true[user])
        assert info["sounded"].tolist() == sounded.tolist()
        for user, estimate in enumerate(env.estimates):
            assert np.array_equal(estimate, estimates[user]) != sounded[user]
            errors += [*(estimate - true[user]).ravel()] * int(sounded[user])
        ages = np.where(sounded, 1, ages + 1)
    assert scipy.stats.kstest(np.abs(errors) ** 2 * 10**2.7, "expon").pvalue > 0.01


def test_the_observed_estimates_are_the_estimates():
    env = make(snr_db=20)
    for seed in range(3):
        obs, _ = env.reset(seed=seed)
        obs = env.step(equal_weights(obs))[0]
        for seen, strength, estimate in zip(
            obs["estimates"], read_users(obs).strength, env.estimates, strict=True
        ):
            padded = np.pad(estimate / np.linalg.norm(estimate), ((0, 4 - len(estimate)), (0, 0)))
            assert seen @ [1, 1j] == pytest.approx(padded, abs=1e-6)
            assert strength == pytest.approx(100 * np.mean(np.abs(estimate) ** 2), rel=1e-5)


@pytest.mark.parametrize("scenario", ["cell-xr", "cell-files"])
def test_two_schedulers_meet_the_same_world(scenario):
    worlds, estimates = [], []
    for keywords in ({}, {"control": "direct", "link": "ideal"}, {"csi": "perfect"}):
        env = make(scenario, slots=80, **keywords)
        slots = [(true, step[4], env.estimates) for _, _, true, _, step in random_slots(env, seed=4)]
        worlds.append([np.r_[np.vstack(true).ravel(), info["arrived_bits"]] for true, info, _ in slots])
        estimates.append(
            {
                (t, k): after[k]
                for t, (_, info, after) in enumerate(slots)
                for k in np.flatnonzero(info["sounded"])
            }
        )
    assert np.array_equal(worlds[0], worlds[1])
    assert np.allclose(worlds[0], worlds[2], rtol=0, atol=1e-12)
    both = estimates[0].keys() & estimates[1].keys()  # a pilot's noise is part of the world too
    assert 10 < len(both) < len(estimates[0])
    assert_same([estimates[0][key] for key in both], [estimates[1][key] for key in both])


def test_the_observation_shows_nothing_of_the_true_channel_or_the_future():
    """One twin's channels and coming arrivals are changed. Nothing shows until they are met."""
    env, twin = (
        make("cell-files", control="direct", sounding_ports=2, rx_antennas=[2] * 4, offered_mbps=3)
        for _ in "ab"
    )
    assert_same(env.reset(seed=1), twin.reset(seed=1))
    batch, only_the_first = twin._batch, np.array([1, 0, 0, 0] * 2)
    batch.channels.paths[0, 1:] *= -2j
    first_arrival = int(batch.cell.users["next_time"].min())
    batch.cell.users["next_bits"] *= 2
    assert first_arrival > 10
    for _ in range(first_arrival - 1):
        assert_same(env.step(only_the_first)[0], twin.step(only_the_first)[0])
    assert not np.allclose(env.true_channels[1], twin.true_channels[1])
    ours, theirs = (each.step(np.roll(only_the_first, 1))[0] for each in (env, twin))
    assert not np.allclose(ours["estimates"], theirs["estimates"])
    assert not np.allclose(read_users(ours).backlog, read_users(theirs).backlog)
