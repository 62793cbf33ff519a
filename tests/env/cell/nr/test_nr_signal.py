"""The compiled slot against a plain one in NumPy, which is written from the equations of docs/nr.md."""

import numpy as np
import pytest

from mumimo_env import read_users
from mumimo_env.cell.link import MCS_EFFICIENCIES
from nr_helpers import BITS_PER_RATE, SMALL, fading_track, feedback_slot, make, matched, random_choices, track

GAP = 10**0.25
ELEMENTS = 106 * 12 * np.array([10, 10, 10, 6, 0])  # of the whole band, in each slot of DDDSU
MOST_BITS = 5 * [2] + 6 * [4] + 9 * [6] + 8 * [8]  # of each MCS


def plain_precoders(estimates, streams, power, errors, regularised):
    """(K, S, M, 2)"""
    precoders = np.zeros((*streams.shape, estimates[0].shape[2], 2), complex)
    for subband in range(streams.shape[1]):
        served = [(k, i) for k, count in enumerate(streams[:, subband]) for i in range(count)]
        rows, loadings, shares = [], [], []
        for k, i in served:
            _, values, directions = np.linalg.svd(estimates[k][subband])
            shares.append(1 / (np.count_nonzero(streams[:, subband]) * streams[k, subband]))
            loadings.append(regularised * (1 + errors[k]) / (shares[-1] * power * values[i] ** 2))
            rows.append(directions[i])
        if served:
            rows = np.array(rows)
            beams = rows.conj().T @ np.linalg.inv(rows @ rows.conj().T + np.diag(loadings))
            for (k, i), beam, share in zip(served, beams.T, shares, strict=True):
                precoders[k, subband, :, i] = beam * np.sqrt(share * power) / np.linalg.norm(beam)
    return precoders


def plain_sinr(channels, precoders, streams, noise=None):
    """(K, S, 2), through an explicit MMSE filter."""
    sinr = np.zeros((*streams.shape, 2))
    for k, subband in np.argwhere(streams):
        heard = channels[k][subband] @ np.hstack(list(precoders[:, subband]))
        heard /= 1 if noise is None else np.sqrt(noise[k, subband])
        for i in range(streams[k, subband]):
            own, others = heard[:, 2 * k + i], np.delete(heard, 2 * k + i, axis=1)
            weights = np.linalg.solve(np.eye(len(own)) + others @ others.conj().T, own).conj()
            rest = np.sum(np.abs(weights @ others) ** 2) + np.sum(np.abs(weights) ** 2)
            sinr[k, subband, i] = np.abs(weights @ own) ** 2 / rest
    return sinr


def information(sinr, most_bits):
    return np.minimum(np.log2(1 + sinr / GAP), most_bits).sum()


class PlainLinks:
    """The blocks of users with full buffers."""

    def __init__(self, settings):
        self.settings, users = settings, settings.num_users
        self.failed = [[] for _ in range(users)]

    def send(self, k, slot, tb_bits, mi_bits):
        """The bits that are delivered."""
        due = [block for block in self.failed[k] if slot >= feedback_slot(self.settings, block["slot"])]
        block = due[0] if due else {"bits": tb_bits, "information": 0.0, "tries": 0}
        self.failed[k] += [] if due else [block]
        block.update(slot=slot, information=block["information"] + mi_bits, tries=block["tries"] + 1)
        decoded = block["information"] >= block["bits"]
        if decoded or block["tries"] == 4:
            self.failed[k].remove(block)
        return block["bits"] * decoded


def twins(distance):
    """Two pairs of users whose channels are this close."""
    samples = fading_track(4, 2, 6, 40, 5)
    samples[1::2] = samples[::2] + distance * samples[1::2]
    return track(samples, control="direct", sounding_ports=8)


CASES = {
    "usual": {},
    "one subband": {**SMALL, "subbands": 1},
    "21 subbands": {**SMALL, "subbands": 21, "speed_kmh": 50},
    "0 dB": {**SMALL, "snr_db": 0, "distance_m": [200, 300]},
    "80 dB": {**SMALL, "snr_db": 80},
    "80 dB, perfect": {**SMALL, "snr_db": 80, "csi": "perfect"},
    "zero forcing": {**SMALL, "precoder": "zf", "subbands": 3},
    "direct": {**SMALL, "control": "direct", "subbands": 21, "max_group": 3},
    "odd sizes": {"rx_antennas": [7, 1, 5, 3], "tx_antennas": 7, "subbands": 2, "max_streams": 1},
    "nearly dependent": twins(1e-2) | {"csi": "perfect"},
    "nearly dependent, 80 dB": twins(1e-3) | {"csi": "perfect", "snr_db": 80},
    "own precoder": {**SMALL, "precoder": matched, "subbands": 21},
    "10 dB": {**SMALL, "snr_db": 10, "subbands": 21, "margin_db": 15},
    "direct, large groups": {"control": "direct", "subbands": 3, "rx_antennas": 16 * [2], "max_group": 16},
    "many layers": {"tx_antennas": 32, "subbands": 2, "csi": "perfect", "snr_db": 60},
    "raised ranks": {**SMALL, "snr_db": 45, "speed_kmh": 120},
    "assignments": {**SMALL, "control": "assignments", "subbands": 21},
}


@pytest.mark.parametrize("case", CASES)
@pytest.mark.slow
def test_a_plain_slot_gives_the_same_precoders_sinrs_and_bits(case):
    env = make(**{"slots": 24, **CASES[case]})
    settings, (obs, _) = env.mumimo_settings, env.reset(seed=1)
    power, count, rng = 10 ** (settings.snr_db[0] / 10), settings.num_users, np.random.default_rng(0)
    links, blocks, is_own = PlainLinks(settings), 0, case == "own precoder"
    for slot in range(settings.slots):
        users, estimates, channels = read_users(obs), env.estimates, env.true_channels
        if settings.control == "assignments":  # its margins are zero at OLLA's small step
            if slot % 5 == 4:
                continue
            action, progress = np.zeros(count), obs["progress"]
            while obs["progress"] == progress:
                obs, _, _, _, info = env.step(random_choices(obs, rng))
        else:
            action = rng.uniform(-0.3, 0.3, env.action_space.shape)
            obs, _, _, _, info = env.step(action)
        sent, errors = env.transmission, (1 - users.trust) * users.path_gain
        assert (sent.streams.any(axis=1) == info["served"]).all()
        assert sent.streams.any() <= (slot % 5 < 4)
        assert (sent.streams > 0).sum(axis=0).max() <= settings.max_group
        assert sent.streams.sum(axis=0).max() <= min(settings.tx_antennas, 12)
        assert all(len(set(row) - {0}) <= 1 for row in sent.streams)
        powers = np.sum(np.abs(sent.precoders) ** 2, axis=(2, 3))
        assert powers.sum(axis=0) == pytest.approx(power * sent.streams.any(axis=0), rel=1e-5)

        if not is_own:  # a singular vector is unique only up to its phase
            plain = plain_precoders(estimates, sent.streams, power, errors, settings.precoder == "rzf")
            overlaps = np.abs(np.sum(plain * sent.precoders.conj(), axis=2))
            assert overlaps == pytest.approx(np.sum(np.abs(plain) ** 2, axis=2), rel=1e-4)
        sinr = plain_sinr(channels, sent.precoders, sent.streams)
        assert sent.sinr == pytest.approx(sinr, rel=5e-3, abs=1e-5)

        noise = 1 + errors[:, None] * (powers.sum(axis=0) - powers) / power
        backoff = 10 ** (-(users.link_offset + settings.margin_db * action[-count:]) / 10)
        expected = plain_sinr(estimates, sent.precoders, sent.streams, noise) * backoff[:, None, None]
        per_stream = ELEMENTS[slot % 5] / settings.subbands
        for k in np.flatnonzero(info["served"]):
            streams = sent.streams[k].sum()
            carried = np.array([information(expected[k], bits) / streams for bits in MOST_BITS])
            mcs = max(np.flatnonzero(carried >= MCS_EFFICIENCIES), default=0)
            tb_bits = MCS_EFFICIENCIES[mcs] * streams * per_stream
            mi_bits = information(sinr[k], MOST_BITS[mcs]) * per_stream
            assert (info["mcs"][k], info["rank"][k]) == (mcs, sent.streams[k].max())
            assert info["mutual_information"][k] * BITS_PER_RATE == pytest.approx(mi_bits, rel=2e-3)
            assert info["delivered_bits"][k] == pytest.approx(links.send(k, slot, tb_bits, mi_bits))
            blocks += 1
        assert not info["delivered_bits"][~info["served"]].any()
        assert (info["mcs"][~info["served"]] == -1).all()
        assert not info["rank"][~info["served"]].any()
    assert blocks > 20


def test_zero_forcing_with_perfect_knowledge_leaves_no_interference():
    env, others = make(csi="perfect", precoder="zf", subbands=21), 0
    env.reset(seed=0)
    for _ in range(3):
        channels = env.true_channels
        env.step(np.zeros(48))
        sent = env.transmission
        for k, subband in np.argwhere(sent.streams):
            combiners = np.linalg.svd(channels[k][subband])[0][:, : sent.streams[k, subband]].conj().T
            heard = (
                np.abs(combiners @ channels[k][subband] @ np.hstack(list(sent.precoders[:, subband]))) ** 2
            )
            for i, row in enumerate(heard):
                assert np.delete(row, 2 * k + i).sum() < 1e-8 * row[2 * k + i]
            others += sent.streams[:, subband].sum() - 1
    assert others > 1000


def plain_group(estimates, users, weights, ranks, power):
    """One subband's members, each added by the weighted sum of what the link would send."""

    def weighted_rate(members):
        streams = [(k, i) for k in members for i in range(ranks[k])]
        parts = {k: np.linalg.svd(estimates[k]) for k in members}
        rows = np.array([parts[k][2][i] for k, i in streams])
        total = 0.0
        for (k, i), loss in zip(streams, np.linalg.inv(rows @ rows.conj().T).diagonal().real, strict=True):
            error, share = (1 - users.trust[k]) * users.path_gain[k], 1 / (len(members) * ranks[k])
            sinr = share * (power * parts[k][1][i] ** 2 / loss + error) / (1 + error * (1 - 1 / len(members)))
            rate = np.clip(
                np.log2(1 + sinr / GAP / 10 ** (users.link_offset[k] / 10)), *MCS_EFFICIENCIES[[0, -1]]
            )
            total += weights[k] * rate * (np.log2(1 + sinr / GAP) >= MCS_EFFICIENCIES[0])
        return total

    members, best = [], 0.0
    while len(members) < 4:
        tb_bits = estimates[0].shape[1] - ranks[members].sum()
        offers = {
            k: weighted_rate([*members, k])
            for k in range(len(ranks))
            if k not in members and ranks[k] <= tb_bits
        }
        if not offers or max(offers.values()) <= best:
            break
        members.append(max(offers, key=offers.get))
        best = offers[members[-1]]
    return sorted(members)


@pytest.mark.parametrize("snr_db", [15, 45])
def test_each_subband_takes_the_users_that_a_plain_search_does(snr_db):
    env, rng, alike = make(**SMALL, subbands=18, max_group=4, snr_db=snr_db), np.random.default_rng(0), []
    obs, _ = env.reset(seed=3)
    for slot in range(9):
        users, estimates, weights = read_users(obs), env.estimates, rng.uniform(-0.1, 0.1, 6)
        obs = env.step(np.r_[weights, np.zeros(12)])[0]
        streams, ranks = env.transmission.streams, env._batch.radio.links["rank"][0]
        for subband in range(18 if slot in (0, 3, 8) else 0):
            on_subband = [each[subband] for each in estimates]
            plain = plain_group(on_subband, users, 10 ** (3 * weights), ranks, 10 ** (snr_db / 10))
            alike.append(plain == np.flatnonzero(streams[:, subband]).tolist())
    assert np.mean(alike) > 0.96  # rounding decides a near tie


def test_a_second_stream_needs_a_second_strong_mode():
    rng = np.random.default_rng(0)
    samples = rng.normal(size=(2, 2, 8, 1, 4, 2)).view(complex)[..., 0].repeat(12, axis=3)
    samples[1, 1] = samples[1, 0] + 1e-3 * samples[1, 1]
    env = make(**track(samples, csi="perfect", snr_db=15))
    env.reset(seed=0)
    env.step(np.zeros(6))
    assert env.transmission.streams.max(axis=1).tolist() == [2, 1]


def test_a_small_backlog_takes_only_the_subbands_that_cover_it():
    env = make("nr-files", num_users=1, file_kb=2, offered_mbps=4, csi="perfect", distance_m=200)
    obs, used = env.reset(seed=0)[0], []
    for _ in range(100):
        backlog = read_users(obs).backlog[0] * BITS_PER_RATE - BITS_PER_RATE * np.expm1(5 * obs["harq"][0, 1])
        obs, _, _, _, info = env.step(np.zeros(3))
        if info["served"][0]:
            subbands = np.count_nonzero(env.transmission.streams)
            tb_bits = info["expected_rate"][0] * BITS_PER_RATE
            assert tb_bits * (subbands - 1) / subbands < 1.05 * backlog
            used.append(subbands)
    assert len(used) > 5
    assert max(used) < 12


def test_an_overfull_subband_keeps_its_largest_entries():
    env = make(rx_antennas=[2, 2, 2, 1], tx_antennas=3, subbands=2, max_group=2, control="direct")
    env.reset(seed=0)
    entries = np.array([[0.9, 0.5], [0.8, -0.5], [0.2, 0.0], [0.1, -1]])
    info = env.step(np.r_[entries.ravel(), 1, 1, -1, 1, np.zeros(8)])[4]
    assert env.transmission.streams.tolist() == [[2, 2], [0, 0], [1, 0], [0, 0]]
    assert info["invalid_action"]
    assert not env.step(np.r_[1, 1, np.zeros(18)])[4]["invalid_action"]
