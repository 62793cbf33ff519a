"""Recorded channels with a time axis."""

import pickle
import tracemalloc

import h5py
import numpy as np
import pytest
import scipy.io

from cell_helpers import equal_weights, fading_tracks, make, random_slots
from helpers import assert_same, problems, white
from mumimo_baselines import evaluate
from mumimo_env import load_channels, read_users
from mumimo_env.cell.flat.coherence import coherence_of

AXES = "drop user rx tx time"
TRACKS = white(np.random.default_rng(0), 5, 3, 2, 4, 21)
TRACKS[:, 1, 1] = 0  # a user with one antenna


@pytest.fixture(autouse=True)
def small_pieces(monkeypatch):
    monkeypatch.setattr("mumimo_env.cell.recordings._PIECE_SAMPLES", 4)
    monkeypatch.setattr("mumimo_env.channels.load._MAX_CHECKED_NUMBERS", 0)


@pytest.mark.parametrize("csi", ["sounded", "perfect"])
@pytest.mark.parametrize("form", ["array", "npy", "h5", "mat", "stacked"])
def test_each_slot_plays_its_sample(form, csi, tmp_path):
    keywords = {"channels": tmp_path / f"h.{form}", "axes": AXES}
    if form == "array":
        keywords["channels"] = TRACKS
    elif form == "npy":
        np.save(keywords["channels"], np.stack([TRACKS.real, TRACKS.imag]).T)
        keywords["axes"] = "time tx rx user drop reim"
    elif form == "h5":
        with h5py.File(keywords["channels"], "w") as file:
            file["H"] = TRACKS
    elif form == "mat":
        scipy.io.savemat(keywords["channels"], {"H": TRACKS})
    else:
        rows = TRACKS.reshape(5, 6, 4, 21)[:, [0, 1, 2, 4, 5]]
        keywords = {"channels": rows, "axes": "drop rx tx time", "rx_antennas": [2, 1, 2]}
    env = make(**keywords, split="test", csi=csi, pilot_gain_db=100, sounding_ports=5)
    slots = list(random_slots(env))
    assert len(slots) == 20
    for slot, (_, estimates, true, _, _) in enumerate(slots):
        assert np.array_equal(np.vstack(true), TRACKS[4, ..., slot + 1].reshape(6, 4)[[0, 1, 2, 4, 5]])
        known = TRACKS[4, 2, ..., slot + (csi == "perfect")]
        assert estimates[2] == pytest.approx(known, abs=1e-5)


def test_trust_is_the_measured_autocorrelation():
    """Two paths of equal power, at plus and minus a Doppler shift, have a cosine as their autocorrelation."""
    times, shifts = np.arange(300), np.array([0.05, 0.2])[:, None, None]
    track = 1e-5 * np.exp(1j * shifts * np.array([[1], [-1]]) * times)
    env = make(channels=track, axes="user tx time", snr_db=120, sounding_ports=1, control="direct")
    obs, _ = env.reset(seed=0)
    for age in range(1, 30):
        users = read_users(obs)
        assert users.path_gain == pytest.approx([100, 100], rel=1e-5)
        assert users.trust == pytest.approx(np.cos([0.05, 0.2 * age]) ** 2 * 100 / 101, abs=1e-5)
        obs = env.step([0, 0, 1, 0])[0]


def test_a_long_track_is_read_a_piece_at_a_time_and_can_be_pickled(tmp_path):
    shape = (2, 2, 1_000_000)
    np.lib.format.open_memmap(path := tmp_path / "long.npy", "w+", np.complex64, shape)[..., :99] = white(
        np.random.default_rng(0), 2, 2, 99
    )
    make().reset()
    tracemalloc.start()
    env = make(channels=path, axes="user tx time", slots=900_000)
    action = equal_weights(env.reset(seed=0)[0])
    twin = pickle.loads(pickle.dumps(env))
    assert_same([env.step(action) for _ in range(20)], [twin.step(action) for _ in range(20)])
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < path.stat().st_size / 10


def test_each_test_track_is_scored_once_and_pools_are_drawn_from():
    tracks = white(np.random.default_rng(1), 10, 4, 3, 12)
    results = evaluate(
        "pf", "cell-fair", channels=tracks, axes="drop user tx time", num_users=3, link="ideal"
    )
    assert (results.settings["drops"], results.settings["env"]["slots"]) == ([8, 9], 11)
    assert len(set(results.policies["pf"].values)) == 2
    env = make(channels=tracks, axes="drop user tx time", num_users=3)
    firsts = {env.true_channels[0][0, 0] for seed in range(60) if env.reset(seed=seed)}
    assert firsts <= set(tracks[:7, :2, 0, 1].ravel())  # the training split
    assert len(firsts) > 7


def test_the_first_environment_takes_time_as_drops():
    timed, plain = (next(problems(1, channels=TRACKS, axes=axes)) for axes in (AXES, "drop user rx tx drop"))
    assert_same(timed.channels, plain.channels)
    assert len(load_channels(TRACKS, AXES)) == 5 * 21


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"slots": 21}, "slots=21, but the time axis has 21 samples"),
        ({"channels": TRACKS[..., :1]}, "last for 0 slots"),
        ({"axes": "drop user rx tx drop"}, "need a time axis"),
        ({"axes": "time user rx tx time"}, "time twice"),
        ({"speed_kmh": 3}, "speed_kmh sets the model's fading"),
        ({"split_axis": 4}, "split_axis=4 is the time axis"),
        ({"snr_db": 155}, "received SNR"),
        ({"channels": np.where(np.arange(21) == 15, np.nan, TRACKS)}, "NaN"),
    ],
)
def test_bad_tracks_are_refused(keywords, message):
    with pytest.raises(ValueError, match=message):
        make(**{"channels": TRACKS, "axes": AXES, **keywords}).reset()


def test_a_nan_is_placed_by_its_track_and_time(monkeypatch):
    monkeypatch.setattr("mumimo_env.channels.load._MAX_CHECKED_NUMBERS", TRACKS.size)
    broken = TRACKS.copy()
    broken[3, 2, 0, 0, 15] = np.nan
    with pytest.raises(ValueError, match="drop 3, time 15, user 2 holds NaN"):
        make(channels=broken, axes=AXES)


@pytest.mark.parametrize("shape", [(4, 2, 8), (3, 1, 2)])
@pytest.mark.parametrize("jumps", ["anywhere", "in quarter turns", "a little"])
@pytest.mark.slow
def test_a_common_phase_in_each_sample_does_no_harm(jumps, shape):
    tracks, rng = fading_tracks(*shape, 201), np.random.default_rng(1)
    size = (1, shape[0], 1, 1, 201)
    phases = {
        "anywhere": rng.uniform(0, 2 * np.pi, size),
        "in quarter turns": rng.integers(4, size=size) * np.pi / 2,
        "a little": rng.normal(0, 0.3, size),
    }[jumps]
    clean, turned = (
        evaluate("pf", "cell-fair", channels=each, axes=AXES, split="all", snr_db=20).policies["pf"]
        for each in (tracks, tracks * np.exp(1j * phases))
    )
    assert turned.mean > 0.9 * clean.mean


@pytest.mark.parametrize("turn", [0.001, 0.05, 0.5, 3])
@pytest.mark.parametrize("shape", [(1, 1), (1, 4), (2, 8)])
def test_without_such_a_phase_the_autocorrelation_is_the_plain_one(shape, turn):
    entries = fading_tracks(1, *shape, 300, turn).reshape(-1, 300)
    pairs = [(entries[:, : 300 - lag], entries[:, lag:]) for lag in range(20)]
    plain = [abs(np.vdot(a, b)) ** 2 / (np.vdot(a, a) * np.vdot(b, b)).real for a, b in pairs]
    assert coherence_of(entries, 20) == pytest.approx(plain)
