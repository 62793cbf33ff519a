"""The classical rival of the learned predictor."""

import numpy as np
import pytest

from classical_predictor import autocorrelation
from helpers import white
from mumimo_env.cell.nr.hooks import Past

DOPPLER, SHIFT, GAIN = 0.05, 0.03, 4.0


def past_of_one_path(ages, pilot_snr):
    """A user with one antenna of two, whose channel turns at one rate, which J0 describes badly."""
    rng, ages = np.random.default_rng(0), np.array([[ages]])
    channel = white(rng, 1, 1, 1, 8, 2, 64) * [[1], [0]]
    channel *= np.sqrt(GAIN / np.mean(np.abs(channel[..., 0, :]) ** 2))
    noise = white(rng, 1, 1, 4, 8, 2, 64) * [[1], [0]]
    noise *= np.sqrt(GAIN / pilot_snr / np.mean(np.abs(noise[..., 0, :]) ** 2))
    lags = ages[..., None, None, None]
    soundings = (lags > 0) * (channel * np.exp(-2j * np.pi * SHIFT * lags) + noise)
    rest = (np.full((1, 1), each) for each in (pilot_snr, DOPPLER, GAIN, 1))
    return Past(soundings.astype(np.complex64), ages, (ages > 0).sum(axis=2), *rest), channel[:, :, 0]


@pytest.mark.parametrize("ages", [[3, 8, 18, 23], [4, 9, 14, 0]])
def test_it_follows_a_path_and_averages_the_noise_away(ages):
    past, channel = past_of_one_path(ages, pilot_snr=100.0)
    estimates, trust = autocorrelation(past)
    error = np.sum(np.abs(estimates - channel) ** 2) / np.sum(np.abs(channel) ** 2)
    assert error < 0.01  # the noise of one SRS
    assert trust.item() > 0.97


def test_it_has_little_trust_in_one_old_sounding():
    assert autocorrelation(past_of_one_path([15, 0, 0, 0], pilot_snr=100.0)[0])[1].item() < 0.1
