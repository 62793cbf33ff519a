"""A batch of the 5G cell's observations, read back into what a scheduler works with."""

from functools import cached_property, lru_cache

import numpy as np
from numpy.typing import NDArray

from mumimo_env.cell.columns import read_amounts
from mumimo_env.cell.nr.advance.observe import boxes, usual_boxes
from mumimo_env.cell.nr.settings import NRSettings
from mumimo_env.cell.view import Leading, View, checked_as_batch
from mumimo_env.envs.batch import Obs
from mumimo_env.envs.observations import as_arrays, check_antennas, not_as_given
from mumimo_env.physics.problem import Problem, trusted_problem

_BOUNDED = ("users", "harq")
_boxes_of_size = lru_cache(maxsize=8)(usual_boxes)


def checked_nr_batch(observation: object) -> tuple[Obs, Leading]:
    """What `NRReader.checked_batch` gives, for a cell of any size, and without the estimates."""
    keys = _boxes_of_size(1, 1, 1)
    obs = as_arrays(observation, keys, keys)
    for key in ("subband_rates", "frame"):
        if obs[key].ndim < len(keys[key].shape) or not obs[key].size:
            raise not_as_given(key, f"has the shape {obs[key].shape}")
    described = _boxes_of_size(*obs["subband_rates"].shape[-2:], obs["frame"].shape[-1])
    return checked_as_batch(obs, described, _BOUNDED)


class NRReader:
    """Turns observations into views."""

    def __init__(self, settings: NRSettings) -> None:
        self.settings = settings
        # No rule needs the mask, which PettingZoo's agents have only in `info`.
        self._boxes = {key: box for key, box in boxes(settings).items() if key != "action_mask"}

    def checked_batch(self, observation: object) -> tuple[Obs, Leading]:
        """A caller's observations as a batch, and the axes that they had."""
        obs, leading = checked_as_batch(
            as_arrays(observation, self._boxes, self._boxes), self._boxes, _BOUNDED
        )
        check_antennas(obs["users"][..., 0], self.settings.max_rx_antennas, self.settings.tx_antennas)
        return obs, leading

    def view(self, obs: Obs) -> "NRView":
        return NRView(obs, self.settings)


class NRView(View):
    settings: NRSettings

    @cached_property
    def nacked_bits(self) -> NDArray:
        """(N, K): the bits that wait for a retransmission."""
        return read_amounts(self.obs["harq"][..., 0].astype(float))

    @cached_property
    def unconfirmed_bits(self) -> NDArray:
        """(N, K): the bits whose ACK or NACK has not come."""
        return read_amounts(self.obs["harq"][..., 1].astype(float))

    @cached_property
    def slot_kinds(self) -> NDArray:
        """(N, 1): the kind of the coming slot, "D", "S" or "U"."""
        return np.array(list(self.settings.frame))[self.obs["frame"].argmax(axis=1), None]

    def problem(self, index: int, chosen: NDArray) -> Problem:
        """The estimates of some users on the middle subband, as an instance of grouping."""
        users = self.users
        subbands = self.settings.subbands
        antennas, path_gain = users.antennas[index, chosen], users.path_gain[index, chosen]
        norms = np.sqrt(users.strength[index, chosen] * antennas * self.settings.tx_antennas * subbands)
        observed = self.obs["estimates"][index, chosen, subbands // 2].astype(float)
        channels = (observed[..., 0] + 1j * observed[..., 1]) * norms[:, None, None]
        return trusted_problem(channels, antennas, path_gain, 0.0, "grouping", "water-filling")
