"""Multiuser-MIMO scheduling in Gymnasium. Importing this registers the environments' ids."""

from importlib.metadata import version

import gymnasium

from mumimo_env.cell.columns import CELL_COLUMNS, read_estimates, read_users
from mumimo_env.cell.flat.env import MuMimoCellEnv, MuMimoCellVectorEnv
from mumimo_env.cell.flat.scenarios import CELL_SCENARIOS
from mumimo_env.cell.network.env import MuMimoNetworkEnv, MuMimoNetworkVectorEnv
from mumimo_env.cell.network.optional import parallel_env, register_with_pettingzoo
from mumimo_env.cell.network.scenarios import NETWORK_SCENARIOS
from mumimo_env.cell.nr.env import MuMimoNREnv, MuMimoNRVectorEnv
from mumimo_env.cell.nr.scenarios import NR_SCENARIOS
from mumimo_env.cell.nr.schedule.assignments.state import CANDIDATE_COLUMNS
from mumimo_env.channels.drops import Drops
from mumimo_env.channels.load import load_channels
from mumimo_env.environments import ENVIRONMENTS
from mumimo_env.period.env import MuMimoSchedEnv, MuMimoSchedVectorEnv
from mumimo_env.period.observation import problem_from_observation
from mumimo_env.period.scenarios import SCENARIOS
from mumimo_env.period.state import GROUP_COLUMNS, USER_COLUMNS
from mumimo_env.physics.precoding import Precoding, block_diagonalize
from mumimo_env.physics.problem import Problem, bd_rate
from mumimo_env.physics.subspaces import principal_angles, projected_gains

__version__ = version("mumimo-sched")
__all__ = [
    "CANDIDATE_COLUMNS",
    "CELL_COLUMNS",
    "CELL_SCENARIOS",
    "GROUP_COLUMNS",
    "NETWORK_SCENARIOS",
    "NR_SCENARIOS",
    "SCENARIOS",
    "USER_COLUMNS",
    "Drops",
    "MuMimoCellEnv",
    "MuMimoCellVectorEnv",
    "MuMimoNREnv",
    "MuMimoNRVectorEnv",
    "MuMimoNetworkEnv",
    "MuMimoNetworkVectorEnv",
    "MuMimoSchedEnv",
    "MuMimoSchedVectorEnv",
    "Precoding",
    "Problem",
    "bd_rate",
    "block_diagonalize",
    "load_channels",
    "parallel_env",
    "principal_angles",
    "problem_from_observation",
    "projected_gains",
    "read_estimates",
    "read_users",
]


def _register(name: str) -> None:
    single, batched = f"mumimo_env:{name}Env", f"mumimo_env:{name}VectorEnv"
    gymnasium.register(f"{name}-v0", single, vector_entry_point=batched)
    gymnasium.register(
        f"{name}Compact-v0", single, vector_entry_point=batched, kwargs={"interface": "compact"}
    )


for _env_id in ENVIRONMENTS:
    _register(_env_id.removesuffix("-v0"))
register_with_pettingzoo()
