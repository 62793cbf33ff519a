"""The link and the keywords of link adaptation. The plain slot and the plain queues cover the rest."""

import pickle

import gymnasium
import numpy as np
import pytest

from cell_helpers import PlainOlla
from helpers import assert_same
from mumimo_baselines import evaluate, make_policy
from mumimo_env import read_estimates, read_users
from mumimo_env.cell.link import MCS_EFFICIENCIES
from mumimo_env.cell.nr.resources import STANDARD_PRBS
from nr_helpers import BITS_PER_RATE, SMALL, feedback_slot, infos_of, make, matched, zero


@pytest.mark.parametrize("frame", ["DDDSU", "DDSUU", "DSUDDDSUU"])
def test_feedback_shows_each_first_transmission_in_its_slot_and_moves_olla(frame):
    keywords = {"bler_target": 0.2, "olla_step_db": 0.4, "distance_m": [300, 500]}
    env = make(**SMALL, **keywords, frame=frame, slots=80, observe_feedback=True)
    infos = infos_of(env, lambda _: np.r_[np.zeros(12), np.full(6, -0.2)])
    expected = np.zeros((100, 6, 3)) - [0, 0, 1]
    feedback = []
    for step, k in np.argwhere(infos["served"] & ~infos["retransmitted"]):
        row = expected[slot := feedback_slot(env.mumimo_settings, step - 1), k]
        feedback.append((slot, k, step))
        row[int(infos["failed"][step, k])] += 1
        row[2] = infos["mcs"][step, k] / 27
    assert infos["feedback"][..., :3] == pytest.approx(expected[:81])
    assert expected[..., 1].sum() > 20
    olla, offsets_db = PlainOlla(6, 0.4, 0.2), np.zeros((100, 6))
    for slot, k, step in sorted(feedback):
        olla.take(k, infos["mcs"][step, k], infos["failed"][step, k])
        offsets_db[slot:] = olla.offsets_db
    assert read_users(infos).link_offset == pytest.approx(offsets_db[:81], abs=1e-4)
    retx_bits = BITS_PER_RATE * np.expm1(5 * infos["feedback"][:-1, :, 3])
    is_decoded_retx = (infos["retransmitted"] & ~infos["failed"])[1:]
    assert retx_bits[is_decoded_retx] == pytest.approx(infos["delivered_bits"][1:][is_decoded_retx], rel=1e-4)
    assert not retx_bits[(infos["served"] & ~infos["retransmitted"])[1:]].any()


def test_a_user_with_16_busy_harq_processes_has_nothing_to_send():
    infos = infos_of(make(num_users=1, frame=22 * "D" + "SU", slots=26, csi="perfect"))
    assert infos["served"][1:, 0].tolist() == 16 * [True] + 8 * [False] + 2 * [True]
    assert read_users(infos).has_data[:, 0].tolist() == 16 * [True] + 8 * [False] + 3 * [True]


@pytest.mark.parametrize(
    ("bandwidth_mhz", "slot_ms", "subcarriers"),
    [
        (10, 0.5, 24 * 12),
        (100, 0.5, 273 * 12),
        (30, 0.5, 78 * 12),
        (20, 1, 106 * 12),
        (45, 0.25, 58 * 12),
        (18, 0.5, 17_100 / 30),
        (100, 0.125, 95_000 / 120),
    ],
)
def test_the_resource_elements_follow_from_the_band(bandwidth_mhz, slot_ms, subcarriers):
    env = make(rx_antennas=[1], slots=5, csi="perfect", bandwidth_mhz=bandwidth_mhz, slot_ms=slot_ms)
    infos = infos_of(env)
    elements = infos["delivered_bits"][1:5, 0] / MCS_EFFICIENCIES[infos["mcs"][1:5, 0]]
    assert elements == pytest.approx(subcarriers * np.array([10, 10, 10, 6]))


def test_with_perfect_knowledge_no_block_fails_though_the_modulation_caps_it():
    infos = infos_of(make(csi="perfect", snr_db=12, olla_step_db=0, slots=40, delay_spread_ns=1000))
    assert not infos["failed"].any()
    assert set(np.digitize(infos["mcs"][infos["served"]], [11, 20])) >= {0, 1}  # below 256-QAM


def test_a_second_stream_is_added_only_in_small_groups_and_within_the_layers():
    keywords = {"snr_db": 45, "speed_kmh": 120, "slots": 150, "episodes": 2, "split": "validation"}
    pf, single = evaluate(["pf", "su-pf"], "nr-fair", **keywords).policies.values()
    assert pf.cell_mbps > 0.9 * single.cell_mbps


def test_rules_that_choose_groups_keep_within_the_layers():
    results = evaluate(["round-robin", "algorithm1"], "nr-massive", slots=10, episodes=1)
    assert [score.repaired for score in results.policies.values()] == [0, 0]
    assert results.policies["round-robin"].streams_per_subband == 12


@pytest.mark.parametrize("target", [0.01, 0.3])
@pytest.mark.slow
def test_olla_reaches_its_target_in_a_default_episode(target):
    score = evaluate("pf-tuned", "nr-fair", bler_target=target, episodes=4, split="validation")
    assert score.policies["pf-tuned"].block_failures == pytest.approx(target, rel=0.3)


def test_without_olla_the_offset_stays_zero():
    infos = infos_of(make(**SMALL, olla_step_db=0, slots=40))
    assert infos["failed"].any()
    assert not read_users(infos).link_offset.any()


@pytest.mark.parametrize(("step_db", "share"), [(1, 0.75), (0.5, 0.5), (0.25, 0), (0.1, 0), (0, 0)])
def test_the_tuned_rules_leave_a_step_of_a_quarter_of_a_decibel(step_db, share):
    env = make(**SMALL, olla_step_db=step_db, slots=30, margin_db=10)
    policy = make_policy("pf-tuned", env)
    last = {key: infos_of(env, policy)[key][-2] for key in env.observation_space}
    assert 10 * policy(last)[-6:] == pytest.approx(-share * read_users(last).link_offset, abs=1e-5)


def test_built_in_rules_the_agent_and_the_compact_interface_keep_their_margins_in_db():
    def values(**keywords):
        results = evaluate(["pf-tuned", "index", "agent"], "nr-fair", episodes=1, slots=30, **keywords)
        return [score.values for score in results.policies.values()]

    assert values(margin_db=1) == values()
    usual, wide = (make(**SMALL, interface="compact", slots=30, margin_db=db) for db in (6, 24))
    action = np.full(usual.action_space.shape, 0.7)
    assert_same(*([each.reset(seed=0), *(each.step(action) for _ in range(30))] for each in (usual, wide)))


@pytest.mark.parametrize("control", ["weights", "direct"])
def test_a_plan_has_the_weights_and_unpacks_as_before(control):
    plans = []
    env = make(**SMALL, control=control, precoder=lambda plan: plans.append(plan) or matched(plan))
    env.reset(seed=0)
    env.step(action := np.linspace(-0.3, 0.3, len(zero(env))))
    (plan,) = plans
    _, _, _, trust, _ = plan
    assert trust is plan.trust
    for each in (plan, plan._replace(trust=trust / 2), pickle.loads(pickle.dumps(plan))):
        assert each.weights == pytest.approx(10 ** (3 * action[None, :6] * (control == "weights")))


@pytest.mark.parametrize(
    ("env_id", "keywords"), [("MuMimoNR-v0", {"observe_estimates": True}), ("MuMimoCell-v0", {})]
)
def test_estimates_are_read_at_their_true_scale(env_id, keywords):
    env = gymnasium.make(env_id, snr_db=20, **keywords).unwrapped
    obs, _ = env.reset(seed=2)
    estimates = read_estimates(obs)
    for read, own in zip(estimates, env.estimates, strict=True):
        rows = own.shape[-2]
        assert read[..., :rows, :] == pytest.approx(10 * own, rel=1e-4, abs=1e-5)
        assert not read[..., rows:, :].any()
    assert np.array_equal(read_estimates({key: value[None] for key, value in obs.items()})[0], estimates)
    with pytest.raises(ValueError, match="observe_estimates=True"):
        read_estimates(make().reset(seed=0)[0])


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"frame": "DDDS"}, "has no U slot"),
        ({"link": "mcs"}, "link.*choose from 3gpp"),
        ({"link": "simple"}, "removed in release 0.5.0.*Leave `link` out"),
        ({"traffic": "xr", "deadline_ms": 0.7}, "at least two slots"),
        ({"bler_target": 0.6}, "bler_target.*0.001.*0.5"),
        ({"olla_step_db": -1}, "olla_step_db"),
        ({"margin_db": 31}, "margin_db.*30"),
        ({"observe_feedback": "maybe"}, "observe_feedback"),
        ({"control": "assignments", "interface": "compact"}, 'cannot serve control="assignments"'),
    ],
)
def test_bad_keywords_are_refused(keywords, message):
    with pytest.raises(ValueError, match=message):
        make(**keywords)


def test_every_band_of_the_table_leaves_guards_of_a_sensible_width():
    for spacing_khz, bands in STANDARD_PRBS.items():
        guards_mhz = np.array([band - prbs * 12 * spacing_khz / 1000 for band, prbs in bands.items()])
        assert ((guards_mhz > 0.29) & (guards_mhz < 0.07 * spacing_khz + 0.5)).all()
    assert list(map(len, STANDARD_PRBS.values())) == [12, 15, 14]
