"""A default episode gives what a long one does, and gains are over the strongest textbook rule."""

import gymnasium
import pytest

from mumimo_baselines import cell_policy_names, evaluate, make_policy, nr_policy_names
from mumimo_baselines.environments import benchmark_for
from mumimo_env import CELL_SCENARIOS, NETWORK_SCENARIOS, NR_SCENARIOS, read_users

CELLS = ["cell-fair", "cell-xr", "cell-files", "nr-fair", "nr-xr", "nr-files"]
OURS = ["index", "agent"]
SMALL_NETWORK = {"num_users": 3, "subbands": 2, "panel": (1, 4), "bandwidth_mhz": 10}


def baseline_of(scenario, **keywords):
    return benchmark_for(scenario).make(scenario, **keywords).default_comparisons()["baseline"]


def scores(names, scenario, **keywords):
    return evaluate(names, scenario, split="validation", **keywords).policies


def merit(score, scenario):
    return 1 / score.mean if scenario.endswith("files") else score.mean


@pytest.mark.long
@pytest.mark.parametrize(
    ("scenario", "slots", "keywords"),
    [
        ("cell-fair", 400, {"episodes": 48}),
        ("nr-fair", 400, {"episodes": 24}),
        ("uma-fair", 500, {"episodes": 1}),
    ],
)
def test_a_default_episode_scores_as_one_five_times_as_long(scenario, slots, keywords):
    rival = baseline_of(scenario)
    usual, long = (scores([rival, *OURS], scenario, slots=each, **keywords) for each in (None, 5 * slots))
    for name in usual:
        assert usual[name].mean == pytest.approx(long[name].mean, rel=0.03)
        gains = [each[name].mean / each[rival].mean for each in (usual, long)]
        assert gains[0] == pytest.approx(gains[1], abs=0.01), name


@pytest.mark.long
@pytest.mark.parametrize(
    ("scenario", "names", "keywords"),
    [
        ("cell-fair", ["su-pf", "pf", "sus", "round-robin"], {}),
        ("cell-fair", ["su-pf", "pf"], {"speed_kmh": 120}),
        ("nr-fair", ["pf", "pf-tuned", "sus"], {"episodes": 8}),
        ("nr-fair", ["su-pf", "pf", "pf-tuned"], {"episodes": 8, "speed_kmh": 120}),
        ("uma-fair", ["su-pf"], {"episodes": 1}),
        ("uma-fair", ["pf-tuned"], {"episodes": 1, "indoor_share": 0, "speed_kmh": 120, **SMALL_NETWORK}),
    ],
)
def test_the_bler_is_near_its_target_in_a_default_episode(scenario, names, keywords):
    for name, score in scores(names, scenario, baseline=names[0], **keywords).items():
        assert score.block_failures == pytest.approx(0.1, abs=0.03), name


@pytest.mark.parametrize("scenario", [*CELL_SCENARIOS, *NR_SCENARIOS, *NETWORK_SCENARIOS])
def test_the_default_rows_hold_the_baseline(scenario):
    assert baseline_of(scenario) in benchmark_for(scenario).make(scenario).default_policies()


def test_the_baseline_follows_a_changed_traffic():
    assert baseline_of("cell-massive", traffic="xr") == baseline_of("cell-xr") != baseline_of("cell-massive")


@pytest.mark.long
@pytest.mark.parametrize("scenario", CELLS)
def test_the_baseline_is_the_strongest_textbook_rule(scenario):
    names = cell_policy_names() if scenario in CELL_SCENARIOS else nr_policy_names()
    found = scores([name for name in names if name not in ("index", "genie")], scenario, episodes=12)
    best = max(merit(score, scenario) for score in found.values())
    assert merit(found[baseline_of(scenario)], scenario) > 0.98 * best


@pytest.mark.long
def test_the_5g_cells_loads_leave_the_strongest_rule_room_but_no_overload():
    xr, files = (
        scores(baseline_of(each), each, episodes=96)[baseline_of(each)] for each in ("nr-xr", "nr-files")
    )
    assert 0.85 < xr.mean < 0.92
    assert files.unfinished < 0.001


@pytest.mark.long
@pytest.mark.parametrize("change", [{}, {"pilot_gain_db": -20}, {"speed_kmh": 70}], ids=str)
@pytest.mark.parametrize("scenario", CELLS)
def test_index_and_the_agent_keep_up_with_weak_pilots_and_fast_users(scenario, change):
    rivals = ["su-pf", "max-rate", "pf", "edf", "srpt"]
    if scenario in NR_SCENARIOS:
        rivals = ["su-pf-tuned", "max-rate-tuned", "pf-tuned", "srpt-tuned", "sus"]
    found = scores([*rivals, *OURS], scenario, episodes=12, **change)
    best = max(merit(found[name], scenario) for name in rivals)
    assert min(merit(found[name], scenario) for name in OURS) > 0.98 * best


@pytest.mark.slow
def test_olla_settles_after_a_burst_of_nacks_has_driven_it_to_its_limit():
    env = gymnasium.make("MuMimoNR-v0", scenario="nr-fair", speed_kmh=3)
    policy = make_policy("pf-tuned", env)
    obs, _ = env.reset(seed=31_000_000_011)  # well-known channels, on which a whole frame fails at once
    offsets = []
    for _ in range(400):
        obs, *_ = env.step(policy(obs))
        offsets.append(read_users(obs).link_offset.mean())
    assert max(offsets[:50]) == pytest.approx(20)
    assert max(offsets[150:]) < 5
