"""A copy of a policy plays as the policy would by itself, and shares no memory with it or another copy."""

import importlib
import pickle
import sys
from pathlib import Path

import gymnasium
import numba
import numpy as np
import pytest
import torch

from mumimo_baselines import evaluate
from mumimo_baselines.scoring.copying import Copier
from mumimo_env.user_code.importing import import_named

HELPER = "n = 0\ndef count():\n    global n\n    n += 1\n    return n"
WAYS_TO_COUNT = {
    "global": "n = 0\ndef f():\n    global n\n    n += 1\n    return n",
    "default": "def f(seen=[]):\n    seen.append(1)\n    return len(seen)",
    "attribute of itself": "def f():\n    f.n += 1\n    return f.n\nf.n = 0",
    "two closures": "def make(n=0):\n    def add():\n        nonlocal n\n        n += 1\n"
    "    return lambda: add() or n\nf = make()",
    "class attribute": "class F:\n    n = 0\n    def __call__(self):\n        F.n += 1\n"
    "        return self.n\nf = F()",
    "global of a method": "n = [0]\nclass B:\n    def add(self):\n        n[0] += 1\n"
    "class F(B):\n    def __call__(self):\n        return super().add() or n[0]\nf = F()",
    "dataclass": "import dataclasses\n@dataclasses.dataclass(slots=True)\nclass F:\n    n: int = 0\n"
    "    def f(self):\n        self.n += 1\n        return self.n\nf = F().f",
    "imported function": "from helper import count\nf = lambda: count()",
    "imported module": "import helper\nf = lambda: helper.count() and helper.n",
    "looked up in a module": "import helper\nf = lambda: getattr(helper, 'count')()",
    "module as an attribute": "import helper, functools\nf = functools.partial(lambda m: m.count(), helper)",
    "imported when called": "def f():\n    import helper\n    return helper.count() and helper.n",
    "package imported when called": "def f():\n    import package.inner\n    return package.inner.count()",
    "relative import": "from package.outer import f",
    "cache": "import functools\n@functools.cache\ndef seen():\n    return []\n"
    "f = lambda: seen().append(1) or len(seen())",
    "decorated": f"import torch\n{HELPER}\nf = torch.no_grad()(count)",
    "view": "import numpy\nA = numpy.zeros(3)\nB = A[1:]\ndef f():\n    B[0] += 1\n    return A[1]",
    "view of a large array": "import numpy\nA = numpy.zeros(2**22)\nB = A[:1]\ndef f():\n    B[0] += 1\n"
    "    return A[0]",
    "tensor on an array": "import numpy, torch\nA = numpy.zeros(2)\nB = torch.from_numpy(A)[1:]\ndef f():\n"
    "    B[0] += 1\n    return A[1]",
    "array on a tensor": "import torch\nA = torch.zeros(2)\nB = A.numpy()\ndef f():\n    B[0] += 1\n"
    "    return A[0].item()",
    "module as an argument": "import helper\ndef use(m):\n    return m.count()\n"
    "f = lambda: use(helper) and helper.n",
    "imported by text": "import importlib\nf = lambda: importlib.import_module('helper').count()",
    "method of an enum": f"import enum\n{HELPER}\nclass E(enum.Enum):\n    A = 1\n    def read(self):\n"
    "        return self.unit * n\n    def __init__(self, unit):\n        self.unit = unit\n"
    "f = lambda: count() and E.A.read()",
    "single dispatch": f"import functools\n{HELPER}\ng = functools.singledispatch(lambda _: count())\n"
    "f = lambda: g(0)",
    "delegating": "class F:\n    def __getattr__(self, name):\n        return getattr(self.inner, name)\n"
    "o = F()\no.inner = []\nf = lambda: o.append(1) or o.count(1)",
    "registry": "class B:\n    n = 0\nclass C(B):\n    pass\ndef f():\n    [kind] = B.__subclasses__()\n"
    "    kind.n += 1\n    return kind.n",
    "buffer": "import torch\nN = torch.nn.BatchNorm1d(1)\ndef f():\n    N(torch.ones(2, 1))\n"
    "    return int(N.num_batches_tracked)",
    "under a lock": f"import threading\n{HELPER}\nL = threading.Lock()\ndef f():\n    with L:\n"
    "        return count()",
    "beside an open file": "import helper\nhelper.log = open(__file__, 'a')\nf = lambda: helper.count()",
}


@pytest.mark.parametrize("way", WAYS_TO_COUNT)
@pytest.mark.parametrize("name", ["mine.py:f", "mine:f"])
def test_every_copy_counts_by_itself_here_and_in_a_worker(way, name, folder):
    Path("package").mkdir()
    files = {"mine": WAYS_TO_COUNT[way], "helper": HELPER, "package/__init__": "", "package/inner": HELPER}
    files["package/outer"] = "def f():\n    from . import inner\n    return inner.count()"
    for file, code in files.items():
        Path(f"{file}.py").write_text(code)
    original = import_named("policy", name)
    here = Copier(original)
    copies = [copier.fresh(0) for copier in (here, here, pickle.loads(pickle.dumps(here)))]
    assert [[each() for each in (*copies, original)] for _ in range(2)] == [[1] * 4, [2] * 4]


def test_a_function_of_an_installed_package_has_its_own_globals_too(folder, monkeypatch):
    Path("site-packages").mkdir()
    Path("site-packages/installed.py").write_text(HELPER)
    monkeypatch.syspath_prepend(folder / "site-packages")
    copier = Copier(importlib.import_module("installed").count)
    assert [copier.fresh(0)(), copier.fresh(0)(), sys.modules["installed"].n] == [1, 1, 0]


@pytest.mark.parametrize(
    ("make", "draw"),
    [
        (np.random.default_rng, lambda rng: rng.random()),
        (np.random.default_rng, lambda rng: rng.spawn(1)[0].random()),
        (np.random.RandomState, lambda rng: rng.random()),
        (lambda seed: torch.Generator().manual_seed(seed), lambda rng: torch.rand(1, generator=rng).item()),
        (lambda seed: gymnasium.spaces.Box(0, 1, seed=seed), lambda space: space.sample()[0]),
    ],
)
def test_a_copys_numbers_follow_from_its_key_and_its_owners_seed(make, draw):
    def drawn(seed, key):
        return draw(Copier({"held": [make(seed)]}).fresh(key)["held"][0])

    assert drawn(0, 0) == drawn(0, 0)
    assert len({drawn(0, 0), drawn(0, 1), drawn(1, 0)}) == 3


def test_a_policy_that_nobody_seeded_scores_the_same_twice():
    def score():
        space, rng = gymnasium.spaces.Box(-1, 1, (24,)), np.random.default_rng()
        rows = {"mine": lambda obs: space.sample() * rng.random(24)}
        return evaluate(rows, "cell-fair", episodes=2, slots=5).policies["mine"].values

    assert score() == score()


def test_what_cannot_be_copied_is_refused_and_both_ways_out_work():
    def actions():
        while True:
            yield np.zeros(24)

    class Early:
        def __init__(self):
            self.actions = actions()

        def __call__(self, obs):
            return next(self.actions)

    class Late(Early):
        def __init__(self):
            pass

        def reset(self):
            self.actions = actions()

    class Memoryless(Early):
        def __deepcopy__(self, memo):
            return self

    with pytest.raises(
        ValueError, match=r"policy Early cannot be copied.*generator.*first used.*__deepcopy__"
    ):
        evaluate(Early(), "cell-fair")
    late, shared = evaluate([Late(), Memoryless()], "cell-fair", episodes=2, slots=5).policies.values()
    assert late.values == shared.values != []


def test_an_error_in_a_copy_names_its_file_and_line(folder):
    Path("mine.py").write_text("def f(obs):\n    return 1 / 0")
    assert evaluate("mine.py:f", episodes=1).policies["mine.py:f"].error.endswith("(mine.py, line 2)")


@pytest.mark.slow
def test_compiled_code_is_seeded_and_a_compiled_memory_is_never_shared():
    draw = numba.njit(lambda: np.random.random())
    copier = Copier(lambda: draw())
    first, again, other = (copier.fresh(key)() for key in (0, 0, 1))
    assert first == again != other
    counts = numba.typed.Dict.empty(numba.int64, numba.int64)
    with pytest.raises(ValueError, match="cannot be copied"):
        Copier(lambda: counts)
