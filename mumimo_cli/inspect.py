"""`mumimo inspect`"""

from collections.abc import Iterator
from typing import Any

import numpy as np

from mumimo_cli import terminal
from mumimo_cli.options import ChannelFiles, environment_options, keywords_of, one_or_all
from mumimo_env import Drops, checks, load_channels
from mumimo_env.channels.drops import SPLITS, can_split, series_length
from mumimo_env.channels.files import find_files
from mumimo_env.channels.inspection import axis_lengths, list_file, sample_users, series_of
from mumimo_env.channels.sources import suitable_snr_db

_READING = {
    name: keywords_of("MuMimoSched-v0")[name] for name in ("axes", "variable", "rx_antennas", "split_axis")
}


@environment_options(_READING)
def inspect(env: dict[str, Any], file: ChannelFiles) -> None:
    """List the arrays of a channel file. With --axes, show how they are understood."""
    files = find_files(source := one_or_all(file))
    assert files is not None
    if files.joined:
        labels = files.labels
        print(f"{len(labels)} files, from {labels[0]} to {labels[-1]}, make a first axis. The first holds:\n")
    listing = list_file(files.paths[0], len(files.paths) if files.joined else None)
    terminal.table([("variable", "shape", "kind"), *listing.rows], justify="left")
    if env:
        for name, value in _understood(load_channels(source, **env)):
            print(f"{name:<19}{value}")
    elif listing.advice:
        print(f"{listing.advice}. Give --axes to see how they are understood.")


def _counted(drops: Drops) -> str:
    parts = ", ".join(f"{len(drops.split(name))} {name}" for name in SPLITS[:3]) if can_split(drops) else None
    return f"{len(drops)} ({parts or 'they cannot be split; with --num-users, the users are'})"


def _understood(drops: Drops) -> Iterator[tuple[str, str]]:
    users = sample_users(drops)
    too_many = f" (an episode has at most {checks.MAX_USERS}, so give --num-users to draw from them)"
    yield "axes", ", ".join(f"{name} = {length}" for name, length in axis_lengths(drops))
    if recordings := series_of(drops):
        yield (
            "time series",
            f"{_counted(recordings)}, of {series_length(recordings)} samples each, for a cell",
        )
        yield "samples", f"{_counted(drops)}, each of which is a drop of MuMimoSched-v0"
    else:
        yield "drops", _counted(drops)
    yield "users", f"{drops.num_users}{too_many if drops.num_users > checks.MAX_USERS else ''}"
    yield "receive antennas", " to ".join(map(str, sorted({users.antennas.min(), drops.max_rx_antennas})))
    yield "transmit antennas", str(drops.tx_antennas)
    count = len(users.antennas)
    seen = f"{'the' if users.are_all else 'a sample of'} {count} channel matrices"
    if blocked := count - len(users.gains_db):
        yield "without a channel", f"{blocked} of {seen} are zero"
    if len(users.gains_db):
        low, median, high = np.percentile(users.gains_db, [0, 50, 100])
        snr_db = suitable_snr_db(users.gains_db)
        yield "gains", f"{low:.1f} to {high:.1f} dB, median {median:.1f} dB, in {seen}"
        yield "suitable SNR", f"--snr-db {snr_db}, at which the median user receives {snr_db + median:.0f} dB"
