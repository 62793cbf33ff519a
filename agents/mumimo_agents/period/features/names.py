"""Every feature by name, in the order that the net reads them."""

from typing import NamedTuple

MODES = 4  # a user's strongest modes, each of which adds its rate on two scales


class User(NamedTuple):
    rate_alone: float
    typical_rate: float  # with a typical stream's power on each of its modes
    typical_rate_per_antenna: float
    strength: float
    stronger_users: float
    share_of_antennas: float
    antennas: float
    has_one_antenna: float
    has_two_antennas: float


class Pair(NamedTuple):
    loss: float  # of the user's typical rate, when it is served with the other
    harm: float  # what the other loses
    synergy: float  # their rate together, less their rates alone
    overlap: float
    load: float
    other_antennas: float
    fits: float
    other_rate_alone: float
    other_lead: float


class EpisodeProgress(NamedTuple):
    value: float
    waiting_rate: float  # of the users who can still be placed
    waiting_antennas: float
    spare_room: float  # in the open groups, once those users are placed
    spare_room_sharply: float
    extra_groups: float
    fullness: float
    fullness_with_another_group: float
    weight_of_a_group: float
    few_rows: float
    tx_antennas: float
    scale: float


class Column(NamedTuple):
    free_share: float
    free_antennas: float
    rate_over_value: float
    is_open: float
    best_gain: float


class Move(NamedTuple):
    is_legal: float
    gain: float
    gain_sign: float
    gain_over_alone: float
    loss: float  # the sum of `Pair.loss` over the group's members
    harm: float
    gain_over_best_here: float  # the best move into this group
    gain_over_elsewhere: float  # this user's best move into another open group
    few_options: float
    share_left: float
    few_antennas_left: float


class FollowUp(NamedTuple):
    """What the column's best candidates would add to the group after a move."""

    best_gain: float
    best_change: float  # from what the candidate would add now
    mean_change: float
    few_candidates: float


USER_FEATURES, PAIR_FEATURES = len(User._fields) + 2 * MODES, len(Pair._fields)
LOSS, HARM = map(Pair._fields.index, ("loss", "harm"))
ALONE, TYPICAL = map(User._fields.index, ("rate_alone", "typical_rate"))
CELL_FEATURES = USER_FEATURES + sum(len(part._fields) for part in (EpisodeProgress, Column, Move, FollowUp))
