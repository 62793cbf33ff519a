"""The compilation cache is only an optimisation. A toy kernel in two folders stands for the real ones."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import mumimo_env
from mumimo_env.cell.flat import slot
from mumimo_env.kernel.fingerprint import fingerprint

pytestmark = pytest.mark.slow

KERNEL = """
from mumimo_env.kernel.jit import entry_point
from toy.far.middle import scaled

@entry_point
def answer(x):
    return scaled(x)
"""
MIDDLE = """
from mumimo_env.kernel.jit import compiled
from toy.far.constants import FACTOR

@compiled
def scaled(x):
    return FACTOR * x
"""
COMPILED, LOADED = ["42", "0"], ["42", "1"]


@pytest.fixture
def toy(tmp_path):
    (tmp_path / "toy/far").mkdir(parents=True)
    sources = {"__init__": "", "kernel": KERNEL, "far/middle": MIDDLE, "far/constants": "FACTOR = 2"}
    for name, source in sources.items():
        (tmp_path / f"toy/{name}.py").write_text(source)
    return tmp_path


def start(folder, first="", **variables):
    """A process that prints the toy kernel's answer, and whether that came from the cache."""
    script = f"{first}\nfrom toy.kernel import answer\nprint(answer(21), len(answer.stats.cache_hits))"
    environment = {name: value for name, value in os.environ.items() if not name.startswith(("NUMBA", "XDG"))}
    environment |= {"NUMBA_CACHE_DIR": str(folder / "cache"), **variables}
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT, "text": True}
    return subprocess.Popen([sys.executable, "-c", script], cwd=folder, env=environment, **pipes)


def run(*arguments, **variables):
    return start(*arguments, **variables).communicate()[0].split()


def test_processes_can_compile_at_once_and_a_change_in_another_folder_is_noticed(toy):
    assert [process.communicate()[0].split()[0] for process in [start(toy), start(toy)]] == ["42", "42"]
    assert run(toy) == LOADED
    (toy / "toy/far/constants.py").write_text("FACTOR = 10")
    assert run(toy) == ["210", "0"]
    assert len(list(toy.glob("cache/*/*/*.nbc"))) == 1  # the older code is gone
    (toy / "toy/far/middle.py").write_text(f"# A comment\n{MIDDLE}\ndef unused(): pass")
    assert run(toy) == ["210", "1"]


@pytest.mark.parametrize(
    ("place", "value", "recompiles"),
    [
        ("kernel.rows._MAX_SWEEPS", 41, True),
        ("cell.link.MCS_SINR", np.ones(28), True),
        ("kernel.power.allocate.__code__", (lambda: None).__code__, True),
        ("kernel.simd._Emitter.spread", lambda: None, True),
        ("channels.drops.read_series", None, False),
        ("channels.load._MAX_CHECKED_NUMBERS", 0, False),
    ],
)
def test_a_real_kernel_is_keyed_by_what_it_calls_and_by_no_file_reader(place, value, recompiles, monkeypatch):
    before = fingerprint(slot.advance.py_func)
    monkeypatch.setattr(f"mumimo_env.{place}", value)
    assert (fingerprint(slot.advance.py_func) != before) == recompiles


def test_a_real_kernel_has_the_same_key_in_another_process():
    script = "from mumimo_env.cell.flat.slot import advance; print(advance._cache._code)"
    found = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True)
    assert found.stdout.strip() == slot.advance._cache._code


def test_another_installations_code_is_left_alone(toy):
    """It may be in use on another machine that shares the cache."""
    assert run(toy, "import numba; numba.__version__ = '0.1'") == COMPILED
    assert run(toy) == COMPILED
    assert run(toy, "import numba; numba.__version__ = '0.1'") == LOADED


@pytest.mark.skipif(os.name == "nt", reason="it limits the size of files through `resource`")
def test_a_full_disk_and_a_damaged_file(toy):
    assert run(toy, "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (100, 100))") == COMPILED
    assert not list(toy.glob("cache/*/*/*.nbc"))
    assert run(toy) == COMPILED
    [file] = toy.glob("cache/*/*/*.nbc")
    assert len(str(file.relative_to(toy / "cache"))) < 55  # a whole path on Windows has at most 260
    content = bytearray(file.read_bytes())
    content[len(content) // 3] ^= 1
    file.write_bytes(content)
    assert [run(toy), run(toy)] == [COMPILED, LOADED]


def test_another_processors_code_is_never_loaded(toy):
    assert run(toy, NUMBA_CPU_NAME="generic") == COMPILED
    [foreign] = toy.glob("cache/*/*/*.nbc")
    assert run(toy) == COMPILED
    [own] = set(toy.glob("cache/*/*/*.nbc")) - {foreign}
    shutil.copy(foreign, own)
    assert run(toy) == COMPILED


def test_a_read_only_install_and_home(toy):
    """Files stand where the cache folders would go, which stops the superuser too."""
    source = Path(mumimo_env.__file__).parent
    package = shutil.copytree(source, toy / "mumimo_env", ignore=shutil.ignore_patterns("__pycache__"))
    for place in (package / "kernel/__pycache__", toy / "home", toy / "cache"):
        place.touch()
    assert run(toy, HOME=str(toy / "home")) == COMPILED
    assert not list(toy.rglob("*.nbc"))


WITHOUT_HOOKS = """
import inspect, textwrap
from numba.core import codegen, compiler
library = codegen.CPUCodeLibrary
for name, method in list(vars(library).items()):  # as if a new release had renamed the hook
    if inspect.isfunction(method) and "_optimize_final_module" in inspect.getsource(method):
        renamed = {}
        source = textwrap.dedent(inspect.getsource(method)).replace("_optimize_final_module", "_optimize")
        exec(source, vars(codegen), renamed)
        delattr(library, name)
        setattr(library, *renamed.popitem())
del compiler.CompileResult._reduce
"""


def test_without_numbas_private_hooks_its_stock_pipeline_serves(toy):
    assert run(toy, WITHOUT_HOOKS) == COMPILED


def test_turning_the_compiler_off_is_named_as_the_cause(toy):
    assert "OSError: NUMBA_DISABLE_JIT is set" in " ".join(run(toy, NUMBA_DISABLE_JIT="1"))
