"""The link at both ends of the MCS table."""

import gymnasium
import numpy as np
import pytest

from cell_helpers import BITS_PER_RATE, CELL, constant_track, equal_weights, fading_tracks, make, played
from mumimo_baselines import cell_policy_names, evaluate, make_policy
from mumimo_env import read_users

RECORDED = {"axes": "drop user rx tx time", "split": "all"}


def cell_rate(name, channels, **keywords):
    envs = gymnasium.make_vec(CELL, 1, channels=channels, control="direct", **RECORDED, **keywords)
    return played(make_policy(name, envs), envs)["delivered_bits"][1:, 0] / BITS_PER_RATE


@pytest.mark.parametrize(("snr_db", "rate"), [(-10, 0), (-4.5, 0.2344), (2.7, 0.877), (60, 7.4063)])
def test_with_perfect_knowledge_what_is_expected_arrives(snr_db, rate):
    env = make(**constant_track([[[1]]], 5), snr_db=snr_db, csi="perfect", control="direct")
    obs, _ = env.reset(seed=0)
    info = env.step(np.ones(2, int))[4]
    assert read_users(obs).rate_alone[0] == pytest.approx(rate, rel=1e-5)
    assert (info["expected_rate"][0], info["delivered_bits"][0] / BITS_PER_RATE) == pytest.approx(
        (rate, rate)
    )
    assert not info["failed"][0]


@pytest.mark.parametrize("name", sorted(set(cell_policy_names()) - {"genie"}))
@pytest.mark.parametrize("pilot_gain_db", [0, 40])
@pytest.mark.slow
def test_a_user_in_outage_does_not_starve_the_others(name, pilot_gain_db):
    tracks = fading_tracks(6, 2, 8, 101)
    tracks[:, 2] *= 1e-3
    with_it, without = (
        cell_rate(name, each, snr_db=35, pilot_gain_db=pilot_gain_db).sum()
        for each in (tracks, np.delete(tracks, 2, axis=1))
    )
    assert with_it > 0.6 * without


@pytest.mark.parametrize("csi", ["perfect", "sounded"])
def test_a_user_recovers_from_a_blockage(csi):
    clear = fading_tracks(1, 1, 4, 131, turn=0.002)
    blocked = clear * np.where((np.arange(131) > 10) & (np.arange(131) <= 80), 0.01, 1)
    after, never = (cell_rate("tdma", each, snr_db=20, csi=csi)[80:].sum() for each in (blocked, clear))
    assert after > 0.8 * never


@pytest.mark.slow
def test_more_power_never_gives_less_and_pf_keeps_up_with_tdma():
    keywords = {"episodes": 24, "slots": 200, "split": "validation"}
    sweep = evaluate(["tdma", "pf"], "cell-fair", snr_db=[5, 15, 30, 50, 80], **keywords).sweep
    tdma, pf = np.array([[score.mean for score in scores.values()] for scores in sweep.values()]).T
    assert (np.diff(pf) > 0).all()
    assert (pf > 0.85 * tdma).all()


def test_the_offset_does_not_wind_down_at_the_top_entry():
    env = make(**constant_track([[[1]]], 50), snr_db=60)
    obs, _ = env.reset(seed=0)
    for _ in range(49):
        obs = env.step(equal_weights(obs))[0]
    assert read_users(obs).link_offset[0] == 0


def test_the_aware_link_is_the_default_and_the_removed_one_names_the_upgrade_step():
    assert make().mumimo_settings == make(link="mcs-aware").mumimo_settings
    with pytest.raises(ValueError, match=r'removed in release 0\.5\.0.*Leave `link` out to get "mcs-aware"'):
        make(link="mcs")
