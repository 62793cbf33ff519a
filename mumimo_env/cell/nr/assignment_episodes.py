"""The `Batch` of `MuMimoNR-v0` under `control="assignments"`."""

from typing import Any

import numpy as np
from gymnasium import spaces
from numpy.typing import NDArray

from mumimo_env.cell.episodes import SHOWN_SLOTS
from mumimo_env.cell.nr.buffers import batch_zeros, sizes_of
from mumimo_env.cell.nr.episodes import NREpisodes
from mumimo_env.cell.nr.schedule.assignments.state import (
    CHOOSING,
    PLAYING_EMPTY,
    USER_STEP,
    empty_assignments,
)
from mumimo_env.cell.nr.schedule.assignments.step import assign
from mumimo_env.cell.nr.scratch import scratch_for
from mumimo_env.cell.nr.settings import NRSettings
from mumimo_env.cell.nr.state import Allocation
from mumimo_env.cell.state import HOLD
from mumimo_env.envs.batch import Obs
from mumimo_env.kernel.jit import with_fixed_types

_assign = with_fixed_types(assign)


def make_nr_episodes(settings: NRSettings, size: int = 1, shown_slots: int = SHOWN_SLOTS) -> NREpisodes:
    """A batch of the 5G cell, under whichever control the settings have."""
    kind = AssignmentEpisodes if settings.control == "assignments" else NREpisodes
    return kind(settings, size, shown_slots)


class AssignmentEpisodes(NREpisodes):
    _array_groups = (*NREpisodes._array_groups, "_assignments")

    def __init__(self, settings: NRSettings, size: int, shown_slots: int) -> None:
        zeros = batch_zeros(settings, size, shown_slots)
        self._assignments = empty_assignments(settings, sizes_of(settings), zeros)
        self._assignments.action_mask[..., -1] = 1
        super().__init__(settings, size, shown_slots)
        self.action_layout = f"for each subband a user, or {settings.num_users} to close it"

    @property
    def _full_observation(self) -> Obs:
        added: Obs = {
            "action_mask": self._assignments.action_mask,
            "candidates": self._assignments.candidates,
        }
        return added | super()._full_observation

    def _make_views(self) -> None:
        super()._make_views()
        assignments = self._assignments
        self._actions = assignments.choices
        self.rewards = assignments.step["reward"]
        self._infos |= {
            name: assignments.users[name] for name in USER_STEP.names or () if name in self._infos
        }
        self._infos["invalid_action"] = assignments.step["invalid_action"]
        self._infos["action_mask"] = assignments.action_mask

    def action_space(self) -> spaces.Space:
        return spaces.MultiDiscrete([self.settings.num_users + 1] * self.settings.subbands)

    def _in_range(self, actions: NDArray) -> NDArray:
        users = self.settings.num_users
        is_wrong = (actions < 0) | (actions > users)
        if actions.dtype.kind == "f":
            is_wrong |= actions != np.floor(actions)
        if np.count_nonzero(is_wrong) or actions.dtype == bool:
            wrong = "a boolean" if actions.dtype == bool else f"{actions[is_wrong][0]:g}"
            raise ValueError(
                f'with control="assignments" a choice is a whole number from 0 to {users - 1} for a user, or '
                f"{users} to close the subband; got {wrong}"
            )
        return actions

    def _advance(self, start: int, stop: int, choose_only: bool) -> None:
        stages = self._assignments.step["stage"][start:stop]
        try:
            while self._take_choices(start, stop) and not choose_only:
                self._load_for_empty_slots(start, stop)
                super()._advance(start, stop, False)
        except BaseException:  # the episodes cannot go on from the middle of a step
            self.terminated[start:stop] |= stages != CHOOSING
            self._phases[start:stop] = HOLD
            stages[:] = CHOOSING
            raise

    def _take_choices(self, start: int, stop: int) -> bool:
        """Run `assign`, and return whether any of these episodes waits for its slot to be played."""
        batch = (self.cell, self.radio, self._assignments)
        scratch, _ = scratch_for(self._sizes)
        return _assign(self._params, self._radio_params, batch, scratch, start, stop)

    def _load_for_empty_slots(self, start: int, stop: int) -> None:
        if self._recordings:
            is_playing = np.zeros(self.size, bool)
            is_playing[start:stop] = self._assignments.step["stage"][start:stop] == PLAYING_EMPTY
            self._load_next_samples(is_playing)

    @property
    def _sent(self) -> Allocation:
        return self.radio.allocation._replace(**self._assignments.sent._asdict())

    @property
    def _sent_bits(self) -> NDArray[np.float64]:
        return self._assignments.users["sent_bits"]

    def attribute(self, name: str, index: int) -> Any:
        if name == "action_masks":
            return lambda: self._assignments.action_mask[index].astype(bool).ravel()
        return super().attribute(name, index)
