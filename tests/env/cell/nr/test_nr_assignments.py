"""`control="assignments"`: its candidates against plain NumPy, its steps, and its adapters."""

import copy
import pickle

import gymnasium
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env

from helpers import assert_same
from mumimo_baselines import make_policy
from mumimo_env import CANDIDATE_COLUMNS, read_estimates, read_users
from mumimo_env.cell.link import MCS_EFFICIENCIES
from nr_helpers import (
    NR,
    SMALL,
    fading_track,
    highest_pf_gain,
    infos_of,
    make,
    matched,
    newest,
    random_choices,
    track,
)

GAP = 10**0.25
OURS = {**SMALL, "control": "assignments"}


def columns_of(obs):
    return dict(zip(CANDIDATE_COLUMNS, np.moveaxis(obs["candidates"], -1, 0), strict=True))


def plain_rates(estimates, users, ranks, members):
    """Each member's expected rate on one subband, by the equation of docs/nr.md."""
    rates = np.zeros(len(ranks))
    streams = [(k, i) for k in members for i in range(ranks[k])]
    if not streams:
        return rates
    _, values, directions = np.linalg.svd(estimates)
    rows = np.array([directions[k, i] for k, i in streams])
    for (k, i), loss in zip(streams, np.linalg.inv(rows @ rows.conj().T).diagonal().real, strict=True):
        error, size = (1 - users.trust[k]) * users.path_gain[k], len(members)
        sinr = (values[k, i] ** 2 / loss + error) / (size * ranks[k] * (1 + error * (1 - 1 / size)))
        rate = np.log2(1 + sinr / GAP / 10 ** (users.link_offset[k] / 10)).clip(*MCS_EFFICIENCIES[[0, -1]])
        rates[k] += rate * (np.log2(1 + sinr / GAP) >= MCS_EFFICIENCIES[0])
    return rates


def check_candidates(obs, groups, ranks):
    users, estimates, columns = read_users(obs), read_estimates(obs), columns_of(obs)
    weights = 1 / (users.smoothed_throughput + 0.02 * np.expm1(5 * obs["harq"][:, 1]) + 1e-3)
    assert not obs["candidates"][obs["action_mask"][:, :-1] == 0].any()
    for subband, k in np.argwhere(obs["action_mask"][:, :-1]):
        members, row = groups[subband], {name: column[subband, k] for name, column in columns.items()}
        before, after = (
            plain_rates(estimates[:, subband], users, ranks, each) for each in (members, [*members, k])
        )
        strongest = np.linalg.svd(estimates[:, subband])[2][:, 0]
        scale = 10 ** row["log_weight"] / weights[k] / 4
        assert row["rate"] == pytest.approx(after[k] / 4, abs=2e-3)
        assert row["sum_rate_gain"] == pytest.approx((after - before).sum() / 4, abs=5e-3)
        assert row["pf_gain"] == pytest.approx(scale * weights @ (after - before), abs=5e-3)
        correlations = np.abs(strongest[members] @ strongest[k].conj()) ** 2
        assert row["correlation"] == pytest.approx(correlations.max(initial=0), abs=1e-3)
        assert (row["rank"], row["group_size"]) == pytest.approx((ranks[k], len(members) / 3))


def test_candidates_and_masks_are_those_of_a_plain_search():
    env = make(**OURS | {"tx_antennas": 5}, subbands=18, max_group=3, observe_estimates=True, slots=7)
    obs, rng, done, progress = env.reset(seed=3)[0], np.random.default_rng(0), False, None
    while not done:
        if obs["progress"] != progress:
            progress, ranks = obs["progress"], columns_of(obs)["rank"][0].astype(int)
            retransmits = obs["harq"][:, 0] > 0  # only then can a full buffer's demand be covered
            groups, closed = [[] for _ in range(18)], set()
            assert columns_of(obs)["pf_gain"].max() == pytest.approx(1)
        for subband, members in enumerate(groups):
            has_room = subband not in closed and len(members) < 3
            legal = [has_room and k not in members and ranks[[*members, k]].sum() <= 5 for k in range(6)]
            is_covered = np.r_[retransmits, False] & (obs["action_mask"][subband] == 0)
            assert (obs["action_mask"][subband] == [*legal, True])[~is_covered].all()
        check_candidates(obs, groups, ranks)
        action = random_choices(obs, rng)
        for subband, k in enumerate(action):
            closed.add(subband) if k == 6 else groups[subband].append(k)
        obs, reward, done, _, info = env.step(action)
        served = [np.flatnonzero(each).tolist() for each in env.transmission.streams.T]
        sent = (
            env._batch.radio.allocation.streams["lanes"][0].reshape(6, -1)
            if obs["progress"] == progress
            else env.transmission.streams
        )
        groups = [
            [k for k in members if sent[k, subband] or not retransmits[k]]
            for subband, members in enumerate(groups)
        ]
        if obs["progress"] == progress:
            assert not np.any(
                [reward, info["served"].any(), info["rank"].any(), info["delivered_bits"].any()]
            )
            assert (served, set(info["mcs"])) == (18 * [[]], {-1})
            assert not env.transmission.sinr.any()
        else:
            assert served == [sorted(members) for members in groups]
        assert not info["invalid_action"]


def test_covered_users_are_skipped_and_their_subbands_stay_open():
    """Everyone asks for the same user, so a slot takes more rounds than a group has places."""
    env = make(
        "nr-files", **OURS, file_kb=0.3, offered_mbps=40, max_group=3, observe_estimates=True, max_streams=1
    )
    obs, _ = env.reset(seed=0)
    obs, *_ = env.step(np.full(16, 6))
    progress, groups, rounds = obs["progress"], [[] for _ in range(16)], 0
    while obs["progress"] == progress:
        check_candidates(obs, groups, np.ones(6, int))
        mask = obs["action_mask"][:, :-1]
        k = mask.any(axis=0).argmax()
        last = obs
        action = np.where(mask[:, k], k, np.where(mask.any(axis=1), mask.argmax(axis=1), 6))
        obs, *_, info = env.step(action)
        streams = env._batch.radio.allocation.streams["lanes"][0, :, 0]
        groups, rounds = [np.flatnonzero(each).tolist() for each in streams.T], rounds + 1
        if rounds == 1:
            taken = streams[k] > 0
            assert 0 < taken.sum() < 16
            assert taken[: taken.sum()].all()  # in subband order
            assert obs["action_mask"][~taken, :-1].any(axis=1).all()
            assert (columns_of(last)["uncovered"][:, k] == 1).all()
        assert not info["invalid_action"]
    assert rounds > 6


def test_a_masked_choice_closes_its_subband():
    env = make(**OURS, subbands=2)
    env.reset(seed=0)
    env.step([0, 0])
    obs, *_, info = env.step([0, 1])
    assert info["invalid_action"]
    assert obs["action_mask"][0].tolist() == 6 * [0] + [1]
    assert np.array_equal(env.action_masks(), obs["action_mask"].ravel() == 1)
    assert not env.step([6, 6])[4]["invalid_action"]
    assert np.argwhere(env.transmission.streams).tolist() == [[0, 0], [0, 1], [1, 1]]


@pytest.mark.parametrize("scenario", ["nr-fair", "nr-xr", "nr-files"])
def test_rewards_and_bits_add_up_and_only_a_reset_shows_a_slot_with_nothing_to_choose(scenario):
    env, rng = make(scenario, **OURS, slots=120, frame="UDDSU"), np.random.default_rng(0)
    infos = infos_of(env, lambda obs: random_choices(obs, rng))
    assert abs(infos["reward"].sum()) == pytest.approx(infos["value"][-1])
    assert infos["delivered_bits"].sum(axis=0) == pytest.approx(env._batch.cell.users["total_bits"][0])
    if scenario != "nr-fair":
        balance = (infos["arrived_bits"] - infos["delivered_bits"] - infos["dropped_bits"]).cumsum(axis=0)
        assert balance == pytest.approx(infos["queued_bits"], abs=1e-3)
    has_choice = infos["action_mask"][..., :-1].any(axis=(1, 2))
    assert has_choice.tolist() == [False, *(len(has_choice) - 2) * [True], False]
    assert infos["progress"][[0, -1], 0].tolist() == [0, 1]


def test_the_highest_pf_gain_plays_as_pf_tuned_does():
    """They part only once a user's demand is covered, since a skipped subband chooses a round later."""
    ours, theirs = (make(control=control, slots=150) for control in ("assignments", "weights"))
    played, expected = infos_of(ours, highest_pf_gain), infos_of(theirs, make_policy("pf-tuned", theirs))
    for key, slots in (("mcs", 4), ("rank", 4), ("sounded", 120)):
        assert_same(*(infos[key][infos["served"].any(axis=1)][:slots] for infos in (played, expected)))
    assert played["value"][-1] == pytest.approx(expected["value"][-1], rel=0.03)


def test_feedback_of_the_empty_slots_is_not_lost():
    env = make(**OURS, frame="DDSUU", slots=40, observe_feedback=True)
    infos = infos_of(env, highest_pf_gain)
    is_new_slot = np.diff(infos["progress"][:, 0], prepend=-1) > 0
    first_transmissions = (infos["served"] & ~infos["retransmitted"]).sum()
    assert infos["feedback"][is_new_slot, :, :2].sum() == first_transmissions > 50


def test_long_recordings_and_a_users_functions_work(monkeypatch):
    monkeypatch.setattr("mumimo_env.cell.recordings._PIECE_SAMPLES", 7)
    keywords = track(fading_track(3, 2, 4, 400, 2), slots=390, traffic="files", offered_mbps=2)
    keywords |= {"predictor": newest, "precoder": matched}
    ours, theirs = (make(**keywords, control=control) for control in ("assignments", "weights"))
    infos_of(ours, highest_pf_gain), infos_of(theirs)
    assert ours._batch._held_samples < 390
    assert_same(ours.true_channels, theirs.true_channels)


@pytest.mark.parametrize("mode", ["NextStep", "SameStep"])
def test_a_batch_gives_what_single_environments_do(mode):
    keywords = {**OURS, "scenario": "nr-files", "slots": 12, "subbands": 3, "offered_mbps": 200}
    native = gymnasium.make_vec(NR, 3, **keywords, num_threads=2, autoreset_mode=mode)
    plain = gymnasium.make_vec(NR, 3, "sync", vector_kwargs={"autoreset_mode": mode}, **keywords)
    rng, ends = np.random.default_rng(0), 0
    assert_same(found := native.reset(seed=0), plain.reset(seed=0))
    for _ in range(80):
        assert np.array_equal(native.unwrapped.action_masks(), plain.call("action_masks"))
        actions = random_choices(found[0], rng)
        assert_same(found := native.step(actions), plain.step(actions))
        ends += found[2].sum()
    assert ends > 4


def test_a_copy_goes_on_from_the_middle_of_a_slot():
    env = make(**OURS)
    obs = env.step(highest_pf_gain(env.reset(seed=0)[0]))[0]
    copies = copy.deepcopy(env), pickle.loads(pickle.dumps(env))
    for _ in range(12):
        action = highest_pf_gain(obs)
        obs, *_ = found = env.step(action)
        for each in copies:
            assert_same(each.step(action), found)


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_both_checkers_pass():
    from stable_baselines3.common.env_checker import check_env as check_for_sb3

    for check in (check_env, check_for_sb3):
        check(make(**OURS, observe_feedback=True, slots=20))


@pytest.mark.parametrize(
    ("action", "message"),
    [
        ([0, 7], "from 0 to 5 for a user, or 6 to close the subband; got 7"),
        ([-1, 0], "got -1"),
        ([0.5, 0], "got 0.5"),
        ([np.inf, 0], "got inf"),
        ([np.nan, 0], "NaN"),
        ([True, False], "got a boolean"),
        (np.zeros(18), r"shape \(2,\): for each subband a user"),
    ],
)
def test_a_malformed_choice_is_refused_and_changes_nothing(action, message):
    env, twin = (make(**OURS, subbands=2) for _ in "ab")
    env.reset(seed=0), twin.reset(seed=0)
    with pytest.raises(ValueError, match=message):
        env.step(action)
    assert_same(env.step([1.0, 2.0]), twin.step([1, 2]))


def test_other_controls_have_no_masks():
    assert not hasattr(make(), "action_masks")
    assert not hasattr(gymnasium.make_vec(NR, 2).unwrapped, "action_masks")
