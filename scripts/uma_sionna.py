"""The serving channels of uma-fair as Sionna makes them, with its own grid, users, rays and antennas."""

import numpy as np
import torch
from sionna.phy import config
from sionna.phy.channel.tr38901 import PanelArray, UMa
from sionna.sys import gen_hexgrid_topology

_CARRIER_HZ = 4e9
_SUBBANDS_HZ = (np.arange(13) - 6) * 51 * 360e3 / 13
_ELEMENT_SPACING, _TILT = 0.8, np.radians(102)


def sionna_users(drops: int) -> tuple[np.ndarray, np.ndarray]:
    """The channels, (users, S, R, M), and the indoor users' coupling gains in dB. A drop has 21 users."""
    config.seed = 0
    panel = PanelArray(
        8, 8, "dual", "cross", "38.901", _CARRIER_HZ, element_vertical_spacing=_ELEMENT_SPACING
    )
    handset = PanelArray(1, 2, "dual", "VH", "omni", _CARRIER_HZ)
    model = UMa(_CARRIER_HZ, "low", handset, panel, "downlink", spec_version="16.1")
    rng = np.random.default_rng(0)
    channels, gains_db = [], []
    for _ in range(drops):
        indoor = _drop_users(model, rng)
        elements, delays = (each[0].numpy() for each in model(1, 1.0))
        ports = _into_ports(elements[..., 0])  # (users, R, cells, M, paths)
        gains = (np.abs(ports) ** 2).sum(axis=-1).mean(axis=(1, 3))
        for user, cell in enumerate(gains.argmax(axis=1)):
            phasors = np.exp(-2j * np.pi * np.outer(_SUBBANDS_HZ, delays[user, cell]))
            channels.append(np.einsum("rmp,sp->srm", ports[user, :, cell], phasors))
        gains_db.extend(10 * np.log10(gains.max(axis=1)[indoor]))
    return np.array(channels), np.array(gains_db)


def _drop_users(model: UMa, rng: np.random.Generator) -> np.ndarray:
    """Give the model new users, who stand upright on random floors. Returns who is indoors."""
    topology = gen_hexgrid_topology(
        1, 1, 1, "uma", min_bs_ut_dist=10, isd=200, indoor_probability=0.8, downtilt_to_sector_center=False
    )
    places, _, orientations, _, _, indoor, *_ = topology
    floors = rng.integers(rng.integers(4, 9, indoor.shape))
    places[..., 2] = 1.5 + 3 * indoor * torch.from_numpy(floors)
    orientations[..., 1:] = 0
    model.set_topology(*topology)
    return indoor[0].numpy()


def _into_ports(elements: np.ndarray) -> np.ndarray:
    """Add up each four elements of a column. Sionna numbers them by slant and column, from the top."""
    weights = np.exp(2j * np.pi * _ELEMENT_SPACING * np.arange(4) * np.cos(_TILT)) / 2
    return weights @ elements.reshape(*elements.shape[:3], -1, 4, elements.shape[-1])
