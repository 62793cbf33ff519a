"""Turning what the package does into plain data that can be recorded and compared."""

import contextlib
import io
import json

import numpy as np
import pytest

from mumimo_cli.main import run


def fingerprint(array):
    """A weighted sum that moves with every entry, and forgives another processor's rounding."""
    return float(np.ravel(array).astype(float) @ (1.5 + np.sin(np.arange(np.size(array)))))


def command(line, status=0):
    with contextlib.redirect_stdout(io.StringIO()):
        assert run(line.split()) == status


def without_times(value):
    """Times and the package's version differ from run to run."""
    if isinstance(value, dict):
        kept = (key for key in value if key not in ("seconds", "package_version"))
        return {key: without_times(value[key]) for key in kept}
    return [without_times(each) for each in value] if isinstance(value, list) else value


def read_csv(name):
    table = np.genfromtxt(name, delimiter=",", names=True, dtype=None, encoding="utf-8")
    return [{"columns": table.dtype.names}] + [
        dict(zip(table.dtype.names, row.item(), strict=True)) for row in table
    ]


def recorded(release, name):
    return json.loads((release / f"{name}.json").read_text())


def assert_holds(old, new, tolerance=1e-6, where=""):
    """Everything recorded is still so. A dictionary may have gained keys."""
    if isinstance(old, dict):
        for key, value in old.items():
            assert key in new, f"{where}/{key} is gone"
            assert_holds(value, new[key], tolerance, f"{where}/{key}")
    elif isinstance(old, list):
        for index, pair in enumerate(zip(old, new, strict=True)):
            assert_holds(*pair, tolerance, f"{where}/{index}")
    elif isinstance(old, float):
        assert new == pytest.approx(old, rel=tolerance, abs=tolerance), where
    else:
        assert new == old, where
