"""Compiled code in other processes and threads."""

import multiprocessing
import subprocess
import sys
from functools import partial

import gymnasium
import numpy as np
import pytest

from helpers import ID

pytestmark = pytest.mark.slow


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


def test_a_batch_goes_on_in_a_thread_after_the_main_thread_has_returned():
    script = """
import threading, gymnasium, numpy
envs = gymnasium.make_vec("mumimo_env:MuMimoSched-v0", 8, num_threads=2)
envs.reset(seed=0)
def work():
    threading.main_thread().join()
    print(sum(envs.step(numpy.zeros(8, int))[1] for _ in range(6)).tolist())
threading.Thread(target=work).start()
"""
    assert subprocess.check_output([sys.executable, "-c", script], text=True).strip() == str(batch_return())
