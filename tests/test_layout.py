"""Rules on names and folders that a reader relies on."""

import ast
from collections import defaultdict
from pathlib import Path

import pytest

from mumimo_agents.environments import LEARNERS
from mumimo_baselines.environments import BENCHMARKS
from mumimo_env.environments import ENVIRONMENTS

ROOT = Path(__file__).parent.parent
PACKAGES = {
    "env": "mumimo_env",
    "baselines": "baselines/mumimo_baselines",
    "agents": "agents/mumimo_agents",
    "cli": "mumimo_cli",
}


@pytest.mark.parametrize("package", PACKAGES.values())
def test_classes_share_a_name_only_between_the_radios(package):
    folders = defaultdict(list)
    for file in (ROOT / package).rglob("*.py"):
        for node in ast.walk(ast.parse(file.read_text(encoding="utf-8"))):
            if isinstance(node, ast.ClassDef):
                folders[node.name.lstrip("_")].append(file.parent.name)
    twins = {name: found for name, found in folders.items() if len(found) > 1}
    assert {name: found for name, found in twins.items() if sorted(found) != ["flat", "nr"]} == {}


@pytest.mark.parametrize(("name", "package"), PACKAGES.items())
def test_each_folder_of_tests_has_its_folder_of_source(name, package):
    folders = {
        file.parent.relative_to(ROOT / "tests" / name) for file in (ROOT / "tests" / name).rglob("*.py")
    }
    assert folders
    assert [folder for folder in folders if not (ROOT / package / folder).is_dir()] == []


def test_each_table_has_every_environment():
    assert ENVIRONMENTS.keys() == BENCHMARKS.keys() == LEARNERS.keys()
    assert [environment.make_settings(None).env_id for environment in ENVIRONMENTS.values()] == list(
        ENVIRONMENTS
    )
