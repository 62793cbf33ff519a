import gc
import os
import sys

os.environ.setdefault("OMP_NUM_THREADS", "1")  # test workers share the cores
os.environ.setdefault("NUMBA_BOUNDSCHECK", "1")  # a stray index in compiled code raises IndexError
os.environ["MPLBACKEND"] = "Agg"

import pytest

from helpers import problems
from mumimo_baselines import evaluate, schedule
from mumimo_cli.main import run
from mumimo_env import Problem

gc.set_threshold(100_000)  # torch and numba keep millions of objects, which each full collection visits


def _compile_the_first_problem_and_the_5g_cell():
    import mumimo_agents

    mumimo_agents.load().schedule(next(problems(1)))
    schedule("algorithm1", next(problems(1)))
    evaluate("pf", "nr-fair", episodes=1, slots=1)


def _compile_the_cell_and_the_solvers():
    evaluate("index", "cell-fair", episodes=1, slots=1)
    for task, name in [("selection", "optimal"), ("grouping", "local-search")]:
        schedule(name, Problem([[1, 0], [0, 1]], task=task))


@pytest.fixture(scope="session", autouse=True)
def compile_in_halves():
    """Each of two workers compiles half of the kernels, and finds the other half in the cache."""
    halves = {"gw0": _compile_the_first_problem_and_the_5g_cell, "gw1": _compile_the_cell_and_the_solvers}
    halves.get(os.environ.get("PYTEST_XDIST_WORKER"), lambda: None)()


@pytest.fixture
def mumimo(capsys, tmp_path, monkeypatch):
    """Run a command line in an empty folder; gives (status, stdout, stderr without its progress)."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", sys.path.copy())

    def command(*arguments):
        status = run([str(argument) for argument in arguments])
        out, err = capsys.readouterr()
        lines = (line for line in err.splitlines(True) if "Compiling" not in line and "% done" not in line)
        return status, out, "".join(lines)

    return command


@pytest.fixture
def folder(tmp_path, monkeypatch):
    """The current one, from which modules can be imported until the test ends."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    yield tmp_path
    for name, module in list(sys.modules.items()):
        if str(vars(module).get("__file__")).startswith(str(tmp_path)):
            del sys.modules[name]
