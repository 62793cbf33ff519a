import copy
import pickle
import re
import subprocess
import sys

import gymnasium
import numpy as np
import pytest
import stable_baselines3.common.env_checker
import torch
from gymnasium.error import ResetNeeded
from gymnasium.utils.env_checker import check_env

from helpers import assert_same
from mumimo_agents import MuMimoVecEnv
from mumimo_baselines import make_policy
from mumimo_env import NR_SCENARIOS, MuMimoNREnv, read_users
from nr_helpers import NR, SMALL, fading_track, infos_of, make, matched, newest, track, zero

KINDS = {
    "weights": {"scenario": "nr-xr", "deadline_ms": 3},
    "direct": {"scenario": "nr-files", "control": "direct", "subbands": 21, "observe_estimates": True},
    "compact": {"interface": "compact"},
    "own physics": {"predictor": lambda past: newest(past), "precoder": matched, "subbands": 2},
    "a track": track(fading_track(6, 2, 8, 14, 3)),
}


@pytest.mark.filterwarnings(
    "ignore:.*unconventional shape", "ignore:.*is an image", "ignore:.*minimal resolution"
)
@pytest.mark.parametrize("kind", ["weights", "direct", "compact"])
def test_both_checkers_pass(kind):
    check_env(make(**SMALL, **KINDS[kind]), skip_render_check=True)
    stable_baselines3.common.env_checker.check_env(make(**SMALL, **KINDS[kind]))


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("threads", [1, 2])
@pytest.mark.slow
def test_a_batch_gives_what_single_environments_give(kind, threads):
    keywords = {**SMALL, "scenario": "nr-fair", "slots": 12, **KINDS[kind]}
    native = gymnasium.make_vec(NR, 3, num_threads=threads, **keywords)
    plain = gymnasium.make_vec(NR, 3, vectorization_mode="sync", **keywords)
    sb3 = MuMimoVecEnv(3, **keywords)
    sb3.seed(7)
    assert_same(native.reset(seed=7), first := plain.reset(seed=7))
    assert_same(sb3.reset(), first[0])
    native.action_space.seed(0)
    for slot in range(30):
        actions = native.action_space.sample()
        assert_same(native.step(actions), step := plain.step(actions))
        assert step[0] in native.observation_space
        if slot < 11:
            assert_same(sb3.step(actions)[0], step[0])


@pytest.mark.parametrize("kind", KINDS)
def test_it_can_be_copied_and_pickled_in_mid_episode(kind):
    env = MuMimoNREnv(**{**SMALL, "slots": 12, **KINDS[kind]})
    env.reset(seed=0)
    actions = [env.action_space.sample() for _ in range(12)]
    for action in actions[:6]:
        env.step(action)
    copies = [copy.deepcopy(env), pickle.loads(pickle.dumps(env))]
    steps = [env.step(action) for action in actions[6:]]
    for each in copies:
        assert_same([each.step(action) for action in actions[6:]], steps)


def test_an_episode_does_not_depend_on_the_one_before_or_on_the_scheduler():
    used, fresh = make("nr-files", slots=40), make("nr-files", slots=40)
    other = infos_of(used, lambda _: used.action_space.sample(), seed=3)
    ends = used.true_channels
    infos_of(used, seed=8)
    assert_same(infos := infos_of(used, seed=3), infos_of(fresh, seed=3))
    assert_same((other["arrived_bits"], ends), (infos["arrived_bits"], used.true_channels))


@pytest.mark.parametrize("scenario", NR_SCENARIOS)
def test_the_compact_action_of_zero_is_pf(scenario):
    full, compact = (
        make(scenario, slots=50),
        gymnasium.make("MuMimoNRCompact-v0", scenario=scenario, slots=50),
    )
    obs, _ = full.reset(seed=1), compact.reset(seed=1)
    policy, surplus = make_policy("pf", full), 0.0
    for _ in range(50):
        obs, ours = full.step(policy(obs[0])), compact.step(zero(compact))
        assert_same(ours[2:], obs[2:])
        assert ours[0] in compact.observation_space
        surplus += ours[1] - obs[1]
        assert surplus == 0 or NR_SCENARIOS[scenario].traffic == "full-buffer"
    assert surplus == pytest.approx(0, abs=1e-9)


@pytest.mark.parametrize("fairness_ms", [0.5, 2, 25])
@pytest.mark.parametrize("env_id", ["MuMimoNRCompact-v0", "MuMimoCellCompact-v0"])
def test_the_compact_reward_of_one_user_is_paid_in_the_slot_of_its_bits(env_id, fairness_ms):
    env, kept = gymnasium.make(env_id, num_users=1, slots=200, fairness_ms=fairness_ms), 1 - 0.5 / fairness_ms
    for seed in (0, 1):
        env.reset(seed=seed)
        rewards, worths = [], []
        for slot in range(200):
            _, reward, *_, info = env.step(zero(env))
            scored = np.arange(max(slot, 100), 200)
            counted = np.sum((1 - kept) * kept ** (scored - slot) / (1 - kept ** (scored + 1)))
            rewards.append(reward)
            worths.append(info["delivered_bits"][0] / 500 * counted / 100)
        assert rewards == pytest.approx(worths, abs=0.12 * max(worths) if fairness_ms == 25 else 1e-9)
        assert sum(rewards) == pytest.approx(info["value"])


def test_the_shared_compact_actions_take_out_the_fairness_and_the_offset():
    full, compact = make("nr-fair", slots=30), make("nr-fair", slots=30, interface="compact")
    action, max_rate = zero(compact), make_policy("max-rate", full)
    action[-2:] = 2 / 3
    (obs, _), _ = full.reset(seed=0), compact.reset(seed=0)
    for _ in range(29):
        offsets = read_users(obs).link_offset
        obs, *_, info = full.step(np.r_[max_rate(obs)[:32], -offsets / 6])
        assert compact.step(action)[4]["delivered_bits"] == pytest.approx(info["delivered_bits"])
    assert offsets.max() > 0.5
    with pytest.raises(ValueError, match="then 2 for all users"):
        compact.step(np.zeros(48))


@pytest.mark.parametrize(
    "keywords",
    [
        {"snr_db": -400},
        {"snr_db": 150, "distance_m": 200},
        {"snr_db": 150, "distance_m": 200, "csi": "perfect", "precoder": "zf"},
        {"distance_m": 1e300},
        {"rx_correlation": 1, "tx_correlation": 1, "snr_db": 90},
        {"speed_kmh": 1000, "pilot_gain_db": -100, "snr_db": -100},
        {"speed_kmh": 0, "pilot_gain_db": 100, "delay_spread_ns": 0},
        {"num_users": 1, "tx_antennas": 1, "max_rx_antennas": 1, "subbands": 1},
        {
            "num_users": 40,
            "tx_antennas": 9,
            "max_rx_antennas": 9,
            "max_group": 32,
            "subbands": 128,
            "slots": 6,
        },
        {"frame": "usd", "max_group": 1},
        track(np.zeros((2, 1, 2, 32, 2), complex)),
    ],
    ids=lambda keywords: str(keywords)[:60],
)
@pytest.mark.parametrize("control", ["weights", "direct"])
def test_extremes_stay_in_bounds(keywords, control):
    env = make(**{"slots": 30, "control": control, "observe_estimates": True, **keywords})
    obs, done = env.reset(seed=0)[0], False
    while not done:
        obs, reward, done, _, info = env.step(3 * env.action_space.sample())
        assert obs in env.observation_space
        assert all(np.isfinite(each).all() for each in (reward, *info.values(), *env.transmission))


@pytest.mark.parametrize(
    ("keywords", "cause"),
    [
        ({"frame": "DDDU"}, "has no S slot"),
        ({"frame": "SU"}, "has no D slot"),
        ({"frame": "DDXS"}, "letters D, S and U"),
        ({"frame": 5}, "letters D, S and U"),
        ({"subbands": 129}, "subbands must be a whole number from 1 to 128"),
        ({"max_streams": 3}, "max_streams"),
        ({"max_group": 0}, "max_group"),
        ({"power_allocation": "equal"}, "unknown keyword power_allocation='equal'"),
        ({"scenario": "cell-xr"}, "choose from nr-fair"),
        ({"predictor": "weiner"}, "Did you mean 'wiener'"),
        ({"predictor": ["wiener", "hold"]}, "only evaluate compares a list"),
        ({"precoder": 3}, "a function of one argument"),
        ({"precoder": "missing.py:f"}, "cannot import precoder 'missing.py:f'"),
        ({"predictor": "hold", "csi": "perfect"}, "nothing to predict"),
        ({"interface": "compact", "control": "direct"}, "corrects weights"),
        ({"sounding_ports": 3}, "could never sound"),
        ({"file_kb": 3}, "is for the traffic 'files'"),
        ({"num_envs": 10**6}, "num_envs=1000000 would need about"),
    ],
)
def test_bad_settings_are_named(keywords, cause):
    with pytest.raises(ValueError, match=re.escape(cause)):
        gymnasium.make_vec(NR, **keywords)


@pytest.mark.parametrize(
    ("action", "cause"), [(np.full(18, np.nan), "holds NaN"), (np.zeros(12), r"shape \(18,\).*then a margin")]
)
def test_a_bad_action_changes_nothing(action, cause):
    env, twin = make(**SMALL), make(**SMALL)
    assert_same(env.reset(seed=0), twin.reset(seed=0))
    with pytest.raises(ValueError, match=cause):
        env.step(action)
    assert_same(env.step(zero(env)), twin.step(zero(env)))


def wiener_again(past):
    """The built-in predictor, in torch."""
    ages, exists = torch.tensor(past.ages), torch.arange(4) < torch.tensor(past.count)[..., None]
    shift = 2 * np.pi * torch.tensor(past.doppler)[..., None]
    target = torch.special.bessel_j0(shift * ages) * exists
    covariance = torch.special.bessel_j0(shift[..., None] * (ages[..., None] - ages[..., None, :]))
    covariance = covariance * exists[..., None] * exists[..., None, :]
    weights = torch.linalg.solve(
        covariance + torch.eye(4) / torch.tensor(past.pilot_snr)[..., None, None], target
    )
    estimates = (weights[..., None, None, None] * torch.tensor(past.soundings)).sum(dim=2)
    return estimates, (weights * target).sum(dim=2)


def rzf_again(plan):
    """The built-in precoder, in NumPy, at an arbitrary scale."""
    _, values, directions = np.linalg.svd(plan.estimates.astype(complex), full_matrices=False)
    used = np.arange(2) < plan.streams[..., None]
    shares = used / np.maximum((plan.streams > 0).sum(axis=1, keepdims=True) * plan.streams, 1)[..., None]
    gains = plan.power[:, None, None, None] * values[..., :2] ** 2
    weights = shares * gains / (1 + plan.error[..., None, None])
    rows = directions[..., :2, :]
    gram = np.eye(rows.shape[-1]) + np.einsum("nksi,nksia,nksib->nsab", weights, rows.conj(), rows)
    beams = np.linalg.solve(gram[:, None], rows.conj().swapaxes(-1, -2))
    return 1e9 * beams * (np.sqrt(shares) / np.linalg.norm(beams, axis=-2))[..., None, :]


@pytest.mark.parametrize(
    "own", [{"predictor": wiener_again}, {"precoder": rzf_again}], ids=["predictor", "precoder"]
)
def test_a_function_that_repeats_the_built_in_rule_plays_alike(own):
    ours, theirs = (infos_of(make(**SMALL, subbands=18, slots=30, **each)) for each in (own, {}))
    assert ours["delivered_bits"] == pytest.approx(theirs["delivered_bits"])
    assert ours["users"] == pytest.approx(theirs["users"], abs=1e-3)


def test_a_predictors_trust_and_estimates_are_the_ones_used():
    env = make(**SMALL, predictor=lambda past: (2 * newest(past), np.full(past.count.shape, 0.25)))
    plain = make(**SMALL, predictor=newest)
    obs, _ = env.reset(seed=0), plain.reset(seed=0)
    assert obs[0]["users"][:, 3] == pytest.approx(0.25)
    assert env.estimates[0] == pytest.approx(2 * plain.estimates[0])


@pytest.mark.parametrize("role", ["predictor", "precoder"])
@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (lambda answer: answer[0], r"must return \w+ of the shape \(N, K, S"),
        (lambda answer: np.nan * answer, "with NaN or infinity"),
        (lambda answer: None, "got NoneType"),
        (lambda answer: 1 / 0, r"raised ZeroDivisionError: division by zero \(test_nr_env.py, line"),
    ],
)
def test_a_functions_fault_is_named_and_a_reset_recovers(role, spoil, cause):
    is_spoilt = []

    def mine(record):
        answer = {"predictor": newest, "precoder": matched}[role](record)
        return spoil(answer) if is_spoilt else answer

    env = make(**SMALL, slots=5, **{role: mine})
    expected = infos_of(env)
    env.reset(seed=0)
    is_spoilt.append(True)
    with pytest.raises(ValueError, match=f"the {role} mine .*{cause}"):
        env.step(zero(env))
    with pytest.raises(ResetNeeded):
        env.step(zero(env))
    is_spoilt.clear()
    assert_same(infos_of(env), expected)


@pytest.mark.parametrize(
    ("predictor", "cause"),
    [
        (lambda past: (newest(past), np.full(past.count.shape, 1.5)), "a trust that is not from 0 to 1"),
        (lambda past: (newest(past), np.ones(3)), r"a trust of the shape \(N, K\)"),
        (lambda past: 1e30 * newest(past), "times as large as the channels"),
    ],
)
def test_a_predictors_answer_is_checked(predictor, cause):
    with pytest.raises(ValueError, match=cause):
        make(**SMALL, predictor=predictor).reset(seed=0)


def test_a_batch_does_not_restart_by_itself_after_a_functions_fault():
    envs = gymnasium.make_vec(NR, 2, **SMALL, precoder=lambda plan: None)
    envs.reset(seed=0)
    for error in (ValueError, ResetNeeded):
        with pytest.raises(error):
            envs.step(np.zeros((2, 18)))


def test_only_the_planned_beams_must_exist():
    def sparse(plan):
        return np.where(plan.streams[..., None, None] > 0, matched(plan)[..., :1], np.nan)

    ours, theirs = (infos_of(make(**SMALL, max_streams=1, slots=9, precoder=f)) for f in (sparse, matched))
    assert_same(ours, theirs)


def test_a_short_track_warns_whoever_compares_a_predictor_on_it():
    with pytest.warns(UserWarning, match="a weak rival"):
        make(**track(fading_track(2, 1, 2, 199, 1)), predictor=newest)


def test_the_picture_shows_each_users_subbands():
    env = make(num_users=2, subbands=4, control="direct", render_mode="ansi", slots=20)
    infos_of(env, lambda _: np.r_[1, 0, 0, 0, 0, 0, 1, 1, np.zeros(4), -1, -1])
    timeline = env._batch.timeline(0)
    assert timeline.subbands[0].tolist() == [[1, 0, 0, 0], [0, 0, 1, 1]]
    assert not timeline.subbands[4].any()
    assert "r retransmitted" in env.render()
    colours = {tuple(each) for each in env._batch.picture(0)[90:300:2, 80:900:2].reshape(-1, 3).tolist()}
    assert {(0x6B, 0xAE, 0xD6), (0x7B, 0x32, 0x94)} < colours  # served and retransmitted


@pytest.mark.slow
def test_the_other_environments_neither_compile_nor_load_its_kernels():
    script = """
import gymnasium, mumimo_env
from mumimo_env.cell.nr import slot
from mumimo_env.cell.nr.advance import fading
for name in ("MuMimoSched-v0", "MuMimoCell-v0"):
    gymnasium.make(name).reset()
assert not slot.advance.signatures and not fading.draw_fading.signatures
"""
    subprocess.run([sys.executable, "-c", script], check=True)


@pytest.mark.parametrize(("number", "fault"), [(np.nan, "NaN"), (1.0, "a masked entry")])
def test_a_mask_hides_no_fault_of_a_precoder(number, fault):
    def masked(plan):
        return np.ma.masked_array(np.full((*plan.streams.shape, 8, 2), number), True)

    with pytest.raises(ValueError, match=f"returned beams with {fault}"):
        infos_of(make(**SMALL, precoder=masked))
