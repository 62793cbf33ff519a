"""Multiuser-MIMO scheduling in Gymnasium. Importing this registers the environments' ids."""

from importlib.metadata import version

import gymnasium

from mumimo_env.cell.columns import CELL_COLUMNS, read_users
from mumimo_env.cell.flat.env import MuMimoCellEnv, MuMimoCellVectorEnv
from mumimo_env.cell.flat.scenarios import CELL_SCENARIOS
from mumimo_env.channels.drops import Drops
from mumimo_env.channels.load import load_channels
from mumimo_env.period.env import MuMimoSchedEnv, MuMimoSchedVectorEnv
from mumimo_env.period.observation import problem_from_observation
from mumimo_env.period.scenarios import SCENARIOS
from mumimo_env.period.state import GROUP_COLUMNS, USER_COLUMNS
from mumimo_env.physics.precoding import Precoding, block_diagonalize
from mumimo_env.physics.problem import Problem, bd_rate
from mumimo_env.physics.subspaces import principal_angles, projected_gains

__version__ = version("mumimo-sched")
__all__ = [
    "CELL_COLUMNS",
    "CELL_SCENARIOS",
    "GROUP_COLUMNS",
    "SCENARIOS",
    "USER_COLUMNS",
    "Drops",
    "MuMimoCellEnv",
    "MuMimoCellVectorEnv",
    "MuMimoSchedEnv",
    "MuMimoSchedVectorEnv",
    "Precoding",
    "Problem",
    "bd_rate",
    "block_diagonalize",
    "load_channels",
    "principal_angles",
    "problem_from_observation",
    "projected_gains",
    "read_users",
]

gymnasium.register(
    "MuMimoSched-v0",
    entry_point="mumimo_env:MuMimoSchedEnv",
    vector_entry_point="mumimo_env:MuMimoSchedVectorEnv",
)
gymnasium.register(
    "MuMimoCell-v0",
    entry_point="mumimo_env:MuMimoCellEnv",
    vector_entry_point="mumimo_env:MuMimoCellVectorEnv",
)
gymnasium.register(
    "MuMimoSchedCompact-v0",
    entry_point="mumimo_env:MuMimoSchedEnv",
    vector_entry_point="mumimo_env:MuMimoSchedVectorEnv",
    kwargs={"interface": "compact"},
)
gymnasium.register(
    "MuMimoCellCompact-v0",
    entry_point="mumimo_env:MuMimoCellEnv",
    vector_entry_point="mumimo_env:MuMimoCellVectorEnv",
    kwargs={"interface": "compact"},
)
