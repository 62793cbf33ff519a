import pickle

import numpy as np
import pytest
import scipy.linalg

from helpers import correlated, problems, white
from mumimo_env import Problem, bd_rate, block_diagonalize, principal_angles, projected_gains
from mumimo_env.physics.precoding import water_fill

ALLOCATIONS = ["water-filling", "equal"]


def random_group(rng):
    """Up to 32 x 32, usually full, and often with correlations near 1."""
    tx = int(rng.choice([2, 3, 4, 6, 6, 8, 12, 12, 17, 32]))
    free, channels = tx - int(rng.integers(tx)) * (rng.random() < 0.3), []
    nearness = rng.choice([0, 0, 0.3, 1])
    while free:
        rows = min(int(rng.integers(1, 7 if rng.random() < 0.2 else 5)), free)
        sides = [1 - 10 ** rng.uniform(-6, -1) if rng.random() < nearness else rng.random() for _ in "rt"]
        channels.append(10 ** rng.uniform(-2, 0) * correlated(rng, rows, tx, *sides))
        free -= rows
    return channels


def condition(channels):
    return np.linalg.cond(np.vstack([h / np.linalg.norm(h) for h in channels]))


def log_det_rate(h, precoder):
    return np.log2(1 + np.linalg.svd(h @ precoder, compute_uv=False) ** 2).sum()


@pytest.mark.parametrize("allocation", ALLOCATIONS)
@pytest.mark.slow
def test_precoders_are_sound_and_agree_with_the_kernel(allocation):
    rng, conditions = np.random.default_rng(0), []
    for _ in range(1500):
        channels, snr_db = random_group(rng), rng.uniform(-10, 60)
        power, rate = 10 ** (snr_db / 10), bd_rate(channels, snr_db, allocation)
        conditions.append(condition(channels))
        if conditions[-1] > 1e8:
            gains = np.concatenate([np.linalg.svd(h, compute_uv=False) ** 2 for h in channels])
            assert 0 <= rate <= np.log2(1 + gains * water_fill(gains, power)).sum() + 1e-9
            continue
        served = block_diagonalize(channels, snr_db, allocation)
        assert sum(np.linalg.norm(f) ** 2 for f in served.precoders) == pytest.approx(power, rel=1e-9)
        for user, h in enumerate(channels):
            others = np.hstack([f * (other != user) for other, f in enumerate(served.precoders)])
            assert np.linalg.norm(h @ others) <= 1e-12 * np.linalg.norm(h) * np.sqrt(power)
        rates = [log_det_rate(*pair) for pair in zip(channels, served.precoders, strict=True)]
        assert abs(sum(rates) - rate) < 1e-6
        problem = Problem(channels, snr_db, power_allocation=allocation)
        assert np.abs(problem.user_rates([[True] * len(channels)])[0] - rates).max() < 1e-6
        assert np.abs(served.user_rates - rates).max() < 1e-6
    counts = np.histogram(conditions, [0, 1e5, 1e8, np.inf])[0]
    assert counts.min() > 100  # easy, hard and hopeless groups were all tried


@pytest.mark.parametrize("gap", [0, 1e-12, 1e-8, 1e-5, 1e-4, 1e-3, 1e-2])
@pytest.mark.parametrize("rows", [2, 3, 4, 5])
def test_equal_and_nearly_equal_stream_gains(rows, gap):
    basis = scipy.linalg.dft(8, "sqrtn")
    for spectrum in (1 + gap * np.arange(rows), np.r_[5, 1 + gap * np.arange(rows - 1)]):
        channels = [spectrum[:, None] * basis[:rows], basis[7:]]
        gains = np.r_[spectrum**2, 1]
        assert bd_rate(channels, 10) == pytest.approx(
            np.log2(1 + gains * water_fill(gains, 10)).sum(), abs=1e-9
        )


@pytest.mark.parametrize("allocation", ALLOCATIONS)
def test_dependent_rows(allocation):
    rng = np.random.default_rng(1)

    def user_rates(channels):
        kernel = Problem(channels, 30, power_allocation=allocation).user_rates([[True] * len(channels)])[0]
        assert kernel == pytest.approx(block_diagonalize(channels, 30, allocation).user_rates, abs=1e-8)
        return kernel

    def served_alone_outside(h, taken):
        return bd_rate([h @ scipy.linalg.null_space(taken)], 30, allocation)

    for _ in range(50):
        twin, other, row = white(rng, 2, 6), white(rng, 2, 6), white(rng, 1, 6)
        assert user_rates([twin, other, 1e-3j * twin]) == pytest.approx(
            [0, served_alone_outside(other, twin), 0]
        )
        rank_one = np.array([[0.6], [0.8j]]) * row
        assert user_rates([rank_one, other]) == pytest.approx(user_rates([row, other]))
        assert user_rates([np.zeros((2, 6)), other]) == pytest.approx([0, bd_rate([other], 30, allocation)])
        shared = user_rates([twin, np.vstack([twin[:1], row])])
        assert shared.min() > 0
    assert user_rates([np.zeros((1, 3))] * 2).tolist() == [0, 0]
    with pytest.raises(ValueError, match="7 receive antennas"):
        bd_rate([rank_one, white(rng, 5, 6)], 30)


def test_rates_ignore_order_rotation_and_scale():
    rng = np.random.default_rng(2)
    for _ in range(300):
        channels = random_group(rng)
        if condition(channels) > 1e7:
            continue
        rate, rotation = bd_rate(channels, 25), np.linalg.qr(white(rng, *[channels[0].shape[1]] * 2))[0]
        assert bd_rate(channels[::-1], 25) == pytest.approx(rate, abs=1e-6)
        assert bd_rate([h @ rotation for h in channels], 25) == pytest.approx(rate, abs=1e-6)
        assert bd_rate([1e-7 * h for h in channels], 165) == pytest.approx(rate, abs=1e-6)


def test_water_filling_matches_a_published_vector():
    """The case in pyphysim's test suite."""
    amplitudes, noise = np.array([1.90, 1.76, 1.76, 1.35, 1.35, 0.733, 0.733, 0.100]), 0.181
    gains = amplitudes**2 / noise
    expected = np.maximum(1.29134061296 - 1 / gains, 0)
    assert water_fill(gains, 8) == pytest.approx(expected, abs=1e-9)
    problem = Problem(list(np.diag(np.sqrt(gains))), 10 * np.log10(8))
    assert problem.user_rates([[True] * 8])[0] == pytest.approx(np.log2(1 + gains * expected), abs=1e-9)


def test_a_signal_far_below_the_noise_keeps_its_digits():
    channels = [1e-10 * np.eye(3)[:1], 2e-10 * np.eye(3)[1:2]]
    assert bd_rate(channels, 0) == pytest.approx(4e-20 / np.log(2), rel=1e-9, abs=0)
    assert block_diagonalize(channels, 0).rate == pytest.approx(4e-20 / np.log(2), rel=1e-9, abs=0)


def test_the_largest_group_at_the_highest_snr():
    assert bd_rate(list(np.eye(256)), 170) == pytest.approx(256 * np.log2(1 + 1e17 / 256))


def test_angles_and_projections_match_scipy():
    for problem in problems(40, "large", rx_correlation=[0, 0.9], tx_correlation=[0, 0.8]):
        for members in ([0], [0, 1], [0, 1, 2, 3]):
            stacked = np.vstack([problem.channels[user] for user in members])
            angles, gains = (f(problem, range(4, 10), members) for f in (principal_angles, projected_gains))
            for row, h in enumerate(problem.channels[4:10]):
                expected = np.sort(scipy.linalg.subspace_angles(h.T, stacked.T))
                assert angles[row, : len(expected)] == pytest.approx(expected, abs=1e-7)
                assert np.isnan(angles[row, len(expected) :]).all()
                outside = h - h @ np.linalg.pinv(stacked) @ stacked
                assert gains[row, : len(h)] == pytest.approx(
                    1000 * scipy.linalg.svdvals(outside) ** 2, abs=1e-6
                )


def test_a_problem_is_a_copy_that_cannot_change():
    h = np.eye(2, dtype=complex)
    problem = Problem([h[:1], 3 * h[1]])
    h[:] = 0
    assert problem.path_gain.tolist() == [0.5, 4.5]
    rates = pickle.loads(pickle.dumps(problem)).rates([[False, False], [True, False]])
    assert rates == pytest.approx([0, np.log2(1001)])
    with pytest.raises(ValueError, match="read-only"):
        problem.channels[0][0, 0] = 2
    with pytest.raises(AttributeError):
        problem.snr_db = 10


ROW = np.ones((1, 2))


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"channels": [ROW, [[1, np.nan]]]}, r"channels\[1\] holds NaN"),
        ({"channels": [[[1, np.inf]]]}, r"channels\[0\] holds NaN or infinity"),
        ({"channels": [ROW, np.ones((1, 3))]}, r"channels\[1\] has 3 transmit.*has 2"),
        ({"channels": [np.ones((3, 2))]}, r"channels\[0\] has 3 receive.*2 transmit"),
        ({"channels": []}, "no users; 1 to 256"),
        ({"channels": [ROW] * 257}, "257 users.*at most 256"),
        ({"channels": [np.ones((1, 257))]}, "257 transmit antennas; at most"),
        ({"channels": ["ab"]}, "matrix of numbers"),
        ({"channels": None}, "one matrix per user"),
        ({"snr_db": 151}, "snr_db=151.*at most 150"),
        ({"snr_db": np.nan}, "snr_db must be a finite number.*nan"),
        ({"task": "both"}, "task 'both'; choose from grouping, selection"),
        ({"power_allocation": "max"}, "power_allocation 'max'"),
        ({"path_gain": [1, 2]}, "path_gain must be 1 finite"),
        ({"path_gain": [0]}, "path_gain must be"),
    ],
)
def test_bad_problems_are_refused(arguments, message):
    with pytest.raises(ValueError, match=message):
        Problem(**{"channels": [ROW], **arguments})


def test_bad_groups_are_refused():
    problem = Problem([ROW] * 3)
    with pytest.raises(ValueError, match=r"group 1 \(users \[0, 1, 2\]\) has 3 antennas"):
        problem.rates([[True, False, False], [True] * 3])
    with pytest.raises(ValueError, match=r"boolean array of shape \(n, 3\)"):
        problem.rates([[0, 1, 2]])
    with pytest.raises(ValueError, match="members must list users by index, from 0 to 2"):
        principal_angles(problem, [0], [3])
