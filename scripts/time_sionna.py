"""Our whole slot of nr-fair, against Sionna's precoding, equalising and decoding of a given group.

It needs `pip install sionna-no-rt`. Sionna is spared the fading, prediction, streams, grouping and queues.
"""

import gymnasium
import numpy as np
import torch
from sionna.phy.mimo import lmmse_matrix, rzf_precoding_matrix
from sionna.sys import PHYAbstraction

from mumimo_baselines import make_policy
from mumimo_baselines.studies.speed import Row, cell_timer
from mumimo_baselines.studies.timers import Timer, repeat, side_by_side

BATCH, SUBBANDS, RX_ANTENNAS, TX_ANTENNAS, POWER = 64, 16, 2, 16, 1000.0
DATA_SLOTS = 4 / 5  # Sionna has nothing to do in an uplink slot


def usual_group() -> tuple[int, int]:
    """The users and the streams on a subband under `pf`, as rounded means."""
    env = gymnasium.make("MuMimoNR-v0", scenario="nr-fair")
    policy, sent = make_policy("pf", env), []
    for seed in range(4):
        obs, done = env.reset(seed=seed)[0], False
        while not done:
            obs, _, done, _, _ = env.step(policy(obs))
            sent.append(env.unwrapped.transmission.streams)
    streams = np.array([each for each in sent if each.any()])
    return round((streams > 0).sum(axis=1).mean()), round(streams.sum(axis=1).mean())


def sionna_timer(users: int, streams: int) -> Timer:
    """Seconds per slot. The first rows of each channel stand for its strongest streams."""
    channels = torch.randn(BATCH, SUBBANDS, users, RX_ANTENNAS, TX_ANTENNAS, dtype=torch.complex64)
    link, entries = PHYAbstraction(), torch.full((BATCH, users), 15, dtype=torch.int32)
    stream = torch.arange(streams)
    user, row = stream % users, stream // users

    @torch.no_grad()
    def work() -> int:
        beams = rzf_precoding_matrix(channels[:, :, user, row], alpha=streams / POWER)
        heard = channels @ beams[:, :, None] * (POWER / streams) ** 0.5
        filters = lmmse_matrix(heard)[:, :, user, stream]
        gains = (filters * heard.mT[:, :, user, stream]).sum(-1).real
        sinr = torch.zeros(BATCH, 1, SUBBANDS, users, RX_ANTENNAS)
        sinr[:, 0, :, user, row] = gains / (1 - gains)
        link(entries, sinr=sinr, mcs_table_index=2, mcs_category=1)
        return BATCH

    return lambda: DATA_SLOTS * repeat(work, 0.4)


if __name__ == "__main__":
    users, streams = usual_group()
    print(f"Sionna's group has {users} users and {streams} streams on each of {SUBBANDS} subbands.")
    for threads in (1, 2):
        torch.set_num_threads(threads)
        ours = cell_timer("nr-fair", BATCH, num_threads=threads)(0.4)
        time, ratio = side_by_side(ours, sionna_timer(users, streams), rounds=5)
        name = f"nr-fair, {BATCH} batched, num_threads={threads}"
        print(Row(name, f"{1e6 * time:.0f} µs/slot", f"{ratio:.1f}x as fast as Sionna"), flush=True)
