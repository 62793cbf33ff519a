"""The mixture of lone cells and networks on which `index` is tuned for the network."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from mumimo_baselines.scoring.parallel import Mapper
from mumimo_baselines.studies.trials import Candidates, Trial, all_on_each, index_settings, merits, values_of
from mumimo_env.envs.seeding import TRAINING_SEEDS

POPULATION = 21
"""One candidate for each cell of a network."""
_PLAYS = 3  # of one drop, so each candidate plays so many of its cells
_LONE_EPISODES = 6
_SCENARIOS = {"full-buffer": "fair", "xr": "xr", "files": "files"}
_SHORTER: dict[str, dict[str, Any]] = {
    "full-buffer": {"slots": 300},
    "xr": {"slots": 500},
    "files": {"slots": 600, "file_kb": 200},
}
_NETWORKS: tuple[dict[str, Any], ...] = (
    *(4 * [{}]),
    {"site_distance_m": 400, "pilot_gain_db": -5},
    {"indoor_share": 0.5, "speed_kmh": (10, 80)},
    {"num_users": 14, "max_rx_antennas": 4},
)
_CROWDED_NETWORKS: dict[str, tuple[dict[str, Any], ...]] = {
    "files": ({"offered_mbps": 10}, {"offered_mbps": 14}, {"num_users": 18})
}
"""More of them for a traffic whose scenario leaves the cells idle so often that weights hardly matter."""
_LONE_CELLS: tuple[dict[str, Any], ...] = (
    {},
    {"speed_kmh": (0, 10)},
    {"speed_kmh": (40, 90)},
    {"pilot_gain_db": -8},
    {"pilot_gain_db": -16},
    {"pilot_gain_db": -24},
    {"snr_db": (8, 20)},
    {"snr_db": (35, 50)},
    {"sounding_ports": 6},
    {"num_users": 6, "tx_antennas": 8},
)


def mixed_fitness(traffic: str, rng: np.random.Generator, run: Mapper, candidates: Candidates) -> NDArray:
    """Each candidate's merit on one drop of a network, plus its mean merit in some lone cells.

    A whole network for each candidate would take too long. So each cell has another candidate, and is
    compared with itself under the candidates that it gets in the other plays of the drop.
    """
    name = _SCENARIOS[traffic]
    networks = _NETWORKS + _CROWDED_NETWORKS.get(traffic, ())
    network = index_settings(f"uma-{name}", **_SHORTER[traffic] | networks[rng.integers(len(networks))])
    drop = rng.integers(TRAINING_SEEDS, size=1).tolist()
    shifts = rng.choice(POPULATION, (_PLAYS, 1), replace=False)
    of_cells = (np.arange(POPULATION) + shifts) % POPULATION
    trials = [Trial(network, drop, candidates.rows(each)) for each in of_cells]
    for chosen in rng.choice(len(_LONE_CELLS), _LONE_EPISODES, replace=False):
        cell = index_settings(f"nr-{name}", **_LONE_CELLS[chosen])
        trials.append(all_on_each(cell, rng.integers(TRAINING_SEEDS, size=1).tolist(), candidates))

    scores = np.array(list(run(values_of, trials)))
    # An episode with hardly a frame on time, or a cell with no file, must not outweigh the rest.
    floor = 0.2 if traffic == "xr" else 0.2 * scores.mean(axis=1, keepdims=True)
    in_network, in_lone_cells = np.split(merits(network, scores + floor), [_PLAYS])
    gains = (in_network - in_network.mean(axis=0)) / (_PLAYS - 1)
    return np.bincount(of_cells.ravel(), gains.ravel()) + in_lone_cells.mean(axis=0)
