"""All that other packages may use of the cell. `lint-imports` keeps them out of its other modules."""

from mumimo_env.cell.columns import FULL_BUFFER, Columns, read_amounts
from mumimo_env.cell.compact import compact_box
from mumimo_env.cell.delays import delay_of_bin
from mumimo_env.cell.episodes import CellEpisodes, TransportBlocks
from mumimo_env.cell.flat.episodes import FlatEpisodes
from mumimo_env.cell.flat.greedy import greedy_group
from mumimo_env.cell.flat.group import choose_by_weights
from mumimo_env.cell.flat.rates import PER_USER, choose_tb, expected_rate, share_power
from mumimo_env.cell.flat.settings import FlatSettings, make_settings
from mumimo_env.cell.flat.view import FlatReader, FlatView
from mumimo_env.cell.link import GAP_DB, MCS_EFFICIENCIES
from mumimo_env.cell.network.episodes import NetworkCells, make_cells
from mumimo_env.cell.network.settings import NetworkSettings, make_network_settings
from mumimo_env.cell.nr.assignment_episodes import make_nr_episodes
from mumimo_env.cell.nr.compact import nr_compact_box
from mumimo_env.cell.nr.episodes import NREpisodes
from mumimo_env.cell.nr.resources import downlink_share
from mumimo_env.cell.nr.schedule.action import joined_actions, split_action
from mumimo_env.cell.nr.schedule.assignments.state import CandidateRow
from mumimo_env.cell.nr.schedule.tuned import granted_throughput, olla_margin_db, srs_priority
from mumimo_env.cell.nr.settings import MARGIN_DB, NR_CONTROLS, NRSettings, make_nr_settings
from mumimo_env.cell.nr.view import NRReader, NRView, checked_nr_batch
from mumimo_env.cell.settings import (
    FRAME_PERIOD_MS,
    LEAST_MBPS,
    TRAFFIC,
    WEIGHT_DECADES,
    CellScenario,
    CellSettings,
)
from mumimo_env.cell.view import Leading, View

__all__ = [  # noqa: RUF022
    # Any cell: its settings, its episodes, and its observation
    "CellSettings",
    "CellScenario",
    "TRAFFIC",
    "LEAST_MBPS",
    "FRAME_PERIOD_MS",
    "WEIGHT_DECADES",
    "MCS_EFFICIENCIES",
    "GAP_DB",
    "CellEpisodes",
    "TransportBlocks",
    "delay_of_bin",
    "View",
    "Leading",
    "Columns",
    "read_amounts",
    "FULL_BUFFER",
    "compact_box",
    # The flat cell: its settings, its episodes, and its observation
    "FlatSettings",
    "make_settings",
    "FlatEpisodes",
    "FlatReader",
    "FlatView",
    # The 5G cell: its settings, its episodes, its observation, and its action
    "NRSettings",
    "NR_CONTROLS",
    "make_nr_settings",
    "NREpisodes",
    "make_nr_episodes",
    "NRReader",
    "NRView",
    "CandidateRow",
    "checked_nr_batch",
    "nr_compact_box",
    "split_action",
    "joined_actions",
    "downlink_share",
    # The network: its settings, and its cells
    "NetworkSettings",
    "make_network_settings",
    "NetworkCells",
    "make_cells",
    # The formulas of the 5G cell's tuned rules
    "MARGIN_DB",
    "granted_throughput",
    "srs_priority",
    "olla_margin_db",
    # The flat cell's steps, for a scheduler's compiled code
    "greedy_group",
    "choose_by_weights",
    "share_power",
    "PER_USER",
    "expected_rate",
    "choose_tb",
]
