"""Queues, blocks and feedback, against plain lists of packets."""

import math

import gymnasium
import numpy as np
import pytest

from cell_helpers import charge, geometric_means
from helpers import assert_same
from mumimo_baselines import evaluate, make_policy
from mumimo_env import read_users
from mumimo_env.cell.delays import delay_of_bin
from mumimo_env.cell.traffic import draw_packet, traffic_of
from nr_helpers import BITS_PER_RATE, SMALL, fading_track, feedback_slot, infos_of, make, track, zero


def packets_of(env, k):
    traffic, key, time, packets = traffic_of(env.mumimo_settings), env._batch.cell.episode["key"][0], 0.0, []
    with np.errstate(over="ignore"):
        while (drawn := draw_packet(traffic, key, k, len(packets), time))[0] < traffic.last_slot + 1:
            time = drawn[0]
            packets.append(drawn)
    return packets


class PlainQueue:
    """One user's. A block is a dictionary from packets to the bits of each that it carries."""

    def __init__(self, packets, settings):
        self.settings = settings
        self.times = [time for time, _ in packets]
        self.slots = [math.ceil(time) for time in self.times]
        self.deadline = settings.deadline_ms / 0.5 if settings.traffic == "xr" else math.inf
        self.queued = {number: bits for number, (_, bits) in enumerate(packets)}
        self.undecoded, self.blocks, self.delays, self.out_of_order = dict(self.queued), [], [], 0

    def receive_feedback(self, slot):
        for block in [each for each in self.blocks if slot == each["feedback"]]:
            if block["decoded"] or block["tries"] == 4:
                self.blocks.remove(block)
                for number, bits in {} if block["decoded"] else block["parts"].items():
                    self.queued[number] += bits
        self.blocks = [each for each in self.blocks if each["parts"]]

    def known(self, slot):
        """The backlog, its packets, the first one's bits and wait, the failed bits and those in flight."""
        left = {number: bits for number, bits in self.queued.items() if self.slots[number] <= slot}
        harq = [0.0, 0.0]
        for block in self.blocks:
            harq[slot < block["feedback"]] += sum(block["parts"].values())
            left |= {number: left[number] + bits for number, bits in block["parts"].items()}
        left = {number: bits for number, bits in left.items() if bits > 1e-4}
        first = min(left, default=None)
        wait = 0 if first is None else slot - int(self.times[first])
        return [sum(left.values()), len(left), left.get(first, 0), wait, *harq]

    def send(self, slot, room, information):
        block = next((each for each in self.blocks if slot >= each["feedback"]), None)
        if block is None:
            self.blocks.append(block := {"parts": {}, "information": 0.0, "tries": 0})
            for number, bits in self.queued.items():
                if self.slots[number] <= slot and (taken := min(bits, room)) > 1e-4:
                    block["parts"][number], self.queued[number], room = taken, bits - taken, room - taken
            block["bits"] = sum(block["parts"].values())
        assert len(self.blocks) <= 16
        block["feedback"] = feedback_slot(self.settings, slot)
        block.update(tries=block["tries"] + 1, information=block["information"] + information)
        block["decoded"] = block["information"] >= block["bits"]
        for number, bits in block["parts"].items() if block["decoded"] else ():
            self.undecoded[number] -= bits
            if self.undecoded[number] < 1e-4:
                del self.undecoded[number]
                self.delays.append(slot + 1 - self.times[number])
                self.out_of_order += min(self.undecoded, default=number) < number
        return sum(block["parts"].values()) * block["decoded"]

    def drop(self, slot):
        late = [
            number for number, first in enumerate(self.times) if slot + 1 <= first + self.deadline < slot + 2
        ]
        for number in late:
            self.queued[number] = 0.0
            for block in self.blocks:
                block["parts"].pop(number, None)
        return sum(self.undecoded.pop(number, 0.0) for number in late)


def boastful(past):
    """Its estimates point the wrong way, and it trusts them fully."""
    return past.soundings[:, :, 0, ..., ::-1], np.ones(past.count.shape)


@pytest.mark.parametrize(
    ("scenario", "keywords"),
    [
        ("nr-files", {"file_kb": 8, "offered_mbps": 35}),
        ("nr-files", {"file_kb": 2, "offered_mbps": 25, "predictor": boastful}),
        ("nr-xr", {}),
        ("nr-files", {"file_kb": 2, "offered_mbps": 25, "frame": 25 * "D" + "SU"}),
        ("nr-xr", {"frame": "DDDDDDDSUU"}),
        ("nr-xr", {"deadline_ms": 7.3, "offered_mbps": 10}),
        ("nr-xr", {"deadline_ms": 45, "offered_mbps": 20, "predictor": boastful}),
    ],
)
@pytest.mark.slow
def test_plain_lists_deliver_drop_and_show_the_same(scenario, keywords):
    env, rng = (
        make(scenario, **SMALL, subbands=4, slots=220, olla_step_db=0, **keywords),
        np.random.default_rng(0),
    )
    obs, info = env.reset(seed=5)
    deadline = env.mumimo_settings.deadline_slots
    queues = [PlainQueue(packets_of(env, k), env.mumimo_settings) for k in range(6)]
    balance, rewards, most_tries = info["arrived_bits"].copy(), 0.0, 0
    for slot in range(220):
        users = read_users(obs)
        shown = [
            users.backlog,
            users.packets,
            users.first_bits,
            users.first_wait,
            *np.expm1(5 * obs["harq"].T),
        ]
        shown = np.transpose(shown) * [BITS_PER_RATE, 1, BITS_PER_RATE, 1, BITS_PER_RATE, BITS_PER_RATE]
        margins = rng.choice([-1.0, -1.0, 1.0], 6)  # so that many blocks fail
        obs, reward, _, _, info = env.step(np.r_[rng.uniform(-0.3, 0.3, 12), margins])
        for k, queue in enumerate(queues):
            queue.receive_feedback(slot)
            assert shown[k] == pytest.approx(queue.known(slot), rel=1e-4, abs=0.1), (slot, k)
            sent = [BITS_PER_RATE * info[name][k] for name in ("expected_rate", "mutual_information")]
            assert info["delivered_bits"][k] == pytest.approx(
                queue.send(slot, *sent) if info["served"][k] else 0, abs=1e-3
            )
            assert info["dropped_bits"][k] == pytest.approx(queue.drop(slot), abs=1e-3)
            in_flight = sum(sum(each["parts"].values()) for each in queue.blocks if not each["decoded"])
            assert info["in_flight_bits"][k] == pytest.approx(in_flight, abs=1e-3)
            most_tries = max([most_tries, *(each["tries"] for each in queue.blocks if not each["decoded"])])
        balance += info["arrived_bits"] - info["delivered_bits"] - info["dropped_bits"]
        assert balance == pytest.approx(info["queued_bits"], abs=1e-3)
        rewards += reward
    delays, count = (
        [delay for queue in queues for delay in queue.delays],
        sum(len(each.slots) for each in queues),
    )
    charges = [
        220
        - queue.times[number]
        + charge(220, sum(queue.undecoded.values()), user["total_bits"], user["busy_slots"])
        for queue, user in zip(queues, env._batch.cell.users[0], strict=True)
        for number in queue.undecoded
    ]
    if not deadline:
        assert sum(queue.out_of_order for queue in queues) > 5
    counts = env._batch.cell.delays[0]
    counted = np.repeat([delay_of_bin(env.mumimo_settings, index) for index in range(len(counts))], counts)
    assert counted == pytest.approx(sorted(delays), rel=0.004, abs=0.003)
    value = len(delays) / count if deadline else 0.5 * np.mean(delays + charges)
    assert (info["value"], abs(rewards)) == pytest.approx((value, value))
    assert most_tries >= (4 if "predictor" in keywords else 2)


def test_the_full_buffer_value_and_the_throughputs_that_are_shown():
    env = make(**SMALL, slots=60, fairness_ms=10)
    infos = infos_of(env)
    value = geometric_means(infos["delivered_bits"][1:], 10)[30:].mean()
    assert (infos["value"][-1], infos["reward"].sum()) == pytest.approx((value, value))
    acknowledged, smoothed = np.zeros((70, 6)), [np.zeros(6)]
    for slot, bits in enumerate(infos["delivered_bits"][1:]):
        acknowledged[feedback_slot(env.mumimo_settings, slot)] += bits
    for bits in acknowledged[1:61]:
        smoothed.append(0.95 * smoothed[-1] + 0.05 * bits)
    users = read_users(infos)
    assert users.smoothed_throughput * BITS_PER_RATE == pytest.approx(np.array(smoothed), rel=1e-4)
    totals = users.throughput * BITS_PER_RATE * np.arange(61)[:, None]
    assert totals == pytest.approx(acknowledged[:61].cumsum(axis=0), rel=1e-4)


@pytest.mark.parametrize("scenario", ["nr-fair", "nr-xr", "nr-files"])
def test_the_observation_shows_no_true_channel_no_future_and_no_outcome_before_its_feedback(scenario):
    """One twin's channels are blocked just after an S slot, and its coming packets are changed."""
    frame, blind_slots = "DDDDDDDUUS", 7
    keywords = {**SMALL, "frame": frame, "observe_estimates": True, "observe_feedback": True}
    keywords |= {} if scenario == "nr-fair" else {"offered_mbps": 200}
    env, twin = (make(scenario, **keywords) for _ in "ab")
    for each in (env, twin):
        each.reset(seed=1)
        for _ in range(20):
            each.step(zero(each))
    twin._batch.radio.channels.paths[:] *= 1e-3
    twin._batch.radio.channels.current[:] = 0
    later = twin._batch.cell.users["next_time"] > 22 + blind_slots
    twin._batch.cell.users["next_bits"][later] *= 2
    for _ in range(blind_slots):
        (ours, *_, info), (theirs, *_, blocked) = env.step(zero(env)), twin.step(zero(env))
        assert_same(ours, theirs)
        assert info["delivered_bits"].any()
        assert not blocked["delivered_bits"].any()
    assert not np.array_equal(env.step(zero(env))[0]["harq"], twin.step(zero(env))[0]["harq"])


@pytest.mark.parametrize("scenario", ["nr-fair", "nr-xr"])
@pytest.mark.slow
def test_first_tries_fail_about_one_time_in_ten(scenario):
    score = evaluate("pf", scenario, episodes=2, slots=1200, split="validation").policies["pf"]
    assert 0.085 < score.block_failures < 0.115
    assert 0.06 < score.retransmissions < 0.12


def test_a_margin_makes_the_link_more_careful():
    env = make(**SMALL, slots=60, olla_step_db=0)
    failures = [
        infos_of(env, lambda _, a=a: np.r_[np.zeros(12), np.full(6, a)])["failed"].sum() for a in (-1, 1)
    ]
    assert failures[0] > 5 * failures[1]


def test_the_offset_does_not_wind_up_at_the_top_of_the_table():
    infos = infos_of(make(num_users=2, csi="perfect", snr_db=80, slots=200))
    assert read_users(infos).link_offset.min() > -0.2


@pytest.mark.slow
def test_more_power_never_lowers_the_value_of_pf():
    snrs = [-10, 0, 10, 20, 30, 45, 60, 80]
    sweep = evaluate("pf", "nr-fair", episodes=4, slots=150, snr_db=snrs, split="validation").sweep
    means = np.array([scores["pf"].mean for scores in sweep.values()])
    assert (means[1:] > 0.99 * means[:-1]).all()
    assert means[-1] > means[-3] > 20 * means[1]


@pytest.mark.parametrize("blocked", [slice(0, None), slice(100, 300)], ids=["always", "for a while"])
@pytest.mark.slow
def test_a_user_in_outage_does_not_take_the_cell_and_can_come_back(blocked):
    samples = fading_track(4, 2, 4, 502, 4, shift=0.01)
    samples[0, :, :, blocked] *= 1e-4
    delivered = []
    for users in (samples, samples[1:]):
        env = make(**track(users, snr_db=15, slots=500, sounding_ports=8))
        delivered.append(infos_of(env, make_policy("pf", env))["delivered_bits"])
    assert delivered[0][120:300, 1:].sum() > 0.8 * delivered[1][120:300].sum()
    if blocked.stop:
        assert delivered[0][380:, 0].sum() > 0.5 * delivered[0][380:, 1:].sum() / 3


def test_an_overloaded_queue_takes_no_more_memory_and_stays_in_bounds():
    env = gymnasium.make("MuMimoNR-v0", scenario="nr-files", **SMALL, offered_mbps=800, file_kb=1, slots=300)
    obs, _ = env.reset(seed=0)
    for _ in range(300):
        obs = env.step(zero(env))[0]
    assert read_users(obs).packets.min() > 5000
    assert obs in env.observation_space
    assert env.unwrapped._batch.radio.links["segments"].max() < 12
