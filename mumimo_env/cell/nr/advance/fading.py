"""The true channels over time and frequency.

Each path has a delay `tau` too, so on subband `s` it turns by `exp(-j 2 pi tau s df)`. The delays are
stratified draws from an exponential profile, shuffled against the Doppler angles.
"""

import cmath
import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from mumimo_env.cell.nr.settings import FIRST_SRS_SLOT
from mumimo_env.cell.nr.state import Channels
from mumimo_env.cell.paths import PATHS, draw_paths
from mumimo_env.cell.state import BEGIN, DELAYS, DRAW
from mumimo_env.kernel.batches import episode_of
from mumimo_env.kernel.jit import compiled, entry_point, inlined
from mumimo_env.kernel.lane_math import set_scaled
from mumimo_env.kernel.lanes import LANES, add_product, load, spread, store
from mumimo_env.kernel.random import stream, uniform
from mumimo_env.kernel.sampler import Model
from mumimo_env.kernel.workspace import Workspace


class Fading(NamedTuple):
    """The settings of the fading model."""

    model: Model
    doppler: tuple[float, float]  # the range of a user's, in radians per slot
    mean_delay: float  # in radians per subband
    subbands: int


class Drawn(NamedTuple):
    """The arrays of a batch that drawing its episodes fills."""

    episode: NDArray
    links: NDArray
    antennas: NDArray[np.int64]
    channels: Channels


@entry_point
def draw_fading(
    fading: Fading, batch: Drawn, matrices: NDArray, numbers: NDArray, work: Workspace, start: int, stop: int
) -> None:
    """Draw the episodes whose phase is DRAW. `matrices` (paths, R, M) and `numbers` (paths,) are scratch."""
    model = fading.model
    for index in range(start, stop):
        episode, links, antennas, channels = episode_of(batch, index)
        if episode.phase != DRAW:
            continue
        _, episode.snr_db = uniform(episode.key, model.snr_db[0], model.snr_db[1])
        for k, link in enumerate(links):
            antennas[k] = draw_paths(model, fading.doppler, episode.key, k, link, matrices, numbers, work)
            scale = 1.0 / math.sqrt(link.path_gain) if link.path_gain > 1e-290 else 0.0
            for path in range(PATHS):
                channels.phasor_steps[k, path] = cmath.exp(1j * numbers[path])
                channels.phasors[k, path] = cmath.exp(1j * numbers[path] * FIRST_SRS_SLOT)
                for row in range(antennas[k]):
                    for column in range(matrices.shape[2]):
                        channels.paths[k, row, column, path] = scale * matrices[path, row, column]
            _draw_delays(fading, stream(episode.key, DELAYS, k, 0), numbers, channels.delay_phasors[k])
        episode.phase = BEGIN


@inlined
def _draw_delays(fading: Fading, rng: np.uint64, delays: NDArray, phasors: NDArray) -> None:
    for path in range(PATHS):
        rng, within_stratum = uniform(rng, 0.0, 1.0)
        rng, place = uniform(rng, 0.0, path + 1.0)  # Fisher and Yates's shuffle
        delays[path] = delays[int(place)]
        delays[int(place)] = -fading.mean_delay * math.log((PATHS - path - within_stratum) / PATHS)
    for path in range(PATHS):
        phasor = 1.0 + 0j
        step = cmath.exp(-1j * delays[path])
        for subband in range(fading.subbands):
            lanes = phasors[subband // LANES, path]
            lanes.re[subband % LANES], lanes.im[subband % LANES] = phasor.real, phasor.imag
            phasor *= step


@inlined
def turn_paths(channels: Channels, slots: int) -> None:
    """Move the model's paths on by this many slots."""
    for k in range(len(channels.phasors)):
        for _ in range(slots):
            for path in range(PATHS):
                channels.phasors[k, path] *= channels.phasor_steps[k, path]


@compiled
def fade(channels: Channels, antennas: NDArray, factors: NDArray) -> None:
    """Set the model's channels from its paths. `factors` is scratch."""
    for k in range(len(antennas)):
        for pack in range(channels.current.shape[1]):
            for path in range(PATHS):
                store(factors[path], channels.phasors[k, path] * load(channels.delay_phasors[k, pack, path]))
            for row in range(antennas[k]):
                _add_up_paths(channels.paths[k, row], factors, channels.current[k, pack, row])


@inlined
def _add_up_paths(paths: NDArray, factors: NDArray, entries: NDArray) -> None:
    """Set a row of a channel to the sum of its paths. Two entries share each load of a factor."""
    for column in range(0, len(entries), 2):
        neighbour = min(column + 1, len(entries) - 1)
        first = second = spread(0j)
        for path in range(PATHS):
            factor = load(factors[path])
            first = add_product(first, factor, paths[column, path])
            second = add_product(second, factor, paths[neighbour, path])
        store(entries[column], first)
        store(entries[neighbour], second)


@inlined
def replay(channels: Channels, antennas: NDArray, sample: int) -> None:
    """Take the channels from this one of the recording's loaded samples."""
    for k in range(len(antennas)):
        for pack in range(channels.current.shape[1]):
            for row in range(antennas[k]):
                set_scaled(channels.current[k, pack, row], 1.0, channels.samples[k, sample, pack, row])
