import gymnasium
import numpy as np

from mumimo_env.cell.network.drop import draw_cell
from mumimo_env.tr38901.draws import Draws
from mumimo_env.tr38901.layout import Grid

NETWORK = "MuMimoNetwork-v0"
TINY = {"num_users": 2, "panel": (1, 2), "subbands": 3, "interferers": 1}
FACES = [{}, {"control": "direct"}, {"control": "assignments"}, {"interface": "compact"}]
DMRS_LOSS = 10**0.15


def make(scenario=None, **keywords):
    return gymnasium.make(NETWORK, scenario=scenario, **keywords).unwrapped


def tiny(scenario=None, **keywords):
    return make(scenario, **TINY | {"num_threads": 1} | keywords)


def cell_drops(env):
    """What each cell of the running episode was drawn as, with its rays."""
    settings = env.mumimo_settings
    grid = Grid(settings.sites, settings.site_distance_m)
    keys = env._batch.cells.cell.episode["key"]
    return [draw_cell(settings, grid, Draws(keys[cell, ...]), cell) for cell in range(settings.cells)]


def plain_channels(settings, drop, slots, hertz):
    """(K, L, frequencies, 4, M): the sum over all rays, so many slots after they were drawn."""
    rays = drop.rays
    rows, columns = np.divmod(np.arange(np.prod(settings.panel)), settings.panel[1])
    corner, row_step, column_step, pair_step, doppler = (
        each[..., None].astype(float)
        for each in (rays.corner, rays.row_step, rays.column_step, rays.pair_step, rays.doppler)
    )
    at_panel = np.exp(1j * (corner + row_step * rows + column_step * columns))
    at_pairs = np.exp(1j * (slots * doppler + pair_step * [0, 1]))
    taps = np.einsum("klostr,kltrp,kltrx->kltposx", rays.gains, at_pairs, at_panel, optimize=True)
    phasors = np.exp(
        -2j * np.pi * 1e-9 * drop.delay_ns[..., None, :].astype(float) * np.asarray(hertz)[:, None]
    )
    channels = (phasors @ taps.reshape(*taps.shape[:3], -1)).reshape(*phasors.shape[:3], 4, -1)
    gains = np.take_along_axis(drop.coupling_gains, drop.linked_cells, 1)
    is_antenna = np.arange(4) < drop.antennas[:, None]
    return channels * np.sqrt(gains)[..., None, None, None] * is_antenna[:, None, None, :, None]


def subband_centres(settings, prbs=51):
    """Their frequencies from the carrier, and a subband's width."""
    width = prbs * 360e3 / settings.subbands
    return width * (np.arange(settings.subbands) - (settings.subbands - 1) / 2), width


def same(one, other):
    return one.keys() == other.keys() and all(np.array_equal(one[key], other[key]) for key in one)


def choices(obs, rng, closing=0.1):
    """A legal choice for every subband of every cell."""
    scores = obs["action_mask"] * rng.random(obs["action_mask"].shape)
    scores[..., -1] = np.where(rng.random(scores.shape[:-1]) < closing, 2, 1e-9)
    return scores.argmax(axis=-1)


def any_action(env, obs, rng):
    if isinstance(obs, dict) and "action_mask" in obs:
        return choices(obs, rng)
    return rng.uniform(-0.5, 1, env.action_space.shape)
