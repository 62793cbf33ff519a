"""Policies that other packages offer through the entry point."""

import re
import sys
import tomllib
from pathlib import Path

import pytest

from mumimo_baselines import evaluate
from mumimo_baselines.scoring.loading import digest_of, load_policy
from mumimo_baselines.scoring.plugins import GROUP, plugins

PAGE = (Path(__file__).parents[3] / "docs/policies.md").read_text(encoding="utf-8")
SECTION = PAGE[PAGE.index("## Offering a policy from your package") :]
CODE, DECLARATION = (re.search(rf"```{kind}\n(.*?)```", SECTION, re.DOTALL)[1] for kind in ("python", "toml"))


@pytest.fixture
def install(tmp_path, monkeypatch):
    """What pip leaves of a package with these entry points, and with the page's module."""

    def package(name, entries):
        (folder := tmp_path / f"{name}-1.0.dist-info").mkdir()
        (folder / "METADATA").write_text(f"Metadata-Version: 2.1\nName: {name}\nVersion: 1.0\n")
        lines = [f"[{GROUP}]", *(f"{key} = {value}" for key, value in entries.items())]
        (folder / "entry_points.txt").write_text("\n".join(lines))
        (tmp_path / "my_schedulers.py").write_text(CODE)
        monkeypatch.syspath_prepend(tmp_path)
        plugins.cache_clear()

    yield package
    plugins.cache_clear()
    sys.modules.pop("my_schedulers", None)


def test_the_manuals_example_is_scored_by_its_name(install, mumimo, tmp_path):
    install("mine", tomllib.loads(DECLARATION)["project"]["entry-points"][GROUP])
    scores = evaluate(["Equal-Weights", "max-rate"], "cell-fair", episodes=2, slots=20).policies
    assert scores["Equal-Weights"].values == scores["max-rate"].values
    status, out, _ = mumimo("evaluate", "--scenario", "cell-xr", "--policies", "equal-weights", "--slots", 20)
    assert (status, "\nequal-weights " in out) == (0, True)
    assert "Did you mean 'equal-weights'" in mumimo("evaluate", "--policies", "equal-weight")[2]

    policy = load_policy("equal-weights", [])
    before = digest_of("equal-weights", policy, [])
    (tmp_path / "my_schedulers.py").write_text(f"{CODE}\n# changed")
    assert digest_of("equal-weights", policy, []) != before  # so that resuming plays it again


def test_a_package_cannot_replace_a_built_in_policy(install):
    before = evaluate("sus", episodes=2).policies["sus"].rates
    install("mine", {"sus": "no_such_module:policy"})
    assert evaluate("sus", episodes=2).policies["sus"].rates == before


@pytest.mark.parametrize(
    ("value", "cause"),
    [
        ("my_schedulers:missing", "cannot import policy 'mine' from my_schedulers:missing: AttributeError"),
        ("my_schedulers:equal_weights", "must name a function that takes no arguments"),
    ],
)
def test_a_broken_entry_point_is_named(install, value, cause):
    install("mine", {"mine": value})
    with pytest.raises(ValueError, match=cause):
        evaluate("mine", "cell-fair")


def test_two_packages_cannot_share_a_name(install):
    install("one", {"mine": "my_schedulers:make_policy"})
    install("other", {"mine": "elsewhere:make_policy"})
    with pytest.raises(ValueError, match="both offer the policy 'mine'"):
        evaluate("mine", "cell-fair")
