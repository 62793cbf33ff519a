"""Turning what the package does into plain data that can be recorded and compared."""

import contextlib
import io

import numpy as np
import pytest

from mumimo_cli.main import run


def fingerprint(array):
    """A weighted sum that moves with every entry, and forgives another processor's rounding."""
    return float(np.ravel(array).astype(float) @ (1.5 + np.sin(np.arange(np.size(array)))))


def command(line, status=0):
    with contextlib.redirect_stdout(io.StringIO()):
        assert run(line.split()) == status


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
