"""One scheduling instance, and the rates of its groups."""

import math
from collections.abc import Iterable, Sequence
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from mumimo_env import checks
from mumimo_env.kernel.groups import fill_rates
from mumimo_env.kernel.users import Users, decompose, empty_users
from mumimo_env.kernel.workspace import workspace


class Problem:
    """K users' channels, a transmit power and a task. It cannot be changed once made.

    Args:
        channels: One complex matrix per user, (antennas, transmit antennas), path gain included.
            A vector is a user with one antenna. They are copied.
        snr_db: Total transmit power over noise.
        task: "grouping" or "selection".
        path_gain: (K,) linear gains, which only the paper's `selection` criteria read. The default
            is each user's mean |h|^2.
        power_allocation: "water-filling", or "equal" over the streams with non-zero gain.

    Examples:
        >>> problem = Problem([[1, 0], [0, 1], [1, 0.1]], snr_db=20)
        >>> problem.rates([[True, True, False], [True, False, True]]).round(1)  # alike users lose rate
        array([11.3,  1.2])
    """

    def __init__(
        self,
        channels: Iterable[ArrayLike],
        snr_db: float = 30.0,
        task: str = "grouping",
        path_gain: ArrayLike | None = None,
        power_allocation: str = "water-filling",
    ) -> None:
        snr_db = checks.number("snr_db", snr_db, *checks.SNR_DB_LIMITS)
        checks.choice("task", task, checks.TASKS)
        checks.choice("power_allocation", power_allocation, checks.POWER_ALLOCATIONS)
        stacked, antennas = _stack(channels)
        with np.errstate(over="ignore"):
            mean_gain = (np.abs(stacked) ** 2).sum(axis=(1, 2)) / (antennas * stacked.shape[2])
        gain = mean_gain if path_gain is None else _checked_path_gain(path_gain, mean_gain)
        peak = np.maximum(gain, mean_gain)
        if peak.any():
            checks.received_snr(snr_db, 10 * math.log10(peak.max()), f"user {peak.argmax()}")
        self.__setstate__((stacked, antennas, gain, snr_db, task, power_allocation))

    def __getstate__(self) -> tuple[Any, ...]:
        return (self._stacked, self._antennas, self._path_gain, self._snr_db, self._task, self._allocation)

    def __setstate__(self, state: tuple[Any, ...]) -> None:
        stacked, antennas, path_gain, self._snr_db, self._task, self._allocation = state
        self._stacked = _frozen_copy(stacked, np.complex128)
        self._antennas = _frozen_copy(antennas, np.int64)
        self._path_gain = _frozen_copy(path_gain, np.float64)

    def __repr__(self) -> str:
        return (
            f"<Problem: {self.task} of {self.num_users} users, {self.tx_antennas} transmit antennas, "
            f"{self.snr_db:g} dB, {self.power_allocation}>"
        )

    @property
    def channels(self) -> list[NDArray[np.complex128]]:
        """K read-only matrices, (antennas, transmit antennas)."""
        return [channel[:rows] for channel, rows in zip(self._stacked, self._antennas, strict=True)]

    @property
    def path_gain(self) -> NDArray[np.float64]:
        """(K,) linear path gains."""
        return self._path_gain

    @property
    def rx_antennas(self) -> NDArray[np.int64]:
        """(K,) antennas of each user."""
        return self._antennas

    @property
    def tx_antennas(self) -> int:
        return self._stacked.shape[2]

    @property
    def num_users(self) -> int:
        return len(self._antennas)

    @property
    def snr_db(self) -> float:
        return self._snr_db

    @property
    def task(self) -> str:
        return self._task

    @property
    def power_allocation(self) -> str:
        return self._allocation

    @cached_property
    def _users(self) -> Users:
        users = empty_users(self._stacked.shape)
        users.antennas[:] = self._antennas
        decompose(users, self._stacked, 10 ** (self.snr_db / 10), workspace(self.tx_antennas).effort)
        return users

    def rates(self, members: ArrayLike) -> NDArray[np.float64]:
        """Sum rates in bit/s/Hz, (n,), of the groups in the rows of a boolean (n, K) array.

        An empty group has rate 0. One with more antennas than the base station raises.
        """
        return self._rate(members, per_user=False)[0]

    def user_rates(self, members: ArrayLike) -> NDArray[np.float64]:
        """Like `rates`, but each member's own rate: (n, K), with 0 for the other users."""
        return self._rate(members, per_user=True)[1]

    def _rate(self, members: ArrayLike, per_user: bool) -> tuple[NDArray, NDArray]:
        rows = np.array(members, order="C")
        if rows.dtype != bool or rows.ndim != 2 or rows.shape[1] != self.num_users:
            raise ValueError(
                f"members must be a boolean array of shape (n, {self.num_users}), one row per "
                f"group; got {rows.dtype} of shape {rows.shape}"
            )
        rates, user_rates = np.empty(len(rows)), np.zeros((len(rows) * per_user, self.num_users))
        equal, work = self.power_allocation == "equal", workspace(self.tx_antennas)
        overfull = fill_rates(self._users, work, rows, equal, rates, user_rates)
        if overfull >= 0:
            users = np.flatnonzero(rows[overfull])
            raise ValueError(
                f"members: group {overfull} (users {users.tolist()}) has {self._antennas[users].sum()} "
                f"antennas; at most the {self.tx_antennas} transmit antennas fit"
            )
        return rates, user_rates


def bd_rate(channels: Iterable[ArrayLike], snr_db: float, power_allocation: str = "water-filling") -> float:
    """The block-diagonalisation sum rate, in bit/s/Hz, of users who are all served together.

    Args:
        channels: One complex matrix per user, (antennas, transmit antennas), path gain included.
        snr_db: The total transmit power over the noise, in dB.
        power_allocation: "water-filling", or "equal" over the streams with any gain.

    Examples:
        >>> round(bd_rate([[1, 0], [0, 1]], snr_db=20), 2)  # twice log2(1 + 50)
        11.34
    """
    problem = as_one_group(channels, snr_db, power_allocation)
    return float(problem.rates(np.ones((1, problem.num_users), bool))[0])


def eigenmodes(problem: Problem) -> Users:
    """A problem's users in the form that compiled code reads. Nothing may write to it."""
    require_problem(problem)
    return problem._users


def padded_channels(problem: Problem) -> NDArray[np.complex128]:
    """(K, most antennas, M_T), with zeros below each user's own rows."""
    return problem._stacked


def trusted_problem(
    padded: NDArray, antennas: NDArray, path_gain: NDArray, snr_db: float, task: str, power_allocation: str
) -> Problem:
    """A problem from values that are known to be sound. Fading may take them past the limit on SNR."""
    problem = Problem.__new__(Problem)
    problem.__setstate__((padded, antennas, path_gain, snr_db, task, power_allocation))
    return problem


def require_problem(problem: object) -> None:
    if not isinstance(problem, Problem):
        raise ValueError(f"problem must be a mumimo_env.Problem, got {type(problem).__name__}")


def as_one_group(channels: Iterable[ArrayLike], snr_db: float, power_allocation: str) -> Problem:
    """A problem whose users all fit in one group."""
    problem = Problem(channels, snr_db, power_allocation=power_allocation)
    if problem.rx_antennas.sum() > problem.tx_antennas:
        raise ValueError(
            f"channels have {problem.rx_antennas.sum()} receive antennas in all; one group fits "
            f"at most the {problem.tx_antennas} transmit antennas"
        )
    return problem


def membership(groups: Sequence[Sequence[int]], num_users: int) -> NDArray[np.bool_]:
    """Lists of users as the boolean rows that `Problem.rates` takes."""
    members = np.zeros((len(groups), num_users), bool)
    for row, group in zip(members, groups, strict=True):
        row[list(group)] = True
    return members


def _frozen_copy(values: ArrayLike, dtype: type) -> NDArray:
    """A view of bytes, so that it cannot be made writeable again."""
    array: NDArray = np.asarray(values, dtype)
    return np.frombuffer(array.tobytes(), dtype).reshape(array.shape)


def checked_matrices(channels: Iterable[ArrayLike]) -> list[NDArray]:
    """One matrix of numbers per user, all with the same number of columns. Nothing is copied."""
    if not isinstance(channels, Iterable) or isinstance(channels, str):
        raise ValueError(f"channels must be a list with one matrix per user, got {channels!r}")
    matrices = [_checked_matrix(user, channel) for user, channel in enumerate(channels)]
    if not matrices:
        raise ValueError(f"channels holds no users; 1 to {checks.MAX_USERS} are accepted")
    for user, matrix in enumerate(matrices):
        if matrix.shape[1] != matrices[0].shape[1]:
            raise ValueError(
                f"channels[{user}] has {matrix.shape[1]} transmit antennas (columns) but channels[0] "
                f"has {matrices[0].shape[1]}; all users need the same number"
            )
    return matrices


def _checked_matrix(user: int, channel: ArrayLike) -> NDArray:
    try:
        matrix = np.asarray(channel)
    except ValueError:
        raise ValueError(f"channels[{user}] has rows of different lengths; it must be a matrix") from None
    if matrix.dtype.kind not in "iufc" or matrix.ndim not in (1, 2) or matrix.size == 0:
        raise ValueError(
            f"channels[{user}] must be a matrix of numbers, (receive antennas, transmit antennas); "
            f"got {matrix.dtype} of shape {matrix.shape}"
        )
    return matrix.reshape(-1, matrix.shape[-1])


def _stack(channels: Iterable[ArrayLike]) -> tuple[NDArray[np.complex128], NDArray[np.int64]]:
    """Checked channels, zero-padded to (K, most antennas, M_T), and each user's antennas."""
    matrices = checked_matrices(channels)
    antennas, tx_antennas = np.array([len(matrix) for matrix in matrices]), matrices[0].shape[1]
    if len(matrices) > checks.MAX_USERS or tx_antennas > checks.MAX_TX_ANTENNAS:
        raise ValueError(
            f"channels holds {len(matrices)} users and {tx_antennas} transmit antennas; at most "
            f"{checks.MAX_USERS} and {checks.MAX_TX_ANTENNAS} are accepted"
        )
    if antennas.max() > tx_antennas:
        raise ValueError(
            f"channels[{antennas.argmax()}] has {antennas.max()} receive antennas (rows) but "
            f"{tx_antennas} transmit antennas (columns); a user may have at most as many antennas "
            "as the base station"
        )
    stacked = np.zeros((len(matrices), antennas.max(), tx_antennas), np.complex128)
    for user, matrix in enumerate(matrices):
        stacked[user, : len(matrix)] = matrix
    finite = np.isfinite(stacked).all(axis=(1, 2))
    if not finite.all():
        raise ValueError(
            f"channels[{finite.argmin()}] holds NaN or infinity; only finite numbers are accepted"
        )
    return stacked, antennas


def _checked_path_gain(path_gain: ArrayLike, mean_gain: NDArray) -> NDArray:
    gain = np.asarray(path_gain)
    valid = gain.shape == mean_gain.shape and gain.dtype.kind in "iuf" and np.isfinite(gain).all()
    if not valid or (gain < 0).any() or (mean_gain[gain == 0] > 0).any():
        raise ValueError(
            f"path_gain must be {len(mean_gain)} finite, positive linear gains, one per user (0 only "
            f"for an all-zero channel); got {gain.tolist()}"
        )
    return gain
