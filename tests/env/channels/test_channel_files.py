import json
import pickle
import struct
import subprocess
import sys
from functools import partial
from pathlib import Path

import h5py
import numpy as np
import pytest
import scipy.io

from file_helpers import cell, hdf5, mat, mat73, npy, npz
from helpers import assert_same, make, problems, white
from mumimo_baselines import evaluate, schedule
from mumimo_baselines.period.benchmark import PeriodBenchmark
from mumimo_env import Problem, bd_rate, load_channels
from mumimo_env.channels import readers

AXES = "drop user rx tx"
ANTENNAS = [1, 3, 2, 1]
H = white(np.random.default_rng(0), 10, 4, 3, 5).astype(np.complex64).astype(complex)
for _user, _rows in enumerate(ANTENNAS):
    H[:, _user, _rows:] = 0
CLEAN = [[h[:rows] for h, rows in zip(drop, ANTENNAS, strict=True)] for drop in H]
STACKED = np.array([np.vstack(drop) for drop in CLEAN])


PER_USER = cell((H[:, user, :rows].transpose(1, 2, 0) for user, rows in enumerate(ANTENNAS)), 1, 4)
FORMS = {
    "npy": (lambda p: npy(p, H), AXES, {}),
    "complex64": (lambda p: npy(p, H.astype(np.complex64)), "Drop,USER, rx\tTx", {}),
    "fortran": (lambda p: npy(p, np.asfortranarray(H)), AXES.split(), {}),
    "big-endian": (lambda p: npy(p, H.astype(">c16")), AXES, {}),
    "reim": (lambda p: npy(p, np.stack([H.real, H.imag], 1)), "drop reim user rx tx", {}),
    "two drop axes": (
        lambda p: npy(p, H.reshape(5, 2, 4, 3, 5).transpose(4, 0, 3, 2, 1)),
        "tx drop rx user drop",
        {},
    ),
    "npz among others": (lambda p: npz(p, H=H, snr=30, distance=np.ones(4), note="x"), AXES, {}),
    "npz by name": (lambda p: npz(p, G=2 * H, H=H), AXES, {"variable": "H"}),
    "hdf5": (lambda p: hdf5(p, H=H, snr=30), AXES, {}),
    "stacked": (lambda p: npy(p, STACKED), "drop rx tx", {"rx_antennas": ANTENNAS}),
}
for _name, _save in (("mat", mat), ("mat73", mat73)):
    FORMS |= {
        _name: (lambda p, save=_save: save(p, H=H, fc=3.5e9, d=np.ones(4)), AXES, {}),
        f"{_name} dropped axis": (lambda p, save=_save: save(p, H=H), f"{AXES} drop", {}),
        f"{_name} cell per user": (lambda p, save=_save: save(p, H=PER_USER), "user rx tx drop", {}),
        f"{_name} cell, entries named": (lambda p, save=_save: save(p, H=PER_USER.T), "rx tx drop", {}),
        f"{_name} cell, both axes named": (lambda p, save=_save: save(p, H=PER_USER), f"{AXES} drop", {}),
        f"{_name} cell table": (
            lambda p, save=_save: save(p, H=cell((h for d in CLEAN for h in d), 10, 4)),
            AXES,
            {},
        ),
        f"{_name} stacked": (
            lambda p, save=_save: save(p, H=STACKED, m=np.array(ANTENNAS)),
            "drop rx tx",
            {"rx_antennas": "m"},
        ),
    }


@pytest.mark.parametrize("lazily", [False, True])
@pytest.mark.parametrize("form", FORMS)
def test_every_form_of_file_gives_the_same_drops(form, lazily, tmp_path, monkeypatch):
    if lazily:
        monkeypatch.setattr("mumimo_env.channels.load._MAX_CHECKED_NUMBERS", 0)
        monkeypatch.setattr("mumimo_env.channels.stores._MAPPED_BYTES", 100)
    save, axes, options = FORMS[form]
    save(path := tmp_path / "canal été 1.MAT")
    drops = load_channels(path, axes, **options)
    assert_same(list(pickle.loads(pickle.dumps(drops))), CLEAN)
    assert_same(drops[-1], CLEAN[-1])


def test_arrays_in_memory():
    assert_same(list(load_channels(H, AXES)), CLEAN)
    assert_same(list(load_channels(CLEAN, AXES)), CLEAN)
    assert_same(list(load_channels(CLEAN[0], "user rx tx")), CLEAN[:1])
    assert_same(load_channels(H[0, :, 0], "user tx")[0], list(H[0, :, :1]))


def test_a_cell_of_rows_beside_a_matlab_object(tmp_path):
    mat(path := tmp_path / "h.mat", H=cell(H[0, :, :1], 1, 4))
    texts = b"".join(struct.pack("<HH4s", 1, len(text), text) for text in (b"s", b"MCOS", b"tab"))
    with path.open("ab") as file:  # an element of the opaque class, as a string or a table is
        file.write(struct.pack("<6I", 14, 16 + len(texts), 6, 8, 17, 0) + texts)
    for axes in ("user tx", "drop user tx", "user rx tx"):
        assert_same(list(load_channels(path, axes)), [list(H[0, :, :1])])


def test_a_blocked_user_keeps_one_antenna_and_gets_nothing():
    problem = Problem(load_channels(H * (np.arange(4) != 1)[:, None, None], AXES)[0])
    assert problem.rx_antennas.tolist() == [1, 1, 2, 1]
    assert schedule("optimal", problem).user_rates[1] == 0


def truncated(save):
    def write(path):
        save(path)
        path.write_bytes(path.read_bytes()[: path.stat().st_size * 2 // 3])

    return write


WITH_NAN = H.copy()
WITH_NAN[7, 2, 0, 0] = np.nan


@pytest.mark.parametrize(
    ("save", "axes", "options", "message"),
    [
        (lambda p: npy(p, H), None, {}, r'axes is missing.*\(10, 4, 3, 5\).*axes="drop user rx tx"'),
        (lambda p: npy(p, H), "user rx tx", {}, r"names 3 axes, but there are 4.*\(10, 4, 3, 5\).*example"),
        (lambda p: npy(p, H), f"{AXES} drop", {}, "names 5 axes"),
        (lambda p: npy(p, H), "drop ue rx tx", {}, "unknown name 'ue'"),
        (lambda p: npy(p, H), "user user rx tx", {}, "user twice"),
        (lambda p: npy(p, H), "drop user tx rx", {}, "more than the base station's 3"),
        (lambda p: npy(p, H), "drop user reim tx", {}, "reim on an axis of length 3"),
        (lambda p: npy(p, H[:2]), "reim user rx tx", {}, "complex already"),
        (lambda p: npy(p, STACKED), "drop rx tx", {}, "axes has no user"),
        (lambda p: npy(p, STACKED), "drop rx tx", {"rx_antennas": [3, 3]}, "adds up to 6"),
        (lambda p: npy(p, H), AXES, {"split_axis": 1}, "not a drop axis"),
        (lambda p: npy(p, WITH_NAN), AXES, {}, "drop 7, user 2 holds NaN"),
        (lambda p: mat(p, G=H, H=H), AXES, {}, r'G \(10, 4, 3, 5\), H \(10, 4, 3, 5\).*variable="G"'),
        (lambda p: npz(p, H=H, xyz=np.ones((10, 4, 3))), "drop user tx", {}, "does not single out"),
        (lambda p: mat(p, H=H[0, :, 0]), "drop user tx", {}, "names 3 axes, but there are 2"),
        (lambda p: mat(p, H=H), AXES, {"variable": "h"}, "no variable 'h'"),
        (lambda p: mat(p, H=PER_USER), "user tx rx drop", {}, "differ only along rx"),
        (lambda p: npy(p, PER_USER), AXES, {}, "pickled"),
        (lambda p: npz(p, H=PER_USER), AXES, {}, "pickled"),
        (lambda p: p.write_bytes(pickle.dumps(H)), AXES, {}, "not in a format"),
        (lambda p: p.touch(), AXES, {}, "not in a format"),
        *(
            (truncated(FORMS[form][0]), AXES, {}, "truncated or damaged")
            for form in ("npy", "npz by name", "mat", "mat73", "hdf5")
        ),
    ],
)
def test_nothing_is_guessed(save, axes, options, message, tmp_path):
    save(path := tmp_path / "h.dat")
    with pytest.raises(ValueError, match=message):
        load_channels(path, axes, **options)


@pytest.mark.parametrize("form", ["npz by name", "mat", "mat cell per user", "mat73 cell table"])
def test_what_must_be_loaded_whole_has_a_size_limit(form, tmp_path, monkeypatch):
    monkeypatch.setattr(readers, "MAX_LOADED_BYTES", 1000)
    save, axes, options = FORMS[form]
    save(path := tmp_path / "h")
    with pytest.raises(ValueError, match="read a drop at a time"):
        load_channels(path, axes, **options)


@pytest.mark.skipif(sys.platform != "linux", reason="reads the peak from /proc")
@pytest.mark.parametrize("kind", ["npy", "npy, drops last", "hdf5"])
@pytest.mark.slow
def test_a_2_gb_file_is_read_a_drop_at_a_time(kind, tmp_path):
    shape, axes, path = (2**16, 16, 4, 32), AXES, tmp_path / "big"  # sparse on disk
    if kind == "hdf5":
        with h5py.File(path, "w") as file:
            file.create_dataset("H", shape, complex)[0] = 1
    else:
        shape, axes = (shape, axes) if kind == "npy" else (shape[::-1], "tx rx user drop")
        np.lib.format.open_memmap(path, "w+", complex, shape).flush()
    script = f"""
import mumimo_env, pathlib
drops = mumimo_env.load_channels({str(path)!r}, {axes!r})
assert len(drops) == 2**16 and all(len(drops[i]) == 16 for i in range(0, 2**16, 2**14))
print(pathlib.Path("/proc/self/status").read_text().split("VmHWM:")[1].split()[0])
"""
    assert int(subprocess.check_output([sys.executable, "-c", script])) < 500_000  # kB


def drops_played(env):
    return {
        int(np.flatnonzero(H[:, 0, 0, 0] == env.problem.channels[0][0, 0])[0])
        for seed in range(80)
        if env.reset(seed=seed)
    }


def test_training_validation_and_scoring_get_separate_drops():
    assert drops_played(make(channels=H, axes=AXES)) == set(range(7))
    assert drops_played(make(channels=H, axes=AXES, split="validation")) == {7}
    assert drops_played(make(channels=load_channels(H, AXES).split("all"))) == set(range(10))
    results = evaluate(["optimal"], channels=H, axes=AXES)
    assert results.policies["optimal"].rates == [
        schedule("optimal", Problem(drop)).rate for drop in CLEAN[8:]
    ]
    carriers = {"channels": H.reshape(2, 5, 4, 3, 5), "axes": f"drop {AXES}"}
    by_first = evaluate(["tdma"], **carriers)
    assert (by_first.settings["drops"], by_first.policies["tdma"].mean_interval) == ([5, 6, 7, 8, 9], None)
    assert evaluate(["tdma"], **carriers, split_axis=1).settings["drops"] == [4, 9]
    assert evaluate(["tdma"], **carriers, split="all", episodes=99).settings["drops"] == list(range(10))
    few = evaluate(["tdma"], **carriers, split_axis=1, split="all", episodes=2).settings
    assert (few["drops"], few["independent_drops"]) == ([0, 7], 2)
    with pytest.raises(ValueError, match="would use the same drops"):
        make(channels=H[None], axes=f"drop {AXES}")
    with pytest.raises(ValueError, match="no train split"):
        make(channels=H[0], axes="user rx tx", split="train")


def test_users_are_drawn_from_the_pool_and_antennas_are_cut():
    seen = set()
    for problem in problems(
        40, channels=H[0], axes="user rx tx", num_users=2, tx_antennas=3, max_rx_antennas=2, split="all"
    ):
        users = [int(np.flatnonzero(H[0, :, 0, 0] == h[0, 0])[0]) for h in problem.channels]
        assert_same(problem.channels, [CLEAN[0][user][:2, :3] for user in users])
        seen.add(tuple(users))
    assert len(seen) == 6
    assert (
        next(problems(1, channels=STACKED, axes="drop rx tx", rx_antennas=ANTENNAS)).rx_antennas.tolist()
        == ANTENNAS
    )
    for keywords, message in (({"num_users": 5}, "hold only 4"), ({"distance_m": 300}, "replaces")):
        with pytest.raises(ValueError, match=message):
            make(channels=H, axes=AXES, **keywords)


def test_a_few_users_from_a_pool_of_thousands(tmp_path):
    """As DeepMIMO gives them: user, rx, tx, subcarrier, and many users blocked."""
    pool = white(np.random.default_rng(0), 3000, 2, 4, 1) * (np.arange(3000) % 3 > 0)[:, None, None, None]
    npy(path := tmp_path / "pool.npy", pool)
    with pytest.raises(ValueError, match=r"num_users=3000.*keep fewer by passing num_users"):
        make(channels=path, axes="user rx tx drop")
    benchmark = PeriodBenchmark.make("paper-grouping", channels=path, axes="user rx tx drop", num_users=9)
    problem, users = benchmark.draw_from_pool(0)
    assert_same(problem.channels, [pool[user, : 2 if user % 3 else 1, :, 0] for user in users])
    assert max(users) > 256


def test_a_channel_model_of_ones_own():
    def model(rng):
        return [white(rng, rows, 4) for rows in rng.integers(1, 3, size=5)]

    rates = [schedule("sus", problem).rate for problem in problems(4, channels=model, snr_db=12)]
    assert len(set(rates)) == 4
    assert evaluate(["sus"], channels=model, snr_db=12, seed=0, episodes=4).policies["sus"].rates == rates


def test_raw_path_gains_need_an_snr_and_are_told_a_suitable_one(mumimo):
    np.save("h.npy", 1e-6 * H)
    for attempt in (make, partial(evaluate, "sus"), partial(evaluate, "sus", num_users=[2, 3])):
        with pytest.raises(ValueError, match=r"give snr_db.*snr_db=140"):
            attempt(channels="h.npy", axes=AXES)
    assert "give snr_db" in mumimo("schedule", "h.npy", "--axes", AXES)[2]
    with pytest.raises(ValueError, match=r"give snr_db.*snr_db=-40"):
        make(channels=1000 * H, axes=AXES)
    with pytest.warns(UserWarning, match="nearly zero.*snr_db=140"):
        make(channels="h.npy", axes=AXES, snr_db=30)


def rates(channels, axes):
    return evaluate("sus", channels=channels, axes=axes, split="all", reference="none").policies["sus"].rates


@pytest.mark.parametrize(("name", "leak"), [("subcarrier", 0.01), ("subband", 0), ("drop", 0)])
def test_null_bins_are_no_drops(name, leak):
    clean = white(np.random.default_rng(0), 3, 4, 2, 4, 5)
    with_nulls = np.insert(clean, [0, 0, 3, 5], leak, axis=-1)
    assert rates(with_nulls, f"{AXES} {name}") == rates(clean, f"{AXES} {name}")


def test_lost_samples_are_filled_in_where_each_is_a_drop():
    clean = white(np.random.default_rng(0), 4, 2, 4, 1) * np.exp(0.3j * np.arange(30))
    spoiled = clean.copy()
    spoiled[0, ..., 5:13] = spoiled[1, ..., 20] = spoiled[2, ..., :2] = spoiled[3, ..., -1] = 0
    assert rates(spoiled, "user rx tx time") == pytest.approx(rates(clean, "user rx tx time"))
    assert load_channels(spoiled, "user rx tx time")[8][0] == pytest.approx(clean[0, ..., 8])
    spoiled[0, ..., 13] = 0  # nine in a row are a blockage
    assert not load_channels(spoiled, "user rx tx time")[8][0].any()


@pytest.mark.parametrize("order", ["by symbol", "shuffled"])
def test_a_split_of_near_copies_is_refused_and_a_single_drop_is_scored(order):
    rng = np.random.default_rng(0)
    symbols = white(rng, 1, 200, 4, 2, 4) + 0.05 * white(rng, 10, 200, 4, 2, 4)
    flat = {"channels": rng.permutation(symbols.reshape(-1, 4, 2, 4)), "axes": AXES}
    with pytest.raises(ValueError, match="near copies of training drops"):
        make(**flat if order == "shuffled" else {"channels": symbols, "axes": f"drop {AXES}"})
    make(channels=symbols, axes=f"drop {AXES}", split_axis=1)
    assert evaluate("sus", channels=symbols[0, 0], axes="user rx tx").settings["split"] == "all"


@pytest.mark.parametrize("saved", ["f.npz", "f.mat"])
def test_the_schedule_command(mumimo, saved):
    np.save("h.npy", 1e-6 * H)
    power = ["--tx-power-dbm", 46, "--noise-dbm", -94]
    status, out, err = mumimo(
        "schedule",
        "h.npy",
        "--axes",
        AXES,
        *power,
        "--policy",
        "optimal",
        "--json",
        "s.json",
        "--precoders",
        saved,
    )
    assert (status, err) == (0, "")
    arrays = np.load(saved) if saved == "f.npz" else scipy.io.loadmat(saved)
    for drop, result in zip(range(10), json.loads(Path("s.json").read_text())["drops"], strict=True):
        plan = schedule("optimal", Problem(CLEAN[drop], 20))
        assert (result["groups"], result["rate"]) == (plan.groups, pytest.approx(plan.rate))
        assert f"drop {drop}: {plan.rate:.2f}" in out
        assert [
            np.flatnonzero(arrays["group"][drop] == index).tolist() for index in range(len(plan.groups))
        ] == plan.groups
        gains = np.linalg.svd(1e-6 * H[drop] @ arrays["precoders"][drop], compute_uv=False) ** 2
        assert np.log2(1 + gains).sum(axis=1) == pytest.approx(plan.user_rates)
    assert "also the channel file" in mumimo("schedule", "h.npy", "--axes", AXES, "--json", "h.npy")[2]


def test_a_schedule_of_drawn_users_keeps_the_files_numbers(mumimo):
    mat(Path("h.mat"), H=STACKED, m=ANTENNAS)
    reading = ["--axes", "drop rx tx", "--rx-antennas", "m", "--num-users", 2]
    assert mumimo("schedule", "h.mat", *reading, "--policy", "tdma", "--json", "s.json")[0] == 0
    for drop, result in zip(CLEAN, json.loads(Path("s.json").read_text())["drops"], strict=True):
        assert result["groups"] == [[user] for user in result["users"]]
        assert result["user_rates"] == pytest.approx([bd_rate([drop[user]], 30) for user in result["users"]])
