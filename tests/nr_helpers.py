import gymnasium
import numpy as np

import mumimo_env

NR = "MuMimoNR-v0"
BITS_PER_RATE = 40e6 * 0.5e-3
SMALL = {"num_users": 6, "tx_antennas": 8, "sounding_ports": 8}


def make(scenario=None, **keywords):
    return gymnasium.make(NR, scenario=scenario, **keywords).unwrapped


def zero(env):
    return np.zeros(env.action_space.shape)


def infos_of(env, policy=None, seed=0):
    """Every info of one episode, with the observations and rewards, as (slots + 1, ...) arrays."""
    obs, info = env.reset(seed=seed)
    rows, done = [{**info, **obs, "reward": 0.0}], False
    while not done:
        obs, reward, done, _, info = env.step(policy(obs) if policy else zero(env))
        rows.append({**info, **obs, "reward": reward})
    return {key: np.array([row[key] for row in rows]) for key in rows[0]}


def track(samples, **keywords):
    """Keywords that play one track, (user, rx, tx, time, subband)."""
    return {"channels": samples, "axes": "user rx tx time subband", **keywords}


def fading_track(users, rx, tx, samples, subbands, shift=0.05, seed=0):
    """Of unit mean gain. `shift` is the highest Doppler shift, in radians per sample."""
    rng = np.random.default_rng(seed)
    paths = rng.normal(size=(users, rx, tx, 12, 2)).view(complex)[..., 0] / np.sqrt(24)
    in_time = np.exp(1j * shift * np.cos(rng.uniform(0, 2 * np.pi, (users, 12, 1))) * np.arange(samples))
    in_frequency = np.exp(-1j * rng.exponential(1.0, (users, 12, 1)) * np.arange(subbands))
    return np.einsum("urmp,upt,ups->urmts", paths, in_time, in_frequency)


def newest(past):
    return past.soundings[:, :, 0]


def matched(plan):
    return np.linalg.svd(plan.estimates)[2][..., :2, :].conj().swapaxes(-1, -2)


def feedback_slot(settings, slot):
    """The first slot whose scheduler knows how this slot's data fared."""
    uplink = slot + 2
    while settings.frame[uplink % len(settings.frame)] != "U":
        uplink += 1
    return uplink + 1


def random_choices(obs, rng, closing=0.15):
    """A legal action under `control="assignments"`, for one observation or a batch."""
    scores = rng.uniform(0.1, 1, obs["action_mask"].shape) * obs["action_mask"]
    scores[..., -1] = np.where(rng.uniform(size=scores.shape[:-1]) < closing, 2, 0.05)
    return scores.argmax(axis=-1)


def highest_pf_gain(obs):
    gains = obs["candidates"][..., mumimo_env.CANDIDATE_COLUMNS.index("pf_gain")]
    return np.where(gains.max(axis=-1) > 0, gains.argmax(axis=-1), gains.shape[-1])
