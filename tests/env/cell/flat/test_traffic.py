"""Queues, deadlines, rewards and block failures."""

from collections import deque

import gymnasium
import numpy as np
import pytest
import scipy.stats

from cell_helpers import (
    BITS_PER_RATE,
    CELL,
    charge,
    constant_track,
    equal_weights,
    geometric_means,
    make,
    played,
    random_slots,
)
from mumimo_baselines import make_policy
from mumimo_env import CELL_SCENARIOS, read_users

QUEUE_COLUMNS = ["backlog", "first_bits", "throughput", "smoothed_throughput"]
QUEUE_COLUMNS += ["packets", "first_wait", "first_slack", "since_arrival"]


@pytest.mark.parametrize("scenario", CELL_SCENARIOS)
def test_bits_are_conserved_and_rewards_add_up_to_the_value(scenario):
    envs = gymnasium.make_vec(CELL, 3, scenario=scenario, slots=120)
    run = played(make_policy("pf", envs), envs)
    arrived, delivered, dropped = (
        run[f"{kind}_bits"].cumsum(axis=0) for kind in ("arrived", "delivered", "dropped")
    )
    assert arrived == pytest.approx(delivered + dropped + run["queued_bits"], abs=1e-3)
    assert dropped.any() == (scenario == "cell-xr")
    assert run["reward"].cumsum(axis=0) * (-1 if scenario == "cell-files" else 1) == pytest.approx(
        run["value"]
    )
    if CELL_SCENARIOS[scenario].traffic == "full-buffer":
        assert run["value"][-1] == pytest.approx(geometric_means(run["delivered_bits"][1:])[60:].mean(axis=0))


@pytest.mark.parametrize(
    "keywords",
    [
        {"scenario": "cell-xr"},
        {"scenario": "cell-xr", "deadline_ms": 40, "offered_mbps": 90, "link": "ideal"},
        {"scenario": "cell-xr", "deadline_ms": 0.5, "offered_mbps": 1},
        {"scenario": "cell-files", "offered_mbps": 45},
        {"scenario": "cell-files", "file_kb": 2, "offered_mbps": 60},
    ],
    ids=str,
)
def test_plain_queues_give_the_same_observations_and_value(keywords):
    env, is_xr = make(**keywords, slots=200), keywords["scenario"] == "cell-xr"
    deadline = 2 * keywords.get("deadline_ms", 10) if is_xr else np.inf
    queues, delays, late = [deque() for _ in range(12)], [], 0
    total, smoothed, last, busy = np.zeros((4, 12))
    arrived = env.reset(seed=0)[1]["arrived_bits"]
    for slot, (users, _, _, _, (_, _, _, _, info)) in enumerate(random_slots(env)):
        for user, queue in enumerate(queues):
            size = arrived[user] if is_xr else 8000 * keywords.get("file_kb", 100)
            queue.extend([slot, size] for _ in range(round(arrived[user] / size) if arrived[user] else 0))
            last[user] = slot if arrived[user] else last[user]
            wait, first = (slot - queue[0][0], queue[0][1]) if queue else (0, 0)
            bits = np.array(
                [sum(packet[1] for packet in queue), first, total[user] / max(slot, 1), smoothed[user]]
            )
            slack = deadline - wait if queue and is_xr else 0
            expected = [*bits / BITS_PER_RATE, len(queue), wait, slack, slot - last[user]]
            assert np.allclose([getattr(users, name)[user] for name in QUEUE_COLUMNS], expected, 1e-5, 1e-6)
            busy[user] += bool(queue)
            sent = info["delivered_bits"][user]
            while queue and sent >= queue[0][1] - 1e-6:
                sent -= queue[0][1]
                delays.append(slot + 1 - queue.popleft()[0])
            if queue:
                queue[0][1] -= sent
                if slot + 1 - queue[0][0] == deadline:
                    assert info["dropped_bits"][user] == pytest.approx(queue.popleft()[1])
                    late += 1
        total, smoothed = total + info["delivered_bits"], 0.98 * smoothed + 0.02 * info["delivered_bits"]
        arrived = info["arrived_bits"]
    unfinished = [
        200 - slot + charge(200, info["queued_bits"][user], total[user], busy[user])
        for user, queue in enumerate(queues)
        for slot, _ in queue
    ]
    assert len(delays) > 5
    assert (late > 0, unfinished == []) == (is_xr, is_xr)
    assert info["value"] == pytest.approx(
        len(delays) / (len(delays) + late) if is_xr else np.mean(delays + unfinished) / 2
    )


def test_frames_have_the_documented_sizes_and_times():
    envs = gymnasium.make_vec(
        CELL,
        8,
        scenario="cell-xr",
        control="direct",
        slot_ms=0.1,
        slots=1800,
        tx_antennas=1,
        max_rx_antennas=1,
        num_users=40,
    )
    arrived = played(equal_weights, envs)["arrived_bits"].reshape(1801, -1).T
    assert scipy.stats.kstest(arrived[arrived > 0], "norm", (500_000, 52_500)).pvalue > 0.01
    times = [0.1 * np.flatnonzero(user)[1:9] - np.arange(8) * 1000 / 60 for user in arrived]
    assert np.sqrt(np.var(times, axis=1, ddof=1).mean()) == pytest.approx(
        2 * scipy.stats.truncnorm(-2, 2).std(), rel=0.04
    )
    assert np.ptp(times, axis=1).max() < 8.1
    assert scipy.stats.kstest(np.mean(times, axis=1) % (1000 / 60), "uniform", (0, 1000 / 60)).pvalue > 0.01


@pytest.mark.slow
def test_one_user_with_poisson_files_has_the_delay_of_queueing_theory():
    """A file takes four slots at 4 bit/s/Hz. M/D/1 then waits `load * service / (2 (1 - load))`."""
    link = {"csi": "perfect", "link": "ideal", "snr_db": 10 * np.log10(15.00001)}
    envs = gymnasium.make_vec(
        CELL, 64, scenario="cell-files", file_kb=40, offered_mbps=96, **link, **constant_track([[[1]]], 4000)
    )
    run = played(equal_weights, envs)
    assert run["arrived_bits"][:3000].mean() / 500 == pytest.approx(96, rel=0.02)
    assert not run["arrived_bits"][3000:].any()
    assert run["value"][-1].mean() == pytest.approx(0.5 * (4 + 0.6 * 4 / (2 * 0.4)), rel=0.03)


def test_block_failures_settle_near_a_tenth():
    envs = gymnasium.make_vec(CELL, 6, slots=1200)
    run = played(make_policy("pf", envs), envs)
    assert run["failed"][400:].sum() / run["served"][400:].sum() == pytest.approx(0.1, abs=0.01)


def test_an_overloaded_queue_takes_no_memory_and_stays_in_bounds():
    env = make("cell-files", offered_mbps=100_000, slots=300)
    *_, (_, _, _, _, (obs, *_)) = random_slots(env)
    assert read_users(obs).packets.min() > 13_000
    assert obs in env.observation_space
    assert sum(array.nbytes for array in (*env._batch.cell, *env._batch.channels)) < 200_000


@pytest.mark.parametrize(
    ("keywords", "value"),
    [({"scenario": "cell-xr", "slots": 20}, 1), ({"scenario": "cell-files", "slots": 1}, 0)],
)
def test_an_episode_with_no_packets(keywords, value):
    steps = [step for *_, step in random_slots(make(num_users=1, **keywords), seed=1)]
    assert not any(step[4]["served"].any() for step in steps)
    assert sum(step[1] for step in steps) == steps[-1][4]["value"] == value
