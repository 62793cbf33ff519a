"""The compiled slot of a network against a plain one in NumPy, from the equations of docs/network.md."""

import copy

import numpy as np
import pytest

from mumimo_baselines import make_policy
from mumimo_env import read_users
from network_helpers import DMRS_LOSS, cell_drops, make, plain_channels, same, subband_centres, tiny
from nr_helpers import matched

pytestmark = pytest.mark.slow
POWER_OVER_NOISE = 10 ** ((44 + 174 - 10 * np.log10(51 * 360e3) - 7) / 10)
SRS_LEAD = 2  # the rays are drawn for the slot of the first SRS


def random_actions(env, rng):
    return rng.uniform(-0.3, 0.3, env.action_space.shape)


def plain_interference(drop, channels, precoders):
    """(K, S, R, R), for one cell's users. `precoders` is (C, K, S, M, 2)."""
    subband_powers = (np.abs(precoders) ** 2).sum(axis=(1, 3, 4))
    covariances = []
    for k, linked in enumerate(drop.linked_cells):
        others = np.setdiff1d(np.arange(len(precoders)), linked)
        white = 1 + drop.coupling_gains[k, others] @ subband_powers[others]
        heard = np.einsum("lsrm,lksmi->srlki", channels[k, 1:], precoders[linked[1:]])
        heard = heard.reshape(*heard.shape[:2], -1)
        covariances.append(white[:, None, None] * np.eye(4) + heard @ heard.conj().swapaxes(1, 2))
    return DMRS_LOSS * np.array(covariances)


def plain_sinr(channels, covariances, precoders, streams):
    """(K, S, 2), through an explicit MMSE-IRC filter."""
    sinr = np.zeros((*streams.shape, 2))
    for k, subband in np.argwhere(streams):
        heard = channels[k, subband] @ np.hstack(list(precoders[:, subband]))
        for i in range(streams[k, subband]):
            own, others = heard[:, 2 * k + i], np.delete(heard, 2 * k + i, axis=1)
            rest = covariances[k, subband] + others @ others.conj().T
            sinr[k, subband, i] = (own.conj() @ np.linalg.solve(rest, own)).real
    return sinr


def errors(found, expected):
    """Of each matrix, over its norm."""
    return np.linalg.norm(found - expected, axis=(-2, -1)) / np.linalg.norm(expected, axis=(-2, -1))


CASES = {
    "every interferer": {"interferers": "all", "num_users": 2, "panel": (2, 2), "subbands": 2},
    "odd sizes": {"rx_antennas": [4, 1, 3], "panel": (3, 1), "subbands": 17, "indoor_share": 0.2},
    "white noise only": {
        "interferers": 0,
        "num_users": 3,
        "panel": (1, 4),
        "subbands": 2,
        "precoder": matched,
    },
}


@pytest.mark.parametrize("case", CASES)
def test_a_plain_slot_gives_the_same_channels_interference_and_sinrs(case):
    env = make(**CASES[case])
    settings, rng = env.mumimo_settings, np.random.default_rng(0)
    env.reset(seed=3)
    drops, (centres, width) = cell_drops(env), subband_centres(settings)
    for _ in range(6):
        env.step(random_actions(env, rng))
    true_channels = env.true_channels
    env.step(random_actions(env, rng))
    sent, signs = env.transmission, []
    np.testing.assert_allclose(
        (np.abs(sent.precoders) ** 2).sum(axis=(1, 3, 4)).max(), POWER_OVER_NOISE, 1e-4
    )
    for cell, drop in enumerate(drops):
        serving = drop._replace(
            linked_cells=drop.linked_cells[:, :1],
            delay_ns=drop.delay_ns[:, :1],
            rays=drop.rays._make(each[:, :1] for each in drop.rays),
        )
        hertz = np.concatenate([centres, centres - width / 12**0.5, centres + width / 12**0.5])
        centre, below, above = np.split(
            plain_channels(settings, serving, 6 + SRS_LEAD, hertz)[:, 0], 3, axis=1
        )
        for k, found in enumerate(true_channels[cell]):
            assert errors(found, centre[k, :, : drop.antennas[k]]).max() < 1e-3
        is_above = errors(sent.channels[cell], above).sum(axis=0) < errors(sent.channels[cell], below).sum(
            axis=0
        )
        crossed = np.where(is_above[:, None, None], above, below)
        assert errors(sent.channels[cell], crossed).max() < 1e-3
        signs.extend(is_above)

        held_slots = 5 * np.maximum(1 // (5 * drop.doppler), 1)
        ages = (6 // held_slots + 1) * held_slots
        held = plain_channels(settings, drop, ages[:, None, None, None, None], centres)
        covariances = plain_interference(drop, held, sent.precoders)
        for k, rows in enumerate(drop.antennas):
            assert (
                errors(sent.interference[cell, k, :, :rows, :rows], covariances[k, :, :rows, :rows]).max()
                < 1e-3
            )
        sinr = plain_sinr(crossed, covariances, sent.precoders[cell], sent.streams[cell])
        np.testing.assert_allclose(sent.sinr[cell], sinr, rtol=5e-3, atol=1e-4)
    assert (sent.streams == 2).any()
    assert 0.25 < np.mean(signs) < 0.75


def only(cells, env):
    """A direct action under which these cells serve everyone, and the others nobody."""
    action = -np.ones(env.action_space.shape)
    action[cells] = 1
    return action


def test_silent_neighbours_cause_no_interference_and_a_silent_subband_none_on_it():
    env = tiny(control="direct", interferers=3)
    env.reset(seed=0)
    env.step(only([5], env))
    sent = env.transmission
    assert sent.streams[5].any()
    np.testing.assert_allclose(
        sent.interference[5], np.broadcast_to(DMRS_LOSS * np.eye(4), (2, 3, 4, 4)), 1e-6
    )
    assert sent.interference[4, :, :, 0, 0].real.min() > DMRS_LOSS

    action = only(slice(None), env)
    action[:, [1, 4]] = -1  # each user's second subband
    env.step(action)
    levels = np.trace(env.transmission.interference, axis1=3, axis2=4).real / (4 * DMRS_LOSS)
    np.testing.assert_allclose(levels[:, :, 1], 1, 1e-6)
    assert levels[:, :, [0, 2]].min() > 1.01

    env.step(only([], env))
    assert not env.transmission.channels.any()
    np.testing.assert_allclose(env.transmission.interference[..., 0, 0], DMRS_LOSS)


def test_the_gauss_points_give_the_mean_mutual_information_of_all_prbs():
    env = make(interferers=0, num_users=6)
    settings, policy = env.mumimo_settings, make_policy("pf-tuned", env)
    obs, _ = env.reset(seed=0)
    for _ in range(11):
        obs, *_ = env.step(policy(obs))
    sent, (centres, width) = env.transmission, subband_centres(settings)
    offsets = {"centre": [0], "gauss": np.array([-1, 1]) / 12**0.5, "all": (np.arange(4) - 1.5) / 4}
    bits = dict.fromkeys(offsets, 0.0)
    for cell, drop in enumerate(cell_drops(env)[:7]):
        for name, shares in offsets.items():
            for share in shares:
                channels = plain_channels(settings, drop, 10 + SRS_LEAD, centres + share * width)[:, 0]
                sinr = plain_sinr(channels, sent.interference[cell], sent.precoders[cell], sent.streams[cell])
                bits[name] += np.minimum(np.log2(1 + sinr / 10**0.25), 8).sum() / len(shares)
    assert bits["gauss"] == pytest.approx(bits["all"], rel=0.03)
    assert bits["centre"] > 1.05 * bits["all"]


def of_cell(obs, cell):
    return {key: array[cell] for key, array in obs.items()}


def test_another_cells_action_shows_only_once_the_uplink_has_brought_its_effects():
    env = tiny(control="direct", observe_estimates=True, observe_feedback=True)
    env.reset(seed=0)
    twin = copy.deepcopy(env)
    agree = []
    for _ in range(5):
        loud, *_ = env.step(only(slice(None), env))
        quiet, *_ = twin.step(only([0], env))
        agree.append(same(of_cell(loud, 0), of_cell(quiet, 0)))
        assert env.transmission.sinr[0].sum() < twin.transmission.sinr[0].sum() or len(agree) == 5
    assert agree == [True, True, True, True, False]


@pytest.mark.parametrize("frame", ["DDDSU", "USDDUU"])
def test_the_observed_snr_is_over_the_reported_level(frame):
    env = tiny(frame=frame, rx_antennas=[4, 4])
    obs, _ = env.reset(seed=2)
    snrs = POWER_OVER_NOISE * 10 ** (env.drop.coupling_gain_db / 10)
    own = snrs.max(axis=2)
    level_db = 10 * np.log10(DMRS_LOSS * (1 + snrs.sum(axis=2) - own))
    measured_db = None
    for slot in range(3 * len(frame)):
        np.testing.assert_allclose(10 * np.log10(own / read_users(obs).path_gain), level_db, atol=0.01)
        obs, *_ = env.step(np.zeros(env.action_space.shape))
        if slot % len(frame) == frame.index("D"):
            sent = env.transmission
            whitened = np.linalg.solve(np.linalg.cholesky(sent.interference), sent.channels)
            ratios = np.linalg.norm(sent.channels, axis=(3, 4)) / np.linalg.norm(whitened, axis=(3, 4))
            measured_db = 20 * np.log10(ratios).mean(axis=2)
        if frame[slot % len(frame)] == "U" and measured_db is not None:
            level_db, measured_db = (level_db + measured_db) / 2, None


def frequency_correlations(env):
    _, width = subband_centres(env.mumimo_settings)
    turns = [
        (each.tap_shares * np.exp(-2e-9j * np.pi * each.delay_ns * width / 12**0.5))[:, 0]
        for each in cell_drops(env)
    ]
    return np.abs(np.sum(turns, axis=2))


@pytest.mark.parametrize("own_predictor", [False, True])
def test_estimates_and_trust_allow_for_the_fading_within_a_subband(own_predictor):
    def newest_with_trust(past):
        return past.soundings[:, :, 0], np.full(past.count.shape, 0.5)

    env = tiny(**{"predictor": newest_with_trust} if own_predictor else {"csi": "perfect"})
    obs, _ = env.reset(seed=0)
    correlations = frequency_correlations(env)
    assert correlations.min() < 0.9
    centres = env.prediction_example()[0].soundings[:, :, 0] if own_predictor else np.array(env.true_channels)
    assert errors(np.array(env.estimates), correlations[..., None, None, None] * centres).max() < 1e-4
    np.testing.assert_allclose(read_users(obs).trust, correlations**2 / (1 + own_predictor), atol=1e-4)


def test_an_srs_has_the_snr_of_its_link_budget():
    env = tiny(
        max_rx_antennas=4, site_distance_m=500, pilot_gain_db=-3, speed_kmh=0, indoor_share=0, subbands=16
    )
    env.reset(seed=0)
    past, channels = env.prediction_example()
    uplink_db = 23 - 10 * np.log10(past.antennas) + env.drop.coupling_gain_db.max(axis=2)
    snr_db = np.minimum(uplink_db + 174 - 10 * np.log10(51 * 360e3) - 5, 10) + 9 - 3
    assert snr_db.min() < 10 < snr_db.max() == 16
    np.testing.assert_allclose(10 * np.log10(past.pilot_snr), snr_db, atol=1e-6)
    noise = (np.abs(past.soundings[:, :, 0] - channels) ** 2).sum(axis=(2, 3, 4)) / (16 * past.antennas * 4)
    assert np.mean(noise * past.pilot_snr / past.path_gain) == pytest.approx(1, abs=0.05)


def test_a_precoder_gets_its_channels_over_the_reported_level():
    plans = []

    def recording(plan):
        plans.append(plan)
        return matched(plan)

    env = tiny(precoder=recording)
    obs, _ = env.reset(seed=0)
    estimates = np.array(env.estimates)
    env.step(np.zeros(env.action_space.shape))
    scales = read_users(obs).path_gain / 10 ** (env.drop.coupling_gain_db.max(axis=2) / 10)
    [plan] = plans
    found = plan.estimates * np.sqrt(plan.power)[:, None, None, None, None]
    assert errors(found, estimates * np.sqrt(scales)[..., None, None, None]).max() < 1e-3


def test_the_channels_have_their_coupling_gain_and_fade_at_their_speed():
    env = make(interferers=0, num_users=8, panel=(2, 2), subbands=16, speed_kmh=60, indoor_share=0.5)
    env.reset(seed=0)
    first = np.array(env.true_channels)
    gains = 10 ** (env.drop.coupling_gain_db.max(axis=2) / 10)
    assert np.mean(np.mean(np.abs(first) ** 2, axis=(2, 3, 4)) / gains) == pytest.approx(1, abs=0.05)
    env.step(np.zeros(env.action_space.shape))
    change = np.mean(np.abs(np.array(env.true_channels) - first) ** 2, axis=(2, 3, 4)) / gains
    for indoor, kmh in ((True, 3), (False, 60)):
        radians = 2 * np.pi * kmh / 3.6 / 0.075 * 0.5e-3
        assert change[env.drop.indoor == indoor].mean() == pytest.approx(radians**2 / 2, rel=0.2)
