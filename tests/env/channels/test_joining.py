"""Several files as one array, and one axis as several."""

import pickle
import tracemalloc
from pathlib import Path

import numpy as np
import pytest

from file_helpers import hdf5, mat, mat73, npy, npz
from helpers import assert_same, make, white
from mumimo_env import load_channels
from mumimo_env.channels import readers

pytestmark = pytest.mark.filterwarnings("error")

AXES = "drop user rx tx"
H = white(np.random.default_rng(0), 12, 3, 2, 4)
H[:, 1, 1] = 0
CLEAN = [[h[: 1 if user == 1 else 2] for user, h in enumerate(drop)] for drop in H]
SAVERS = {
    "npy": npy,
    "npz": lambda path, h: npz(path, H=h, snr=3),
    "mat": lambda path, h: mat(path, run={"H": h, "at": np.ones(3)}),
    "MAT": lambda path, h: mat73(path, H=h),
    "h5": lambda path, h: hdf5(path, H=h),
}


@pytest.fixture(params=[False, True], ids=["whole", "lazily"])
def _either_way(request, monkeypatch):
    if request.param:
        monkeypatch.setattr("mumimo_env.channels.load._MAX_CHECKED_NUMBERS", 0)
        monkeypatch.setattr("mumimo_env.channels.joining._KEPT_BYTES", 0)


@pytest.mark.usefixtures("_either_way")
@pytest.mark.parametrize("suffix", SAVERS)
@pytest.mark.slow
def test_files_are_stacked_in_natural_order(suffix, tmp_path):
    save = SAVERS[suffix]
    for folder in ("drops [1]", "users", "parts"):
        (tmp_path / folder).mkdir()
    paths = [tmp_path / "drops [1]" / f"drop{index + 1}.{suffix}" for index in range(12)]
    for path, drop in zip(paths, H, strict=True):
        save(path, drop)
    for name in ("README.txt", "notes.txt", f"._drop1.{suffix}", "settings.json"):
        (tmp_path / "drops [1]" / name).write_text("not channels")
    for source in (paths[0].parent, str(tmp_path / "d*" / "drop*"), sorted(paths), ",".join(map(str, paths))):
        assert_same(list(pickle.loads(pickle.dumps(load_channels(source, AXES)))), CLEAN)
    assert_same(list(load_channels(paths[:1], AXES)), CLEAN[:1])
    for user in range(3):
        save(tmp_path / "users" / f"{5 * user + 2}.{suffix}", np.array([drop[user] for drop in CLEAN]))
    assert_same(list(load_channels(tmp_path / "users", "user drop rx tx")), CLEAN)
    for name, part in (("real", H.real), ("imag", H.imag)):
        save(tmp_path / "parts" / f"h_{name}.{suffix}", part)
    for axes in (f"reim {AXES}", AXES):
        assert_same(list(load_channels(tmp_path / "parts", axes)), CLEAN)


@pytest.mark.usefixtures("_either_way")
def test_files_and_variables_stack_together_and_their_axis_can_be_split(tmp_path):
    for index, h in enumerate(h for drop in CLEAN for h in drop):
        npz(tmp_path / f"{index}.npz", a=h.real, b=h.imag)
    assert_same(list(load_channels(tmp_path, "(drop user=3) reim rx tx", variable="a,b")), CLEAN)


def test_parts_in_many_files_are_paired_by_their_names(tmp_path):
    (folder := tmp_path / "run[1]").mkdir()
    for index, drop in enumerate(H):
        for name, part in (("real", drop.real), ("imag", drop.imag)):
            npy(folder / f"t{index / 4}_{name}.npy", part)
    for source in (folder, folder / "*.npy", [folder / "*_real.npy", folder / "*_imag.npy"]):
        for first in ("(drop reim)", "(reim drop)"):
            assert_same(list(load_channels(source, f"{first} user rx tx")), CLEAN)
    with pytest.raises(ValueError, match=r"t0.0_real.npy and t0.0_imag.npy seem to be.*\(drop reim\)"):
        load_channels(folder, AXES)


def test_split_axis_counts_the_names_that_were_given(tmp_path):
    npz(path := tmp_path / "h", re=H.real, im=H.imag)
    test = load_channels(path, "(drop=2 drop) user rx tx", split_axis=1).split("test")
    assert_same(list(test), [CLEAN[5], CLEAN[11]])


@pytest.mark.parametrize(
    ("files", "message"),
    [
        ({}, "holds no file"),
        (
            {"h1": {"H": H[0]}, "h2": {"H": H[0, :2]}},
            r"H in h1.npz is \(3, 2, 4\) and H in h2.npz is \(2, 2, 4\)",
        ),
        ({"h1": {"H": H[0]}, "h2": {"H": H[1]}, "mean": {"H": H[2]}}, r"several kinds.*h\*\.npz"),
        ({f"{kind}{at}": {"H": H[0]} for kind in ("true", "guess") for at in (1, 2)}, "several kinds"),
        ({"h1": {"H": H[0], "xy": H[0].real}, "h2": {"xy": H[0].real}}, "H in h1.npz, but xy in h2.npz"),
        ({"h1": {"H": H[0]}, "h2": {"H": H}}, r"h2\.npz"),
    ],
)
def test_files_that_do_not_belong_together_are_named(files, message, tmp_path):
    for name, variables in files.items():
        npz(tmp_path / f"{name}.npz", **variables)
    with pytest.raises(ValueError, match=message):
        load_channels(tmp_path, AXES)


@pytest.mark.slow
def test_a_large_folder_is_read_a_file_at_a_time_and_the_limit_holds(tmp_path, monkeypatch):
    monkeypatch.setattr("mumimo_env.channels.load._MAX_CHECKED_NUMBERS", 0)
    monkeypatch.setattr("mumimo_env.channels.joining._KEPT_BYTES", 0)
    monkeypatch.setattr(readers, "MAX_LOADED_BYTES", 2**21)
    block = np.full((2, 128, 256), 1 + 1j)
    for index in range(40):
        npz(tmp_path / f"{index}.npz", H=(index + 1) * block)
    tracemalloc.start()
    firsts = [drop[0][0, 0].real for drop in load_channels(tmp_path, "drop drop user tx")]
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert firsts == np.arange(1, 41).repeat(2).tolist()
    assert peak < 10 * block.nbytes
    with pytest.raises(ValueError, match=r"40 files would take.*a drop at a time"):
        load_channels(tmp_path, "user drop rx tx")


def test_the_commands_take_many_files_and_never_write_over_one(mumimo):
    for index, drop in enumerate(H):
        npy(Path(f"{index}.npy"), drop)
    status, out, err = mumimo("schedule", *sorted(Path().glob("*.npy")), "--axes", AXES)
    assert (status, err) == (0, "Reading 12 files: 0.npy, 1.npy, 2.npy, ..., 11.npy\n")
    assert out.splitlines()[1:] == mumimo("schedule", ".", "--axes", AXES)[1].splitlines()[1:]
    assert "also the channel file" in mumimo("schedule", "*.npy", "--axes", AXES, "--json", "3.npy")[2]


@pytest.mark.usefixtures("_either_way")
@pytest.mark.parametrize("seed", range(12))
def test_brackets_undo_any_reshape(seed, tmp_path):
    rng = np.random.default_rng(seed)
    names = ["drop", "user", "rx", "tx", "reim"]
    order = rng.permutation(5)
    array = np.stack([H.real, H.imag], -1).transpose(order)
    groups = np.split(np.arange(5), np.sort(rng.choice(np.arange(1, 5), rng.integers(1, 4), replace=False)))
    words = [
        [names[order[at]] + f"={array.shape[at]}" * int(at != group[seed % len(group)]) for at in group]
        for group in groups
    ]
    stored = array.reshape([np.prod(np.take(array.shape, group)) for group in groups])
    SAVERS[list(SAVERS)[seed % 5]](path := tmp_path / "h", stored)
    axes = " ".join(f"({' '.join(group)})" for group in words)
    assert_same(list(load_channels(path, axes)), CLEAN)


def test_the_cell_plays_tracks_from_split_axes(monkeypatch):
    import cell_helpers

    monkeypatch.setattr("mumimo_env.channels.load._MAX_CHECKED_NUMBERS", 0)
    env = cell_helpers.make(channels=H.reshape(-1, 4), axes="(time user=3 rx=2) tx")
    env.reset(seed=0)
    assert_same(env.true_channels, CLEAN[1])


@pytest.mark.parametrize(
    ("axes", "message"),
    [
        ("drop (user tx)", "all names in them but one need a size"),
        ("(drop, user, tx)", "leave the brackets out"),
        ("drop (user tx=5)", r"\(user tx=5\) on an axis of length 24, not a multiple of 5"),
        ("drop (user=3 tx=4)", "length 24, not 12"),
        ("drop (user tx=0)", "at least 1"),
        ("drop (user tx=4", "never closed"),
        ("drop ((user) tx=4)", "inside others"),
        ("drop (tx=4 tx)", "tx twice"),
        ("drop tx", "Brackets split"),
    ],
)
def test_bad_brackets_are_explained(axes, message):
    with pytest.raises(ValueError, match=message):
        make(channels=H.reshape(12, -1), axes=axes)
