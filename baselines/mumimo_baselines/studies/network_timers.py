"""Single measurements of the network. Each replays what `pf-tuned` did, and leaves out the resets."""

import subprocess
import sys
import time
from typing import Any

import gymnasium
import numpy as np
import psutil

from mumimo_baselines.policies import make_policy
from mumimo_baselines.studies.timers import Timer, repeat
from mumimo_env import MuMimoNetworkEnv

_SLOTS = 40  # whole frames
_LONE_CELL: dict[str, Any] = {
    "rx_antennas": 10 * [4],
    "tx_antennas": 32,
    "subbands": 13,
    "sounding_ports": 20,
    "speed_kmh": 3,
    "snr_db": 20,
    "bandwidth_mhz": 20,
    "link": "3gpp",
}


def network_timer(num_threads: int = 1, **keywords: Any) -> Timer:
    """Seconds per slot of uma-fair."""
    return _slot_timer(gymnasium.make("MuMimoNetwork-v0", num_threads=num_threads, **keywords))


def lone_cells_timer() -> Timer:
    """Seconds per slot of 21 lone 5G cells of the same size, on one thread."""
    return _slot_timer(gymnasium.make_vec("MuMimoNR-v0", 21, num_threads=1, **_LONE_CELL))


def _slot_timer(env: Any) -> Timer:
    policy = make_policy("pf-tuned", env)
    obs, _ = env.reset(seed=0)
    actions = []
    for _ in range(_SLOTS):
        actions.append(policy(obs))
        obs, *_ = env.step(actions[-1])

    def time_slots() -> float:
        env.reset(seed=0)
        start = time.perf_counter()
        for action in actions:
            env.step(action)
        return (time.perf_counter() - start) / _SLOTS

    return time_slots


def reset_timer(seconds: float) -> Timer:
    """Seconds per reset of uma-fair, on one thread."""
    env = MuMimoNetworkEnv(num_threads=1)

    def work() -> int:
        env.reset(seed=0)
        return 1

    return lambda: repeat(work, seconds)


def network_megabytes() -> tuple[float, float]:
    """What one network adds to a new process that has loaded the kernels, after 100 slots and after 1000."""
    script = f"from {__name__} import _print_megabytes; _print_megabytes()"
    printed = subprocess.run([sys.executable, "-c", script], check=True, stdout=subprocess.PIPE).stdout
    early, late = map(float, printed.split())
    return early, late


def _print_megabytes() -> None:
    MuMimoNetworkEnv(num_users=1, panel=(1, 2), interferers=0).reset(seed=0)
    before = psutil.Process().memory_info().rss
    env = MuMimoNetworkEnv(slots=1000)
    env.reset(seed=0)
    action = np.zeros(env.action_space.shape or ())
    for slot in range(1, 1001):
        env.step(action)
        if slot in (100, 1000):
            print((psutil.Process().memory_info().rss - before) / 1e6)
