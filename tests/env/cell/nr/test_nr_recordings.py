"""What measurements and ray tracers leave in wideband channels gives the right score, or a refusal."""

import gymnasium
import numpy as np
import pytest

from mumimo_baselines import evaluate, make_policy
from mumimo_env import load_channels
from nr_helpers import fading_track, infos_of, make, track

CLEAN = fading_track(4, 2, 8, 202, 6, shift=0.03)
SUBCARRIERS = "user rx tx time subcarrier"


def value(samples, **keywords):
    env = make(**track(samples, snr_db=25) | keywords)
    return infos_of(env, make_policy("pf-tuned", env))["value"][-1]


def phases(*shape):
    return np.exp(1j * np.random.default_rng(1).uniform(-np.pi, np.pi, shape))


JITTER = np.random.default_rng(0).uniform(-1, 1, (4, 1, 1, 202, 1))


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    "turns",
    [
        np.exp(0.05j * JITTER * np.arange(6)),
        np.exp(3j * JITTER * np.fft.fftfreq(6, 1 / 6)),
        phases(4, 2, 1, 202, 1),
        phases(4, 2, 1, 202, 6),
    ],
    ids=["slight timing jitter", "much, in the order of an FFT", "of each antenna", "of both"],
)
def test_phases_that_change_no_sinr_hardly_change_the_score(turns):
    assert value(CLEAN * turns) == pytest.approx(value(CLEAN), rel=0.06)


@pytest.mark.parametrize("shift", [0.003, 0.3, 1.5])
@pytest.mark.parametrize("noise", [0, 0.1])
def test_channels_without_jitter_keep_the_phases_between_their_subbands(shift, noise):
    samples = fading_track(4, 2, 4, 202, 6, shift=shift) + noise * phases(4, 2, 4, 202, 6)
    env = make(**track(samples))
    env.reset(seed=0)
    for played, recorded in zip(env.true_channels, samples[..., 2, :], strict=True):
        turns = played / recorded.transpose(2, 0, 1)
        assert turns == pytest.approx(np.full_like(turns, turns[0, 0, 0]), abs=1e-4)


def played_subcarriers(band, **keywords):
    env = make(
        channels=np.ones((1, 1, 2, 5, 1)) * band * (1 + 1j) / 2**0.5, axes=SUBCARRIERS, snr_db=0, **keywords
    )
    env.reset(seed=0)
    return np.abs(env.true_channels[0][:, 0, 0]).round().astype(int) - 1000


@pytest.mark.parametrize("count", [17, 30, 31, 47, 54, 114, 242])
def test_thinned_subcarriers_span_the_band(count):
    played = played_subcarriers(1000 + np.arange(count))
    assert len(set(played)) == 16
    assert np.abs(played - ((np.arange(16) + 0.5) * count / 16 - 0.5)).max() <= 0.5 + 0.025 * count


@pytest.mark.parametrize("leak", [0, 50])
def test_null_subcarriers_and_subbands_are_skipped(leak):
    tones = np.arange(-32, 32)
    used = (abs(tones) <= 26) & (tones != 0)
    band = np.where(used, 1000 + np.arange(64), leak)
    assert played_subcarriers(band).tolist() == played_subcarriers(band[used]).tolist()
    assert played_subcarriers(band, subbands=52).tolist() == np.flatnonzero(used).tolist()
    assert value(CLEAN[..., :1] * band / 1000) == value(CLEAN[..., :1] * band[used] / 1000)
    lost_ends = CLEAN[..., :1] * (np.arange(202) % 201 > 0)[:, None]
    assert value(lost_ends * band / 1000) == value(lost_ends * band[used] / 1000)


@pytest.mark.parametrize("env_id", ["MuMimoNR-v0", "MuMimoCell-v0"])
@pytest.mark.parametrize(
    ("samples", "blocked", "loss"),
    [(1500, slice(3, 1100), 0), (1400, slice(1010), 1e-4), (500, slice(200), 0)],
)
@pytest.mark.slow
def test_a_user_who_starts_out_blocked_comes_back(env_id, samples, blocked, loss):
    channels = fading_track(3, 1, 4, samples, 1, shift=0.02)[..., 0]
    late = []
    for start in (1, loss):
        channels[0, ..., blocked] *= start
        env = gymnasium.make(env_id, channels=channels, axes="user rx tx time", slots=samples - 2)
        late.append(infos_of(env, make_policy("pf", env))["delivered_bits"][-150:, 0].sum())
    assert late[1] > 0.7 * late[0]


@pytest.mark.parametrize("scenario", ["nr-fair", "cell-fair"])
@pytest.mark.parametrize("loss", [0, 1e-4])
def test_users_without_a_path_are_warned_of(scenario, loss):
    pool = fading_track(20, 1, 4, 12, 1)[..., 0]
    pool[13] *= loss
    with pytest.warns(UserWarning, match="no path.*leave them out"):
        evaluate("pf", scenario, channels=pool, axes="user rx tx time", num_users=4, split="all", episodes=24)


@pytest.mark.parametrize("turns", [1, phases(4, 1, 1, 202, 1)], ids=["steady", "with phase noise"])
def test_lost_samples_are_filled_in(turns):
    is_kept = np.random.default_rng(0).random((4, 1, 1, 202, 1)) > 0.1
    assert value(CLEAN * turns * is_kept) == pytest.approx(value(CLEAN), rel=0.03)


@pytest.mark.parametrize("scenario", ["cell-fair", "nr-fair"])
def test_many_gaps_that_are_too_long_to_fill_are_refused(scenario):
    gappy = CLEAN[..., 0] * (np.arange(202) % 40 < 30)
    with pytest.raises(ValueError, match="zero 5 times for over 8 samples"):
        evaluate("pf", scenario, channels=gappy, axes="user rx tx time")


@pytest.mark.parametrize("direct_shift", [0, 0.9])
def test_the_doppler_shift_is_the_edge_of_the_spectrum_beside_a_dominant_path(direct_shift):
    top = 0.2  # in radians per slot
    direct = 3 * phases(4, 2, 8, 1, 1) * np.exp(1j * direct_shift * top * np.arange(402))[:, None]
    env = make(**track(fading_track(4, 2, 8, 402, 1, shift=top) + direct))
    env.reset(seed=0)
    # The phase that the entries share is taken out, which moves the dominant path to zero.
    edge = top * (1 + direct_shift)
    assert 2 * np.pi * env.prediction_example()[0].doppler[0] == pytest.approx(np.full(4, edge), rel=0.15)


def test_near_copies_of_a_drop_count_as_one(recwarn):
    drops = np.stack([fading_track(3, 1, 4, 14, 2, shift=0.02, seed=seed) for seed in range(4)])
    keywords = {"axes": "drop user rx tx time subband", "split": "all"}
    assert evaluate("pf", "nr-fair", channels=drops, **keywords).settings["independent_drops"] == 4
    assert not recwarn.list
    copies = np.concatenate([drops[..., :-1, :], phases(4, 3, 1, 1, 13, 2) * drops[..., 1:, :]])
    with pytest.raises(ValueError, match="test drops are near copies of training drops"):
        evaluate("pf", "nr-fair", channels=copies, axes=keywords["axes"])
    results = evaluate("pf", "nr-fair", channels=copies, **keywords)
    assert results.settings["clusters"] == [0, 1, 2, 3] * 2
    assert "drops: 8 (4 independent)" in str(results)


@pytest.mark.parametrize("axes", ["user time tx tx tx", "user rx rx time tx", "user time row col pol"])
def test_a_panel_on_several_axes_gets_advice_that_does_not_split_it(axes):
    with pytest.raises(ValueError, match="merge those axes") as error:
        load_channels(CLEAN, axes)
    assert "for example" not in str(error.value)
