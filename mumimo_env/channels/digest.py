"""The digest of channels. It does not depend on their file, its format or the order of their axes."""

import hashlib
import math
from itertools import islice, product

import numpy as np

from mumimo_env.channels.drops import Drops
from mumimo_env.channels.stores import read_piece
from mumimo_env.user_code.digest import UNSURE

_ORDER = ("drop", "time", "subband", "subcarrier", "user", "rx", "tx", "reim")
_PIECE_NUMBERS = 2**21
_MOST_PIECES, _SAMPLED_PIECES = 256, 16


def digest_of_drops(drops: Drops) -> str:
    """A digest of every number in the drops' split. Above 4 GiB, it reads only a sample, and says so."""
    order = sorted(range(len(drops._names)), key=lambda axis: _ORDER.index(drops._given_names[axis]))
    kept = [drops._ranges().get(axis, range(drops._shape[axis])) for axis in order]
    ranges = [range(each[0], each[-1] + 1) for each in kept]
    # The numbers are read in this order, in pieces that are as large as fits.
    cuts = []
    for at, positions in enumerate(ranges):
        step = max(_PIECE_NUMBERS // math.prod(map(len, ranges[at + 1 :])), 1)
        cuts.append([positions[first : first + step] for first in range(0, len(positions), step)])
    count = math.prod(map(len, cuts))
    is_sampled = count > _MOST_PIECES

    digest = hashlib.sha256(repr((len(drops), drops.num_users, drops._stacked_rows)).encode())
    for piece in islice(product(*cuts), 0, None, count // _SAMPLED_PIECES if is_sampled else 1):
        stored = [piece[order.index(axis)] for axis in range(len(order))]
        numbers = read_piece(drops._array, tuple(slice(each.start, each.stop) for each in stored))
        numbers = numbers.reshape([len(each) for each in stored]).transpose(order)
        single = np.float32 if "reim" in drops._names and not np.iscomplexobj(numbers) else np.complex64
        with np.errstate(over="ignore"):
            digest.update(np.ascontiguousarray(numbers, single).data)
    return digest.hexdigest()[:12] + (UNSURE if is_sampled else "")
