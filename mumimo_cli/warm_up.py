"""Sharing a first run's compilation with a second process. The two meet only in the cache on disk."""

import gc
import subprocess
import sys
from collections.abc import Sequence
from contextlib import suppress

import numpy as np
from numba.core import event

from mumimo_baselines.environments import benchmark_for
from mumimo_baselines.scoring.loading import AGENTS, load_policy
from mumimo_env.environments import make_batch
from mumimo_env.envs.threads import cores
from mumimo_env.kernel.cache_folder import cache_folder


def compile_ahead(scenario: str, policies: Sequence[str]) -> None:
    """Compile the environment if it needs that, while another process starts on the policies.

    It has ended by the time this returns, so that it takes nothing from what is timed.
    """
    has_kernels = benchmark_for(scenario).warm_up_keywords is not None
    if not (policies and has_kernels) or cores() < 2 or cache_folder() is None:
        return
    helper = _Helper([sys.executable, "-P", "-m", __name__, scenario, *reversed(policies)])
    try:
        with event.install_listener("numba:compile", helper):
            make_batch(1, scenario).run(0, 0)
        if helper.process:
            _compile_policies(scenario, policies)
    finally:
        if helper.process:
            helper.process.kill()
            helper.process.wait()


class _Helper(event.Listener):
    """Starts a command when numba first compiles."""

    def __init__(self, command: list[str]) -> None:
        self._command = command
        self.process: subprocess.Popen | None = None

    def on_start(self, _event: object) -> None:
        if self.process is None:
            with suppress(OSError):
                self.process = subprocess.Popen(self._command, stderr=subprocess.DEVNULL)

    def on_end(self, _event: object) -> None:
        pass


def _compile_policies(scenario: str, policies: Sequence[str]) -> None:
    """Have each policy act once on a made-up observation, which needs no kernel of the environment."""
    kind = benchmark_for(scenario)
    batch = make_batch(
        1, scenario, num_users=2, tx_antennas=1, max_rx_antennas=1, **kind.warm_up_keywords or {}
    )
    obs = {key: np.ones_like(array) for key, array in batch.observation.items()}
    for name in policies:
        with suppress(ValueError):  # scoring will say what is wrong with it
            if name in AGENTS:
                load_policy("agent", []).predict(obs)
            else:
                kind.compile_policy(name, batch.settings, obs)


if __name__ == "__main__":
    gc.disable()  # it only compiles, and then ends
    _compile_policies(sys.argv[1], sys.argv[2:])
