"""The places where compiled code tends to break."""

import multiprocessing
import os
import shutil
import subprocess
import sys
from functools import partial
from pathlib import Path

import gymnasium
import numpy as np
import pytest

import mumimo_env
from helpers import ID


def batch_return(_=None):
    envs = gymnasium.make_vec(ID, 8, num_threads=2)
    envs.reset(seed=0)
    return sum(envs.step(np.zeros(8, int))[1] for _ in range(6)).tolist()


@pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")
@pytest.mark.parametrize("method", multiprocessing.get_all_start_methods())
def test_workers_run_after_the_parent_has_stepped_a_batch(method):
    expected = batch_return()
    envs = gymnasium.vector.AsyncVectorEnv([partial(gymnasium.make, f"mumimo_env:{ID}")] * 2, context=method)
    envs.reset(seed=0)
    assert sum(envs.step(np.zeros(2, int))[1] for _ in range(6)).tolist() == expected[:2]
    envs.close()
    with multiprocessing.get_context(method).Pool(1) as pool:
        assert pool.apply_async(batch_return).get(timeout=120) == expected


SCRIPT = """
import mumimo_env
from mumimo_env.kernel.groups import fill_rates
print(repr(mumimo_env.bd_rate([[1, 2j, 0], [[3, 1, 1], [0, 1j, 2]]], 20)), len(fill_rates.stats.cache_hits))
"""


def start(script=SCRIPT, cwd=None, **variables):
    environment = {name: value for name, value in os.environ.items() if not name.startswith(("NUMBA", "XDG"))}
    environment |= {name: str(value) for name, value in variables.items()}
    return subprocess.Popen(
        [sys.executable, "-c", script], cwd=cwd, env=environment, stdout=subprocess.PIPE, text=True
    )


def finish(process):
    output = process.communicate(timeout=240)[0]
    assert process.returncode == 0
    return output.split()


def copy_package(folder):
    source = Path(mumimo_env.__file__).parent
    return shutil.copytree(source, folder / "mumimo_env", ignore=shutil.ignore_patterns("__pycache__"))


def test_processes_can_compile_at_once_and_a_change_of_source_is_noticed(tmp_path):
    package = copy_package(tmp_path)
    first, second = map(finish, [start(cwd=tmp_path), start(cwd=tmp_path)])
    assert first[0] == second[0]
    assert finish(start(cwd=tmp_path)) == [first[0], "1"]
    power = package / "kernel" / "power.py"  # not the file of any entry point
    power.write_text(power.read_text().replace("1.0 / math.log(2.0)", "2.0 / math.log(2.0)"))
    assert float(finish(start(cwd=tmp_path))[0]) == pytest.approx(2 * float(first[0]))


def test_a_read_only_install_and_home(tmp_path):
    """Files stand where the cache folders would go, which stops the superuser too."""
    (copy_package(tmp_path) / "kernel" / "__pycache__").touch()
    (tmp_path / "home").touch()
    rate, _ = finish(start(cwd=tmp_path, HOME=tmp_path / "home"))
    assert float(rate) == mumimo_env.bd_rate([[1, 2j, 0], [[3, 1, 1], [0, 1j, 2]]], 20)
    assert not list(tmp_path.rglob("*.nbi"))
