"""The examples of the README and the docs, run in order, a page at a time.

The tutorial takes minutes, and `.ci/check-manual` runs it.
"""

import re
import shlex
from pathlib import Path

import gymnasium
import pytest

import manual
from mumimo_baselines import Results
from mumimo_env import CANDIDATE_COLUMNS, CELL_COLUMNS, GROUP_COLUMNS, USER_COLUMNS
from mumimo_env.environments import env_id_of, environment_of
from mumimo_env.envs.keywords import declared
from nr_report import CHANGES, OURS, SCENARIOS, strongest_textbook

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
EXAMPLE = re.compile(r"^```(python|bash)\n(.*?)^```", re.MULTILINE | re.DOTALL)


def text(page):
    return page.read_text(encoding="utf-8")


@pytest.mark.parametrize(
    "page",
    [page for page in PAGES if EXAMPLE.search(text(page)) and page.name != "tutorial.md"],
    ids=lambda page: page.name,
)
@pytest.mark.long
def test_examples_run(page, mumimo):
    namespace = {"__name__": "example"}
    for language, code in EXAMPLE.findall(text(page)):
        if language == "python":
            exec(compile(code, str(page), "exec"), namespace)
            continue
        for line in code.splitlines():
            program, *arguments = shlex.split(line, comments=True)
            status, _, errors = mumimo(*arguments)
            assert (program, status, errors) == ("mumimo", 0, "")
    if page.name == "README.md":
        ours, paper = namespace["results"].policies.values()
        assert (ours.share, paper.share) == pytest.approx((0.94, 0.88), abs=0.02)


def test_links_lead_somewhere():
    for page in PAGES:
        for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", text(page)):
            linked = page.parent / target if target else page
            assert linked.exists(), (page.name, target)
            if anchor:
                assert f"# {anchor.replace('-', ' ')}\n" in text(linked).lower(), (page.name, anchor)


@pytest.mark.parametrize(
    ("page", "scenario"),
    [("environment", "medium"), ("cell", "cell-xr"), ("nr", "nr-xr"), ("network", "uma-xr")],
)
@pytest.mark.slow
def test_an_environments_page_names_every_key_and_keyword(page, scenario):
    env = gymnasium.make(env_id_of(scenario), scenario=scenario, num_users=2)
    obs, info = env.reset(seed=0)
    columns = CELL_COLUMNS if page != "environment" else (*USER_COLUMNS, *GROUP_COLUMNS)
    names = [*obs, *info, *columns, *declared(environment_of(scenario).settings_type)]
    names += CANDIDATE_COLUMNS if page == "nr" else ()
    assert [name for name in names if f"`{name}`" not in text(ROOT / f"docs/{page}.md")] == []


def test_what_is_generated_is_up_to_date():
    stale = [path.name for path, expected in manual.texts().items() if text(path) != expected]
    assert not stale, "run python scripts/manual.py"


@pytest.mark.parametrize("name", [scenario + ending for scenario in SCENARIOS for ending in CHANGES])
def test_in_the_lone_cells_ours_are_at_most_two_percent_behind_the_strongest_rule(name):
    results = Results.load(ROOT / f"docs/results/{name}.json")
    rival = results.policies[strongest_textbook(results)]
    sign = -1 if "files" in name else 1
    for ours in OURS:
        assert sign * (results.policies[ours].mean / rival.mean - 1) > -0.02, ours


def test_every_published_score_is_of_todays_model():
    for path in (ROOT / "docs/results").glob("*.json"):
        settings = Results.load(path).settings
        today = environment_of(settings["scenario"]).make_settings(settings["scenario"])
        assert settings["model_revision"] == today.model_revision, path.name


def test_the_readme_says_of_the_agent_what_the_results_show():
    rows = re.findall(r"\| `(\S+)` \| [+-].*\] \| ([a-z ]+) \|", text(ROOT / "docs/results.md"))
    ahead, behind, unclear = (
        " and ".join(f"`{scenario}`" for scenario, found in rows if found == verdict)
        for verdict in ("ahead", "behind", "no clear difference")
    )
    claim = f"ahead of `local-search` on {ahead}, and behind it on {behind}. On {unclear} there is no clear"
    assert claim in " ".join(text(ROOT / "README.md").split())
