"""Instances from the user's own channels: drops from a file, or a model given as a callable."""

import math
import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from mumimo_env import checks
from mumimo_env.channels.axes import axis_names
from mumimo_env.channels.copies import check_split
from mumimo_env.channels.digest import digest_of_drops
from mumimo_env.channels.drops import SPLITS, Drops, can_split, part_of, pick_users
from mumimo_env.channels.frequencies import without_null_bins
from mumimo_env.channels.load import load_channels
from mumimo_env.physics.problem import checked_matrices
from mumimo_env.user_code.digest import content_digest

ChannelModel = Callable[[np.random.Generator], Sequence[ArrayLike]]
Reshape = Callable[[Drops], Drops]
"""A function that gives drops as an environment reads them, if that is not as they were loaded."""

_PROBES = 16  # instances looked at to learn a source's sizes and level
_TOO_WEAK_DB = -30.0  # the strongest user's received SNR, below which all rates are nearly zero
_NORMALISED_DB = (-40.0, 20.0)  # the median gains for which the default SNR makes sense
_SUITABLE_DB = 20.0  # the median user's received SNR that a suggestion aims for


class Sizes(NamedTuple):
    num_users: int
    tx_antennas: int
    max_rx_antennas: int
    rx_antennas: tuple[int, ...] | None


@dataclass(frozen=True)
class Source:
    """The user's own channels, and how many of their users and antennas an episode keeps."""

    channels: Drops | ChannelModel
    sizes: Sizes
    keeps_fewer_rx: bool
    """Whether the user asked to drop receive antennas, so that a larger user is no error."""
    users: range | None = None
    """The part of a pool that this split has, if it is split by user."""
    split_name: str | None = None

    @property
    def is_pool(self) -> bool:
        """Whether each episode draws some of a file's users."""
        return isinstance(self.channels, Drops) and self.sizes.num_users < self.channels.num_users

    def split(self, name: str) -> Self:
        """A part of the drops or, where they cannot be split, of a pool's users."""
        drops, wanted = self.channels, self.sizes.num_users
        assert isinstance(drops, Drops)
        checks.choice("split", name, SPLITS)
        if can_split(drops) or not self.is_pool:
            return replace(self, channels=drops.split(name), split_name=name)
        if name != "all" and not self._can_split_users:
            raise ValueError(
                f"the channels have no {name} split: there is no drop axis to split, and splitting by user "
                f"with num_users={wanted} takes a pool of {5 * (wanted + 1)}, not {drops.num_users}; "
                'give more users or drops, or score with split="all"'
            )
        users = part_of(drops.num_users, name)
        if name == "validation":  # a small pool lends it users from training, and never from the test
            users = range(min(users.start, users.stop - 2 * wanted), users.stop)
        return replace(self, users=users, split_name=name)

    def split_or_all(self, name: str) -> Self:
        """A split that the user did not ask for, so that a single drop is no error."""
        assert isinstance(self.channels, Drops)
        if can_split(self.channels) or self._can_split_users:
            return self.split(name)
        if len(self.channels) > 1:
            raise ValueError(
                "the split axis has one entry, so training and scoring would use the same drops; name "
                'another drop axis as split_axis, or pass split="all" if nothing is trained on them'
            )
        if self.is_pool:
            raise ValueError(
                f"a pool of {self.channels.num_users} is too small to split by user, so training and scoring "
                'would use the same users; pass split="all" if nothing is trained on these channels'
            )
        return self.split("all")

    @property
    def _can_split_users(self) -> bool:
        """Whether a pool can be split by user. The test part, a fifth, must leave a choice of users."""
        return isinstance(self.channels, Drops) and self.channels.num_users // 5 > self.sizes.num_users

    def _probes(self) -> list[NDArray]:
        """The matrices of a few instances, which are the same every time."""
        drops: Sequence[int | None] = [None] * 2
        if isinstance(self.channels, Drops):
            drops = range(0, len(self.channels), math.ceil(len(self.channels) / _PROBES))
        rng = np.random.default_rng(0)
        return [h for drop in drops for h in self.draw(rng, drop).values()]

    @cached_property
    def content(self) -> str:
        """The digest that tells any other channels from these, wherever they are stored."""
        if isinstance(self.channels, Drops):
            return digest_of_drops(self.channels)
        # A model may read a file or call an installed package, which only its draws can show.
        return content_digest([self.channels, [h.astype(np.complex64) for h in self._probes()]])

    def check_snr(self, snr_db: float, is_given: bool) -> None:
        """Raw path gains need an SNR of the user's own. If that leaves every rate nearly zero, warn."""
        gains = [np.mean(np.abs(h) ** 2) for h in self._probes()]
        gains_db = 10 * np.log10([gain for gain in gains if gain > 0])
        if not len(gains_db):
            return
        median = float(np.median(gains_db))
        advice = (
            f"these channels hold raw path gains (median {median:.0f} dB). snr_db is transmit power over "
            f"noise, and about snr_db={suitable_snr_db(gains_db)} would suit them"
        )
        if not is_given and not _NORMALISED_DB[0] <= median <= _NORMALISED_DB[1]:
            raise ValueError(f"give snr_db, since {advice}")
        if snr_db + gains_db.max() < _TOO_WEAK_DB:
            warnings.warn(f"at snr_db={snr_db:g} every rate is nearly zero: {advice}", stacklevel=2)

    def choose(self, rng: np.random.Generator, drop: int | None) -> tuple[int, list[int]]:
        """The given drop or else a random one, and the users that are kept from it."""
        assert isinstance(self.channels, Drops)
        drop = int(rng.integers(len(self.channels))) if drop is None else drop
        return drop, self._choose_users(rng, self.users or range(self.channels.num_users))

    def _choose_users(self, rng: np.random.Generator, pool: range) -> list[int]:
        return (pool.start + np.sort(rng.choice(len(pool), self.sizes.num_users, replace=False))).tolist()

    def draw(self, rng: np.random.Generator, drop: int | None) -> dict[int, NDArray]:
        """The matrices of the users that are kept, by their place in the pool."""
        sizes, channels = self.sizes, self.channels
        if isinstance(channels, Drops):
            drop, users = self.choose(rng, drop)
            matrices = pick_users(channels, drop, users)
        else:
            self._check_draw(pool := _call(channels, rng))
            users = self._choose_users(rng, range(len(pool)))
            matrices = [pool[user] for user in users]
        kept = sizes.rx_antennas or [sizes.max_rx_antennas] * len(users)
        return {
            user: h[:rows, : sizes.tx_antennas] for user, h, rows in zip(users, matrices, kept, strict=True)
        }

    def _check_draw(self, pool: list[NDArray]) -> None:
        """Check the sizes of a model's draw, since it may give other sizes than it did at first."""
        sizes = self.sizes
        if len(pool) < sizes.num_users or pool[0].shape[1] < sizes.tx_antennas:
            raise ValueError(
                f"channels gave {len(pool)} users and {pool[0].shape[1]} transmit antennas, but "
                f"this environment needs {sizes.num_users} and {sizes.tx_antennas} every time"
            )
        if not self.keeps_fewer_rx and (most := max(map(len, pool))) > sizes.max_rx_antennas:
            raise ValueError(
                f"channels gave a user with {most} antennas, more than the {sizes.max_rx_antennas} "
                "of its first draws; pass max_rx_antennas with the most that it can give"
            )


def content_of_channels(channels: object) -> str:
    return digest_of_drops(channels) if isinstance(channels, Drops) else content_digest(channels)


class LoadedOnce:
    """A file or an array as `channels`, for all the environments of one run. The first of them loads it."""

    def __init__(self, source: object) -> None:
        self._source = source
        self.drops: Drops | None = None

    def load(self, **reading: Any) -> Drops:
        if self.drops is None:
            self.drops = load_channels(self._source, **reading)
        return self.drops


def make_source(
    channels: Any = None,
    num_users: int | None = None,
    tx_antennas: int | None = None,
    max_rx_antennas: int | None = None,
    rx_antennas: tuple[int, ...] | None = None,
    split: str | None = None,
    reshape: Reshape | None = None,
    **reading: Any,
) -> Source:
    """A source from the keywords of `gymnasium.make`; `reading` is for `load_channels`."""
    if channels is None:
        raise ValueError(
            f"{', '.join(reading) or 'split'} describes a channel file, but no `channels` was given"
        )
    load = channels.load if isinstance(channels, LoadedOnce) else partial(load_channels, channels)
    if callable(channels) or isinstance(channels, Drops):
        if reading or (split and callable(channels)):
            raise ValueError(
                f"{', '.join(reading) or 'split'} applies only when `channels` is a file or an array"
            )
    elif rx_antennas and "user" not in axis_names(reading.get("axes")):
        channels, rx_antennas = load(rx_antennas=rx_antennas, **reading), None
    else:
        channels = load(**reading)

    if isinstance(channels, Drops):
        channels = without_null_bins(reshape(channels) if reshape else channels)
        found = Sizes(channels.num_users, channels.tx_antennas, channels.max_rx_antennas, None)
    else:
        pools = [_call(channels, np.random.default_rng(probe)) for probe in range(_PROBES)]
        most = max(len(matrix) for pool in pools for matrix in pool)
        found = Sizes(min(map(len, pools)), pools[0][0].shape[1], max(most, max_rx_antennas or 0), None)

    if rx_antennas:
        rx_antennas = checks.antenna_counts(rx_antennas)
        num_users, max_rx_antennas = len(rx_antennas), max(rx_antennas)
    wanted = (num_users, tx_antennas, max_rx_antennas)
    sizes = Sizes(*(given or full for given, full in zip(wanted, found, strict=False)), rx_antennas)  # type: ignore
    _check_sizes(sizes, found)
    source = Source(channels, sizes, keeps_fewer_rx=max_rx_antennas is not None)
    if not isinstance(channels, Drops):
        return source
    split = split or channels.split_name
    source = source.split(split) if split else source.split_or_all("train")
    if source.split_name != "all" and can_split(channels):
        check_split(channels)
    return source


def suitable_snr_db(gains_db: NDArray) -> int:
    """A round SNR that serves the median user well, and keeps the strongest within the limit."""
    highest = 10 * math.floor((checks.MAX_RECEIVED_SNR_DB - gains_db.max()) / 10)
    return min(10 * round((_SUITABLE_DB - float(np.median(gains_db))) / 10), highest)


def _call(model: ChannelModel, rng: np.random.Generator) -> list[NDArray]:
    return checked_matrices(model(rng))


def _check_sizes(sizes: Sizes, found: Sizes) -> None:
    limits = (checks.MAX_USERS, checks.MAX_TX_ANTENNAS, sizes.tx_antennas)
    for name, size, available, limit in zip(Sizes._fields, sizes, found, limits, strict=False):
        if size > available:  # type: ignore[operator]
            raise ValueError(f"{name}={size}, but the channels hold only {available}")
        if size > limit:  # type: ignore[operator]
            raise ValueError(
                f"the channels give {name}={size}, and at most {limit} is accepted; check the "
                "axes with `mumimo inspect`, since a long axis often holds drops, and brackets such as "
                '"(user tx=N)" split an axis that holds two things. If they are right, keep fewer by '
                f"passing {name}"
            )
