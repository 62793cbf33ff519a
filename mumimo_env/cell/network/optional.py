"""The ways into the network's PettingZoo face. This module loads without PettingZoo too."""

from importlib import import_module
from importlib.util import find_spec
from typing import TYPE_CHECKING, Any

from mumimo_env.cell.network.env import MuMimoNetworkEnv

if TYPE_CHECKING:
    from mumimo_env.cell.network.parallel import MuMimoNetworkParallelEnv


def parallel_env(scenario: str | None = None, **keywords: Any) -> "MuMimoNetworkParallelEnv":
    """`MuMimoNetwork-v0` as PettingZoo's `ParallelEnv`, with the agents "cell_0", "cell_1" and so on.

    It takes the arguments of `MuMimoNetworkEnv`, and needs the extra "pettingzoo".

    Examples:
        >>> env = parallel_env("uma-xr")
        >>> observations, infos = env.reset(seed=0)
        >>> observations["cell_20"]["users"].shape
        (10, 18)
    """
    if find_spec("pettingzoo") is None:
        raise ImportError('parallel_env needs the extra "pettingzoo": pip install ".[pettingzoo]" in a clone')
    from mumimo_env.cell.network.parallel import MuMimoNetworkParallelEnv

    return MuMimoNetworkParallelEnv(MuMimoNetworkEnv(scenario, **keywords))


def register_with_pettingzoo() -> None:
    """Let `pettingzoo.make` find the network, if an installed PettingZoo is new enough to have a registry."""
    if find_spec("pettingzoo") and hasattr(pettingzoo := import_module("pettingzoo"), "register"):
        pettingzoo.register("parallel", "MuMimoNetwork-v0", "mumimo_env:parallel_env")
