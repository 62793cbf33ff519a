"""Our whole slot of nr-fair, against Sionna's precoding, equalising and decoding of a given group.

It needs `pip install sionna-no-rt`. Sionna is spared the fading, prediction, streams, grouping and queues.
"""

import gymnasium
import numpy as np
import torch
from sionna.phy.mimo import lmmse_matrix, rzf_precoding_matrix
from sionna.sys import PHYAbstraction

from mumimo_baselines import make_policy
from mumimo_baselines.studies.cell_timers import slot_timer
from mumimo_baselines.studies.speed import Row, side_by_side
from mumimo_baselines.studies.timers import Timer, repeat

BATCH, SUBBANDS, RX_ANTENNAS, TX_ANTENNAS, POWER = 64, 16, 2, 16, 1000.0
DATA_SLOTS = 4 / 5  # Sionna has nothing to do in an uplink slot


def usual_group() -> tuple[int, int]:
    """The users on a subband under `pf`, and the streams of each, as rounded means."""
    env = gymnasium.make("MuMimoNR-v0", scenario="nr-fair")
    policy, sent = make_policy("pf", env), []
    for seed in range(4):
        obs, done = env.reset(seed=seed)[0], False
        while not done:
            obs, _, done, _, _ = env.step(policy(obs))
            sent.append(env.unwrapped.transmission.streams)
    streams = np.array([each for each in sent if each.any()])
    return round((streams > 0).sum(axis=1).mean()), round(streams[streams > 0].mean())


def sionna_timer(users: int, rank: int) -> Timer:
    """Seconds per slot. The first rows of each channel stand for its strongest streams."""
    channels = torch.randn(BATCH, SUBBANDS, users, RX_ANTENNAS, TX_ANTENNAS, dtype=torch.complex64)
    link, entries = PHYAbstraction(), torch.full((BATCH, users), 15, dtype=torch.int32)
    is_own = torch.eye(users * rank).reshape(users, rank, users * rank)

    @torch.no_grad()
    def work() -> int:
        beams = rzf_precoding_matrix(channels[..., :rank, :].flatten(2, 3), alpha=users * rank / POWER)
        heard = channels @ beams[:, :, None] * (POWER / (users * rank)) ** 0.5
        filters = lmmse_matrix(heard).unflatten(-2, (users, rank))
        filters = filters.diagonal(dim1=2, dim2=3).movedim(-1, 2)  # each user's, for its own streams
        powers = (filters @ heard).abs().square()
        signal = (powers * is_own).sum(-1)
        sinr = signal / (powers.sum(-1) - signal + filters.abs().square().sum(-1))
        link(entries, sinr=sinr[:, None], mcs_table_index=2, mcs_category=1)
        return BATCH

    return lambda: DATA_SLOTS * repeat(work, 0.4)


if __name__ == "__main__":
    users, rank = usual_group()
    print(f"Sionna's group has {users} users and {users * rank} streams on each of {SUBBANDS} subbands.")
    for threads in (1, 2):
        torch.set_num_threads(threads)
        ours = slot_timer("nr-fair", BATCH, 0.4, num_threads=threads)
        time, ratio = side_by_side(ours, sionna_timer(users, rank), rounds=5)
        name = f"nr-fair, {BATCH} batched, num_threads={threads}"
        print(Row(name, f"{1e6 * time:.0f} µs/slot", f"{ratio:.1f}x as fast as Sionna"), flush=True)
