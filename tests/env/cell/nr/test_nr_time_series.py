import tracemalloc

import h5py
import numpy as np
import pytest

from mumimo_baselines import evaluate
from mumimo_env import load_channels, read_users
from nr_helpers import fading_track, infos_of, make, newest, track, zero

AXES = "drop user rx tx time subband"
TRACKS = 1e-5 * np.array([fading_track(4, 2, 4, 42, 18, seed=seed) for seed in range(5)])


@pytest.mark.parametrize("suffix", ["npy", "h5"])
def test_a_file_is_played_sample_by_sample_each_in_phase_with_the_last(suffix, tmp_path, monkeypatch):
    monkeypatch.setattr("mumimo_env.cell.recordings._PIECE_SAMPLES", 4)
    monkeypatch.setattr("mumimo_env.channels.load._MAX_CHECKED_NUMBERS", 0)
    np.save(tmp_path / "h.npy", TRACKS)
    with h5py.File(tmp_path / "h.h5", "w") as file:
        file["H"] = TRACKS
    env = make(channels=tmp_path / f"h.{suffix}", axes=AXES, snr_db=120, split="test")
    obs, last = env.reset(seed=0)[0], None
    assert (env.mumimo_settings.slots, env.mumimo_settings.subbands) == (40, 18)
    gains = np.mean(np.abs(TRACKS[4]) ** 2, axis=(1, 2, 3, 4))
    assert read_users(obs).path_gain == pytest.approx(1e12 * gains, rel=1e-4)
    for slot in range(40):
        played, recorded = np.array(env.true_channels), TRACKS[4, :, :, :, slot + 2].transpose(0, 3, 1, 2)
        turn = np.sum(played * recorded.conj(), axis=(1, 2, 3), keepdims=True)
        assert played == pytest.approx(recorded * turn / np.abs(turn), abs=1e-10)
        if last is not None:
            assert np.angle(np.sum(played * last.conj(), axis=(1, 2, 3))) == pytest.approx(0, abs=1e-4)
        last = played
        env.step(zero(env))


def test_a_random_common_phase_does_no_harm():
    phases = np.exp(2j * np.pi * np.random.default_rng(0).random((4, 1, 1, 42, 1)))
    plain, turned = (infos_of(make(**track(TRACKS[0] * each, snr_db=160))) for each in (1, phases))
    assert turned["users"][:, :, 3] == pytest.approx(plain["users"][:, :, 3], abs=1e-5)
    assert turned["value"][-1] == pytest.approx(plain["value"][-1], rel=0.03)  # the pilots' noise differs


def test_the_complex_autocorrelation_predicts_a_one_sided_spectrum_and_the_trust_holds():
    rng, pasts = np.random.default_rng(0), []
    paths = rng.normal(size=(4, 2, 8, 2, 4, 2)).view(complex)[..., 0] * np.array([1, 0.5])[:, None]
    samples = np.einsum("urmps,pt->urmts", paths, np.exp(1j * np.outer([0.0, 0.25], np.arange(402))))
    keywords = track(samples, sounding_ports=8, snr_db=30)
    errors = evaluate("pf", "nr-fair", predictor=["wiener", "hold"], **keywords).policies.values()
    wiener, hold = (each.prediction_error_db for each in errors)
    assert wiener < -20 < -10 < hold
    assert 10 * np.log10(1 - infos_of(make(**keywords))["users"][30:, :, 3].mean()) < -20

    make(**keywords, predictor=lambda past: pasts.append(past) or newest(past)).reset()
    # The paths' mean shift of 0.05 is taken out, which leaves the weaker one at 0.2.
    assert np.median(2 * np.pi * pasts[0].doppler) == pytest.approx(0.2, rel=0.2)


def test_subcarriers_are_thinned_and_a_flat_track_has_one_subband():
    env = make(channels=TRACKS[0], axes="user rx tx time subcarrier", subbands=4, snr_db=120)
    env.reset(seed=0)
    assert np.abs(env.true_channels[1]) == pytest.approx(
        np.abs(TRACKS[0, 1, :, :, 2, 2:15:4]).transpose(2, 0, 1), rel=1e-5
    )
    assert make(channels=TRACKS[0, ..., 0], axes="user rx tx time", snr_db=120).mumimo_settings.subbands == 1
    first = make(
        channels=np.moveaxis(TRACKS, -1, 0), axes="subband drop user rx tx time", snr_db=120, split="test"
    )
    assert (len(first.mumimo_settings.recordings), first.mumimo_settings.subbands) == (1, 18)
    assert len(load_channels(TRACKS, AXES)) == 5 * 42 * 18  # elsewhere, frequencies are drops


@pytest.mark.parametrize(
    ("keywords", "cause"),
    [
        ({"axes": "drop user rx tx drop subband"}, "need a time axis"),
        ({"axes": "drop user rx tx subcarrier subband"}, "both subband and subcarrier"),
        ({"axes": "drop user rx tx time"}, "axes"),
        ({"subbands": 4}, "subbands=4, but the channels have 18"),
        ({"axes": "drop user rx tx time subcarrier", "subbands": 19}, "only 18 subcarriers"),
        ({"slots": 41}, "they last for 40 slots"),
        ({"split_axis": 5}, "holds frequencies"),
        ({"delay_spread_ns": 30}, "which `channels` replaces"),
        ({"channels": TRACKS[..., :2, :]}, "they last for 0 slots"),
        ({"channels": TRACKS[:1, :1].repeat(8, axis=5), "split": "all"}, "at most 128 are accepted"),
    ],
)
def test_channels_that_do_not_fit_are_named(keywords, cause):
    with pytest.raises(ValueError, match=cause):
        make(**{"channels": TRACKS, "axes": AXES, "snr_db": 120, **keywords})


@pytest.mark.slow
def test_a_long_track_is_read_a_piece_at_a_time(tmp_path):
    file = np.lib.format.open_memmap(tmp_path / "h.npy", "w+", np.complex64, (40_000, 4, 2, 8, 16))
    file[:1100] = np.moveaxis(fading_track(4, 2, 8, 1100, 16), 3, 0)
    del file
    env = make(channels=tmp_path / "h.npy", axes="time user rx tx subband", slots=1000)
    env.reset(seed=0)
    tracemalloc.start()
    value = infos_of(env)["value"][-1]
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert value > 10
    assert peak < 40e6  # the file has 330 MB
