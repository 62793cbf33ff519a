"""From estimates to delivered bits, by a second route in plain SciPy."""

import numpy as np
import pytest
import scipy.linalg
import scipy.optimize

from cell_helpers import BITS_PER_RATE, PlainOlla, constant_track, make, random_slots
from helpers import white
from mumimo_env import bd_rate
from mumimo_env.cell.link import MCS_EFFICIENCIES

GAP = 10**0.25


def water_filled(gains, total):
    spent = lambda level: np.maximum(level - 1 / gains, 0).sum() - total  # noqa: E731
    level = scipy.optimize.brentq(spent, 0, 2 * total + 2 / gains.max(), xtol=1e-300, rtol=1e-14)
    return np.maximum(level - 1 / gains, 0)


def streams_of(estimates, power, allocation):
    """Each member's beams, and its streams' gains at full power and shares of it."""
    beams, gains = [], []
    for user, estimate in enumerate(estimates):
        others = [each / np.linalg.norm(each) for each in estimates[:user] + estimates[user + 1 :]]
        free = scipy.linalg.null_space(np.vstack(others), 1e-13) if others else np.eye(estimate.shape[1])
        _, values, directions = np.linalg.svd(estimate @ free, full_matrices=False)
        beams, gains = [*beams, free @ directions.conj().T], [*gains, power * values**2]
    if allocation == "per-user":
        return beams, gains, [water_filled(own, 1 / len(gains)) for own in gains]
    every = np.concatenate(gains)
    shares = water_filled(every, 1) if allocation == "water-filling" else np.full(len(every), 1 / len(every))
    return beams, gains, np.split(shares, np.cumsum([len(own) for own in gains])[:-1])


def expected_rates(users, group, gains, shares):
    for user, gain, share in zip(group, gains, shares, strict=True):
        trust, doubt = users.trust[user], (1 - users.trust[user]) * users.path_gain[user]
        yield np.log2(1 + share * (trust * gain + doubt) / (1 + doubt * (1 - share.sum()))).sum()


def planned(rate, streams, offset_db):
    """The MCS for an expected Shannon rate, and the rate that is then sent."""
    sinr = (2 ** (rate / streams) - 1) / GAP
    mcs = np.flatnonzero(np.log2(1 + sinr / 10 ** (offset_db / 10)) >= MCS_EFFICIENCIES).max(initial=0)
    return mcs, streams * MCS_EFFICIENCIES[mcs] * (np.log2(1 + sinr) >= MCS_EFFICIENCIES[0])


def informations(channels, precoders):
    for user, channel in enumerate(channels):
        heard = [channel @ each @ each.conj().T @ channel.conj().T for each in precoders]
        others = np.eye(len(channel)) + sum(each for other, each in enumerate(heard) if other != user)
        yield np.log2(scipy.linalg.det(others + heard[user]).real / scipy.linalg.det(others).real)


@pytest.mark.parametrize(
    "keywords",
    [
        {},
        {"link": "ideal", "power_allocation": "water-filling", "snr_db": 10},
        {"power_allocation": "equal", "snr_db": 50, "speed_kmh": 60, "pilot_gain_db": -20},
        {"tx_antennas": 13, "max_rx_antennas": 6, "sounding_ports": 6, "num_users": 5},
        {"link": "ideal", "tx_correlation": 0.995, "pilot_gain_db": 90, "speed_kmh": 0.1},
    ],
    ids=["default", "ideal", "equal and fast", "many antennas", "nearly dependent"],
)
def test_delivered_bits_match_a_plain_computation(keywords):
    env, power = make(control="direct", slots=60, **keywords), 10 ** (keywords.get("snr_db", 30) / 10)
    olla, checked = PlainOlla(12, 1), 0
    for users, estimates, true, _, (_, _, _, _, info) in random_slots(env):
        assert users.link_offset == pytest.approx(olla.offsets_db[: len(true)], abs=1e-5)
        assert not info["delivered_bits"][~info["served"]].any()
        group = np.flatnonzero(info["served"])
        if not len(group):
            continue
        allocation = keywords.get("power_allocation", "per-user")
        beams, gains, shares = streams_of([estimates[user] for user in group], power, allocation)
        precoders = [each * np.sqrt(power * share) for each, share in zip(beams, shares, strict=True)]
        rates = list(informations([true[user] for user in group], precoders))
        assert info["mutual_information"][group] == pytest.approx(rates, abs=1e-6)
        expected = list(expected_rates(users, group, gains, shares))
        for user, hoped, rate, share in zip(group, expected, rates, shares, strict=True):
            if keywords.get("link") != "ideal":
                streams = np.count_nonzero(share)
                mcs, hoped = planned(hoped, streams, users.link_offset[user])
                hoped *= users.rate_alone[user] > 0  # otherwise it is in outage
                arrives = MCS_EFFICIENCIES[mcs] <= np.log2(1 + (2 ** (rate / streams) - 1) / GAP)
                if hoped and np.log2(1 + (2 ** (rate / streams) - 1) / GAP) >= MCS_EFFICIENCIES[0]:
                    olla.take(user, mcs, not arrives)
                assert info["failed"][user] == (hoped > 0 and not arrives)
                rate = hoped * arrives
            assert info["expected_rate"][user] == pytest.approx(hoped, abs=1e-3)
            assert info["delivered_bits"][user] / BITS_PER_RATE == pytest.approx(rate, abs=1e-6)
            checked += 1
    assert checked > 100


PERFECT = {"csi": "perfect", "link": "ideal", "power_allocation": "water-filling", "control": "direct"}


def dependent_users(gap):
    h = white(np.random.default_rng(0), 4, 2, 8)
    return constant_track([h[0], h[0] + gap * h[1], h[2], 0 * h[3]], 30)


@pytest.mark.parametrize(
    "keywords",
    [
        {"slots": 50},
        {"slots": 20, "scenario": "cell-massive", "snr_db": 60},
        {"slots": 50, "tx_correlation": [0.99, 0.999], "rx_correlation": [0.99, 1], "snr_db": 80},
        *({**dependent_users(gap), "snr_db": 100} for gap in (1e-3, 1e-5, 0)),
    ],
    ids=["fair", "massive", "correlated", "1e-3 apart", "1e-5 apart", "the same"],
)
def test_with_perfect_knowledge_the_bits_are_bd_rates(keywords):
    total = 0
    for _, estimates, true, _, (_, _, _, _, info) in random_slots(make(**PERFECT, **keywords)):
        assert all(np.array_equal(*pair) for pair in zip(estimates, true, strict=True))
        group = [true[user] for user in np.flatnonzero(info["served"])]
        rate = bd_rate(group, keywords.get("snr_db", 30)) if group else 0
        assert info["delivered_bits"].sum() / BITS_PER_RATE == pytest.approx(rate, abs=1e-5)
        assert info["expected_rate"] == pytest.approx(info["mutual_information"], abs=1e-5)
        total += rate
    assert total > 100


@pytest.mark.parametrize("scenario", ["cell-fair", "cell-files"])
def test_weights_choose_the_greedy_group(scenario):
    sizes = []
    for users, estimates, _, action, step in random_slots(make(scenario, slots=30, num_users=8, snr_db=35)):

        def worth(group, users=users, estimates=estimates, action=action):
            _, gains, shares = streams_of([estimates[user] for user in group], 10**3.5, "per-user")
            plans = zip(
                expected_rates(users, group, gains, shares), shares, users.link_offset[group], strict=True
            )
            rates = [planned(rate, np.count_nonzero(share), offset_db)[1] for rate, share, offset_db in plans]
            rates = np.minimum(rates, users.backlog[group])
            return 10 ** (3 * action[group].astype(float)) @ rates

        group, best = [], 0
        while True:
            room = 8 - users.antennas[group].sum()
            fitting = [
                user
                for user in np.flatnonzero(users.has_data & (users.rate_alone > 0) & (users.antennas <= room))
                if user not in group
            ]
            trials = {worth([*group, user]): user for user in fitting}
            if max(trials, default=0) <= best:
                break
            best, group = max(trials), [*group, trials[max(trials)]]
        assert np.flatnonzero(step[4]["served"]).tolist() == sorted(group)
        sizes.append(len(group))
    assert max(sizes) > 1
