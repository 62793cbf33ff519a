"""The `Batch` of this problem: the one place where its rules are run."""

from collections.abc import Mapping
from functools import partial
from itertools import pairwise
from typing import Any

import numpy as np
from gymnasium import spaces
from numpy.typing import ArrayLike, NDArray

from mumimo_env import checks
from mumimo_env.envs.batch import Indices, Moment, empty_observation
from mumimo_env.envs.panels import pixels
from mumimo_env.envs.system import channel_model
from mumimo_env.kernel.users import empty_users
from mumimo_env.kernel.workspace import workspace
from mumimo_env.period.observation import boxes
from mumimo_env.period.rules import advance, list_groups
from mumimo_env.period.scene import Scene
from mumimo_env.period.settings import Settings
from mumimo_env.period.state import BEGIN, DRAW, HOLD, PeriodObservation, PeriodRules, State
from mumimo_env.period.text import describe
from mumimo_env.physics.problem import Problem, padded_channels, trusted_problem


class Episodes:
    """`size` independent episodes of one kind. `Batch` describes the methods."""

    envs_per_thread = 128

    def __init__(self, settings: Settings, size: int = 1) -> None:
        self.settings = settings
        self.size = size = checks.integer("num_envs", size, 1)
        users, groups = settings.num_users, settings.num_groups
        shape = (size, users, settings.max_rx_antennas, settings.tx_antennas)
        self.boxes = boxes(settings.task, *shape[1:])
        self._seen = PeriodObservation(**empty_observation(self.boxes, size, bytes_per_entry=12))
        if not settings.lookahead:
            del self.boxes["rate_gain"]
        self.state = State(
            order=np.full(size, HOLD),
            key=np.zeros(size, np.uint64),
            channels=np.zeros(shape, np.complex128),
            path_gain=np.zeros((size, users)),
            snr_db=np.zeros(size),
            group_of=np.zeros((size, users), np.int64),
            group_rates=np.zeros((size, groups)),
            user_rates=np.zeros((size, users)),
            value=np.zeros(size),
            reward=np.zeros(size),
            invalid=np.zeros(size, bool),
            done=np.ones(size, bool),
        )
        self._users, self._model = empty_users(shape), channel_model(settings)
        self._rules = PeriodRules(
            selection=settings.task == "selection",
            equal_power=settings.power_allocation == "equal",
            lookahead=settings.lookahead,
            sparse_reward=settings.reward == "sparse",
            invalid_action_penalty=settings.invalid_action_penalty,
        )
        self._make_views()

    def __setstate__(self, state: dict[str, Any]) -> None:
        """Take own copies: joblib and Dask deliver arrays read-only, and kernels write in place."""
        vars(self).update(state)
        for name in ("state", "_seen", "_users"):
            setattr(self, name, state[name]._make(np.array(array) for array in state[name]))
        self._make_views()

    def _make_views(self) -> None:
        self.observation = {key: array for key, array in self._seen._asdict().items() if key in self.boxes}
        self.action_mask, self._actions = self._seen.action_mask, self.state.order

    @classmethod
    def playing(cls, problem: Problem, size: int = 1, lookahead: bool = True) -> "Episodes":
        """A batch whose episodes all have a request to begin on `problem`."""
        episodes = cls(Settings.for_problem(problem, lookahead), size)
        episodes.request_instance(range(size), problem)
        return episodes

    @property
    def rewards(self) -> NDArray[np.float64]:
        return self.state.reward

    @property
    def terminated(self) -> NDArray[np.bool_]:
        return self.state.done

    def action_space(self) -> spaces.Space:
        return spaces.Discrete(self.action_mask.shape[1])

    def chosen_instance(self, options: Mapping[str, Any]) -> Problem | None:
        for name in options:
            checks.choice("reset option", name, ["problem"])
        if (problem := options.get("problem")) is not None:
            self.settings.check_problem(problem)
        return problem

    def request_reset(self, indices: Indices, keys: ArrayLike) -> None:
        if self.settings.source is None:
            self.state.key[indices], self.state.order[indices] = keys, DRAW
            return
        problems = [self.settings.from_source(key)[0] for key in np.asarray(keys, np.uint64).tolist()]
        for index, problem in zip(indices, problems, strict=True):
            self.request_instance([index], problem)

    def request_instance(self, indices: Indices, instance: Problem) -> None:
        self.settings.check_problem(instance)
        state, padded = self.state, padded_channels(instance)
        state.channels[indices, :, : padded.shape[1]] = padded[:, : state.channels.shape[2]]
        state.path_gain[indices], state.snr_db[indices] = instance.path_gain, instance.snr_db
        self._users.antennas[indices], state.order[indices] = instance.rx_antennas, BEGIN

    def request_action(self, action: Any) -> None:
        masks = self.action_mask
        if not isinstance(action, int | np.integer):
            action = np.asarray(action)
            if action.size != 1 or action.dtype.kind not in "iu":
                raise self._outside_space(action.tolist())
            action = action.item()
        if not 0 <= action < masks.shape[1]:
            raise self._outside_space(action)
        if self.settings.on_invalid == "raise" and not masks[0, int(action)]:
            raise self._masked(0, action)
        self._actions[0] = action

    def request_actions(self, actions: object, running: NDArray[np.bool_]) -> None:
        actions, masks = np.asarray(actions), self.action_mask
        if actions.size != self.size or actions.dtype.kind not in "iu":
            raise ValueError(
                f"actions must be {self.size} whole numbers, one per environment; got {actions.dtype} "
                f"of shape {actions.shape}"
            )
        actions = actions.reshape(-1)
        outside = running & (actions.astype(np.uint64) >= masks.shape[1])  # a negative one wraps round
        if np.count_nonzero(outside):
            raise self._outside_space(actions[outside][0])
        if self.settings.on_invalid == "raise":
            for index in np.flatnonzero(running).tolist():
                if not masks[index, actions[index]]:
                    raise self._masked(index, actions[index])
        np.copyto(self._actions, actions, where=running, casting="unsafe")

    def run(self, start: int, stop: int) -> None:
        work = workspace(self.settings.tx_antennas)
        advance(self._rules, self._model, self.state, self._users, self._seen, work, start, stop)

    def infos(self, moment: Moment) -> dict[str, NDArray]:
        state, mask = self.state, self.action_mask
        if self.settings.info == "arrays":
            if moment != "always":
                return {}
            schedule = {"group": state.group_of, "rate": state.value, "user_rates": state.user_rates}
            return {"action_mask": mask, "invalid_action": state.invalid, **schedule}
        if moment == "always":
            return {"action_mask": mask}
        if moment == "after a step":
            return {"invalid_action": state.invalid}
        groups, ended = np.empty(self.size, object), state.done.nonzero()[0]
        for index, listed in zip(ended.tolist(), self.groups(ended), strict=True):
            groups[index] = listed
        return {"groups": groups, "rate": state.value, "user_rates": state.user_rates}

    def attribute(self, name: str, index: int) -> Any:
        if name == "problem":
            return self.problem(index)
        if name == "action_masks":
            return lambda: self.action_mask[index].astype(bool)
        raise AttributeError(f"{self.settings.env_id} has no attribute {name!r}")

    def text(self, index: int) -> str:
        return describe(Scene.of(self.problem(index), self.groups([index])[0]))

    def picture(self, index: int) -> NDArray[np.uint8]:
        from mumimo_env.period.picture import draw  # matplotlib is slow to load

        return pixels([partial(draw, Scene.of(self.problem(index), self.groups([index])[0]), "", 0)])

    def problem(self, index: int) -> Problem:
        """The instance that an episode is playing."""
        state, settings, antennas = self.state, self.settings, self._users.antennas[index]
        if not antennas.all():
            raise RuntimeError("there is no problem before the first reset(); call it first")
        used = np.arange(antennas.max()) < antennas[:, None]
        channels = state.channels[index, :, : antennas.max()] * used[..., None]
        path_gain, snr_db = state.path_gain[index], float(state.snr_db[index])
        return trusted_problem(
            channels, antennas, path_gain, snr_db, settings.task, settings.power_allocation
        )

    def groups(self, indices: Indices) -> list[list[list[int]]]:
        """Each episode's groups in the order they were opened, each a sorted list of users."""
        count, num_users = len(indices), self.settings.num_users
        users, group_ends = (np.empty(count * num_users + 1, np.int64) for _ in range(2))
        episode_ends = np.empty(count + 1, np.int64)
        list_groups(self.state.group_of.take(indices, axis=0), users, group_ends, episode_ends)
        ends = group_ends[: episode_ends[-1] + 1].tolist()
        listed = users[: ends[-1]].tolist()
        groups = [listed[start:stop] for start, stop in pairwise(ends)]
        return [groups[start:stop] for start, stop in pairwise(episode_ends.tolist())]

    def _outside_space(self, action: object) -> ValueError:
        return ValueError(
            f"action {action} is outside the action space; whole numbers from 0 to "
            f"{self.action_mask.shape[1] - 1} are accepted"
        )

    def _masked(self, index: int, action: int) -> ValueError:
        legal = np.flatnonzero(self.action_mask[index]).tolist()
        return ValueError(f'action {action} is masked and on_invalid="raise"; the legal actions are {legal}')
