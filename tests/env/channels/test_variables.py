"""Reaching an array anywhere in a file, and never taking the wrong one."""

import gzip
import pickle
import re
import subprocess
import sys
import warnings
import zipfile
from pathlib import Path

import h5py
import numpy as np
import pytest

from file_helpers import cell, hdf5, mat, mat73, npy, npz, structs
from helpers import assert_same, white
from mumimo_env import load_channels
from mumimo_env.channels import readers

pytestmark = pytest.mark.filterwarnings("error")

AXES = "drop user rx tx"
H = white(np.random.default_rng(0), 3, 4, 2, 5)
H[:, 1, 1] = 0
CLEAN = [[h[: 1 if user == 1 else 2] for user, h in enumerate(drop)] for drop in H]
PER_USER = [np.stack([drop[user] for drop in CLEAN], axis=2) for user in range(4)]
POSITIONS = np.random.default_rng(1).uniform(1, 99, (4, 3))
UES = [{"channel": h, "where": POSITIONS[0], "name": "ue"} for h in PER_USER]
OTHER = white(np.random.default_rng(2), 2, 3)

NESTED = {
    "struct": (
        {"data": {"H": H, "fc": 3.5e9}, "pos": POSITIONS},
        AXES,
        [None, "data.H", "data/H", "/data/H"],
    ),
    "struct in a struct": ({"a": {"b": {"H": H}}}, AXES, [None, "a.b.H", "a(1).b/H"]),
    "entry": ({"H": cell([OTHER, H], 1, 2)}, AXES, ["H{2}", "H{1,2}", "H{ 1, 2 }"]),
    "entry of a table": ({"H": cell([OTHER, OTHER, H, OTHER], 2, 2)}, AXES, ["H{2}", "H{2,1}"]),
    "mixed cell": ({"C": cell(["note", {"H": H}, POSITIONS], 1, 3)}, AXES, [None, "C{2}.H"]),
    "struct array": (
        {"UE": structs(1, 4, H=PER_USER, xy=POSITIONS)},
        "user rx tx drop",
        [None, "UE.H", "UE(:).H"],
    ),
    "table of structs": ({"UE": structs(3, 4, H=[h for drop in CLEAN for h in drop])}, AXES, [None, "UE.H"]),
    "one of the structs": ({"run": structs(2, 1, H=[2 * H, H])}, AXES, ["run(2).H"]),
    "cell of structs": (
        {"user": cell(UES, 4, 1)},
        "user rx tx drop",
        [None, "user.channel", "user{:}.channel"],
    ),
    "DeepMIMO": (
        {"set": cell([{"user": cell(UES, 1, 4), "loc": POSITIONS[0]}], 1, 1)},
        "user rx tx drop",
        [None, "set{1}.user.channel", "set.user.channel"],
    ),
    "cell of cells": ({"H": cell([cell(drop, 1, 4) for drop in CLEAN], 3, 1)}, AXES, [None, "H"]),
    "parts": (
        {"H_r": H.real, "H_i": H.imag, "xy": POSITIONS},
        AXES,
        [None, "H_r,H_i", ["H_r", "H_i"], "H_*"],
    ),
    "parts, named": ({"d": {"I": H.real, "Q": H.imag}}, f"reim {AXES}", [None, "d.I, d.Q"]),
    "parts of any name": ({"b": H.real, "a": H.imag}, f"reim {AXES}", ["b,a"]),
    "parts across structs": (
        {"UE": structs(1, 4, re=[h.real for h in PER_USER], im=[h.imag for h in PER_USER])},
        "user rx tx drop",
        [None, "UE.re,UE.im"],
    ),
    "users": (
        {f"h{k + 1}": h for k, h in enumerate(PER_USER)},
        "user rx tx drop",
        [None, "h1,h2,h3,h4", "h*"],
    ),
    "users beside their sum": (
        {"h": np.moveaxis(H, 0, -1), "h1": PER_USER[0], "h2": PER_USER[1]},
        "user rx tx drop",
        [None],
    ),
    "a grid of structs": (
        {
            f"d{d}": {f"ue{k}": {"H": h, "est": {"H": h.real}} for k, h in enumerate(drop)}
            for d, drop in enumerate(CLEAN)
        },
        AXES,
        [None, "d*.ue*.H", "d*/ue*/H"],
    ),
    "parts of users": (
        {
            f"h{k}_{name}": part
            for k, h in enumerate(PER_USER)
            for name, part in (("img", h.imag), ("real", h.real))
        },
        "user reim rx tx drop",
        ["h*_*"],
    ),
    "drops": ({"d10": H[2], "d2": H[1], "d1": H[0]}, AXES, ["d1,d2,d10", "d*"]),
}


@pytest.mark.parametrize("lazily", [False, True])
@pytest.mark.parametrize("save", [mat, mat73])
@pytest.mark.parametrize("form", NESTED)
@pytest.mark.slow
def test_matlab_versions_give_the_same_drops_by_every_path(form, save, lazily, tmp_path, monkeypatch):
    if lazily:
        monkeypatch.setattr("mumimo_env.channels.load._MAX_CHECKED_NUMBERS", 0)
    variables, axes, paths = NESTED[form]
    save(path := tmp_path / "h.mat", **variables)
    for variable in paths:
        assert_same(list(pickle.loads(pickle.dumps(load_channels(path, axes, variable=variable)))), CLEAN)


@pytest.mark.parametrize("save", [mat, mat73])
def test_an_empty_array_is_a_user_without_a_channel_and_never_a_drop(save, tmp_path):
    empty = np.zeros((0, 0))
    save(path := tmp_path / "h.mat", H=cell([OTHER[:1], np.zeros((0, 2)), OTHER[1:], empty], 1, 4), E=empty)
    with pytest.warns(UserWarning, match=r"H\{2\} is empty.*2 in all"):
        assert_same(np.vstack(load_channels(path, "user tx")[0]), np.insert(OTHER, [1, 2], 0, axis=0))
    with pytest.raises(ValueError, match=r"H\{2\} is empty; only a user's"):
        load_channels(path, "drop user tx", variable="H{1},H{2}")
    save(path, H=cell([OTHER, OTHER, empty, empty], 2, 2))
    with pytest.raises(ValueError, match=r"H\{2,1\} is empty, as are all users of its drop"):
        load_channels(path, AXES)


@pytest.mark.parametrize("save", [mat, mat73])
def test_rows_can_be_listed_by_a_path(save, tmp_path):
    save(path := tmp_path / "h.mat", H=cell([np.vstack(CLEAN[0])], 1, 1), UE=structs(1, 4, rows=[2, 1, 2, 2]))
    assert_same(load_channels(path, "rx tx", variable="H{1}", rx_antennas="UE.rows")[0], CLEAN[0])


@pytest.mark.parametrize("lazily", [False, True])
def test_hdf5_links_user_blocks_and_records(lazily, tmp_path, monkeypatch):
    if lazily:
        monkeypatch.setattr("mumimo_env.channels.load._MAX_CHECKED_NUMBERS", 0)
    records = np.zeros(3, [("time", float), ("H", complex, H.shape[1:])])
    records["H"] = H
    with h5py.File(tmp_path / "data.h5", "w", userblock_size=4096) as file:
        file["snr.5/H"] = np.rec.fromarrays([H.imag, H.real], names="Q,I")
        file["H"], file["snr.5/up"] = h5py.SoftLink("/snr.5/H"), h5py.SoftLink("/")
    with h5py.File(tmp_path / "index.h5", "w") as file:
        file["run"], file["gone"] = h5py.ExternalLink("data.h5", "/snr.5"), h5py.ExternalLink("no.h5", "/H")
    hdf5(tmp_path / "records.h5", table=records)
    npy(tmp_path / "records.npy", records)
    for name, variable in [
        *(("data.h5", each) for each in (None, "H", "snr.5/H", "snr.5.H")),
        *(("index.h5", each) for each in (None, "run/H")),
        ("records.h5", "run/table.H"),
        ("records.npy", None),
    ]:
        assert_same(list(load_channels(tmp_path / name, AXES, variable=variable)), CLEAN)
    with pytest.raises(ValueError, match=r"a link to /H in no\.h5, which cannot be opened"):
        load_channels(tmp_path / "index.h5", AXES, variable="gone")


REAL, FLAT = H.real, H[0, :, 0]
REFUSED = {
    "a rival in a struct": ({"H": H, "est": {"H": 2 * H}}, AXES, None),
    "a rival in a cell": ({"G": FLAT, "C": cell([2 * FLAT, H], 1, 2)}, "user tx", None),
    "parts and a rival": ({"Hre": REAL, "Him": H.imag, "W": H}, AXES, None),
    "positions fit mistyped axes": ({"data": {"H": H}, "pos": np.ones((400, 3))}, "user tx", None),
    "positions beside parts": ({"H_r": REAL, "H_i": H.imag, "pos": POSITIONS}, "user tx", None),
    "pilots fit mistyped axes": ({"H": H, "pilots": OTHER}, "user tx", None),
    "reim left out": ({"H": np.stack([FLAT.real, FLAT.imag], -1), "pilots": OTHER}, "user tx", None),
    "a rival of a series": ({"h1": FLAT[:2], "h2": FLAT[2:], "W": H[0, :2, :, :2]}, "user rx tx", None),
    "two real tables": ({"A": POSITIONS, "B": POSITIONS}, "user tx", None),
    "a sweep of sizes": ({"H": cell([FLAT, OTHER], 1, 2)}, "tx user", None),
    "unnumbered users": ({"near": FLAT, "far": FLAT}, "user rx tx", None),
    "too few axes": ({"H": cell([cell(drop, 1, 4) for drop in CLEAN], 1, 3)}, "user rx tx", None),
    "no axes": ({"UE": structs(1, 4, H=PER_USER)}, None, None),
    "a struct is named": ({"data": {"H": H}}, AXES, "data"),
    "a wrong field": ({"data": {"H": H}}, AXES, "data.h"),
    "entry zero": ({"H": cell([H], 1, 1)}, AXES, "H{0}"),
    "parts backwards": ({"H_r": REAL, "H_i": H.imag}, f"reim {AXES}", "H_i,H_r"),
    "positions are named": ({"H": H, "pos": POSITIONS}, AXES, "pos"),
}


@pytest.mark.parametrize("save", [mat, mat73])
@pytest.mark.parametrize("case", REFUSED)
def test_doubt_is_an_error_whose_every_suggestion_loads(case, save, tmp_path):
    variables, axes, variable = REFUSED[case]
    save(path := tmp_path / "h.mat", **variables)
    with pytest.raises(ValueError, match="Found in") as error:
        load_channels(path, axes, variable=variable)
    advice = str(error.value).partition("Found in")[2]
    for_these_axes, _, others = re.split("(For variable=|Name every axis|$)", advice, maxsplit=1)
    tries = [(axes, name) for name in re.findall('variable="([^"]+)"', for_these_axes)]
    named = re.match('"([^"]+)"', others)
    tries += [(each, named[1] if named else variable) for each in re.findall('axes="([^"]+)"', others)]
    assert tries
    assert "damaged" not in str(error.value)
    for other_axes, name in tries:
        assert (other_axes, name) != (axes, variable)
        assert name not in ("pos", "H_r", "H_i", "Hre", "Him")
        with warnings.catch_warnings(action="ignore" if case == "two real tables" else "error"):
            assert len(load_channels(path, other_axes, variable=name))


def test_complex_numbers_are_likelier_than_real_ones_and_the_commands_say_so(mumimo):
    mat(Path("h.mat"), H=FLAT, X=np.eye(3), rates=np.ones((20, 6, 4)))
    assert_same(np.vstack(load_channels("h.mat", "user tx")[0]), FLAT)
    for command in (["schedule"], ["inspect"], ["evaluate", "--policies", "tdma", "--channels"]):
        assert mumimo(*command, "h.mat", "--axes", "user tx")[::2] == (0, "Reading H (4, 5) from h.mat\n")


def test_what_cannot_be_looked_into_may_hold_the_channels(tmp_path, monkeypatch):
    npz(path := tmp_path / "h", H=cell(PER_USER, 4), pos=POSITIONS)
    with pytest.raises(ValueError, match=r"does not single out.*pickled"):
        load_channels(path, "user tx")
    monkeypatch.setattr(readers, "MAX_LOADED_BYTES", 1000)
    mat(path, data={"H": H}, pilots=OTHER)
    for variable in (None, "data.H"):
        with pytest.raises(ValueError, match="read a drop at a time"):
            load_channels(path, "user tx", variable=variable)
    mat73(path, data={"H": H})
    assert_same(list(load_channels(path, AXES)), CLEAN)


@pytest.mark.parametrize("array", [REAL, REAL.astype(complex), (9 * REAL).astype(int)])
def test_purely_real_channels_get_a_warning(array):
    with pytest.warns(UserWarning, match="purely real"):
        load_channels(array, AXES)


def test_a_sound_file_is_never_called_damaged(tmp_path):
    path = tmp_path / "h"

    def message():
        with pytest.raises(ValueError, match=re.escape(str(path))) as error:
            load_channels(path, AXES)
        assert "damaged" not in str(error.value).replace(str(path), "")
        return str(error.value)

    for content, cause in [
        (pickle.dumps(H), "a pickle"),
        (gzip.compress(b"1+2i"), "unpack it"),
        (b"# Created by Octave 7\n# name: H\n# ndims: 3\n 2 2 2\n", "save -v7"),
        (b"Dear reader,\nthere are no channels here.", "no table of numbers"),
        (b"version https://git-lfs.github.com/spec/v1\noid sha256:12\nsize 130\n", "git lfs pull"),
        (bytes(range(256)), "are accepted"),
    ]:
        path.write_bytes(content)
        assert cause in message()
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr("xl/workbook.xml", "")
    assert "as CSV" in message()
    with h5py.File(path, "w") as file:
        data = file.create_dataset(
            "H", H.shape, complex, chunks=H.shape, compression=399, allow_unknown_filter=True
        )
        data.id.write_direct_chunk((0, 0, 0, 0), b"packed")
    assert "filter 399" in message()
    with h5py.File(path, "w") as file:
        layout = h5py.VirtualLayout(H.shape, complex)
        layout[...] = h5py.VirtualSource("moved.h5", "H", H.shape)
        file.create_virtual_dataset("H", layout)
    assert "moved.h5, which is missing" in message()
    writing = f"import h5py; file = h5py.File({str(path)!r}, 'a'); print(flush=True); input()"
    with subprocess.Popen([sys.executable, "-c", writing], stdin=-1, stdout=-1) as writer:
        writer.stdout.readline()
        found = message()
        writer.communicate(b"\n")
    assert "open for writing" in found


@pytest.mark.parametrize("zipped", [True, False])
def test_a_torch_file_is_refused_with_advice(zipped, tmp_path):
    import torch

    torch.save(torch.tensor(H, requires_grad=True), tmp_path / "h.pt", _use_new_zipfile_serialization=zipped)
    with pytest.raises(ValueError, match=r"PyTorch.*numpy\.save"):
        load_channels(tmp_path / "h.pt", AXES)


def test_inspect_lists_arrays_and_says_what_it_understood(mumimo):
    gains = np.array([1e-5, 1e-6, 0, 1e-7])[:, None, None, None]
    unit = np.exp(1j * np.arange(400)).reshape(4, 2, 5, 10)
    mat73(Path("h.mat"), UE=structs(1, 4, H=gains * unit, xy=POSITIONS), note="text")
    status, out, _ = mumimo("inspect", "h.mat")
    assert status == 0
    assert re.search(r"UE.H +\(1, 4\) of \(2, 5, 10\) +complex *\nUE.xy .* real *\nnote +\(1, 4\) +text", out)
    assert 'axes="user rx tx drop"' in out
    out = " ".join(mumimo("inspect", "h.mat", "--axes", "user rx tx drop")[1].split())
    for fact in (
        "drops 10 (7 train, 1 validation, 2 test) users 4 receive antennas 1 to 2 transmit antennas 5",
        "10 of the 40 channel matrices are zero",
        "-140.0 to -100.0 dB, median -120.0 dB",
        "--snr-db 140",
    ):
        assert fact in out


def test_a_link_to_a_drop_neither_hides_nor_repeats_it(tmp_path):
    with h5py.File(path := tmp_path / "h.h5", "w") as file:
        file.update({f"run{index}/H": drop for index, drop in enumerate(H)})
        file["run_latest"], file["best"] = h5py.SoftLink("/run2"), h5py.SoftLink("/run1")
    for variable in (None, "run*/H"):
        assert_same(list(load_channels(path, AXES, variable=variable)), CLEAN)


def test_a_magnitude_is_never_suggested_alone(tmp_path):
    npz(path := tmp_path / "h", H_abs=abs(H), H_phase=np.angle(H))
    with pytest.raises(ValueError, match=r"save them as one complex array$"):
        load_channels(path, AXES)
