"""What each user would add to each subband's group, kept up to date as the groups grow.

Let `V` hold the members' directions. Zero forcing leaves member `i` the share `1 / g_i` of its gain, where
`g` is the diagonal of `(V V^H)^-1`. A candidate's direction is `x V` plus a residual of squared norm `r`. If
it joined, its own `g` would be `1 / r`, and each member's would rise by `|x_i|^2 / r`.
"""

import math

from numpy.typing import NDArray

from mumimo_env.cell.nr.schedule.ranks import group_loads
from mumimo_env.cell.nr.schedule.rates import sent_rate, signal_scale
from mumimo_env.cell.nr.scratch import Scratch, Search
from mumimo_env.cell.nr.state import Prediction, RadioParams
from mumimo_env.kernel.jit import Record, inlined
from mumimo_env.kernel.lane_math import add_scaled, clear, copy_where, inner, maximum, set_scaled
from mumimo_env.kernel.lanes import Lanes, abs2, any_of, conj, load, spread, store, total, where

# The columns of `Search.member_table`. A place that a lane leaves empty has the user -1 and the weight 0.
_USER, _WEIGHT, _BACKOFF, _RANK, _ERROR_POWER, _GAIN, _LOSS, _RATE, _SCALE = range(9)
_LEAST_RESIDUAL = 1e-5  # a smaller one is rounding error


@inlined
def begin_search(search: Search, pack: int) -> None:
    """Empty the groups of a pack of subbands."""
    search.places[pack] = 0
    clear(search.loads[pack])
    for k in range(search.residuals.shape[1]):
        store(search.residuals[pack, k, 0], 1.0)
        store(search.residuals[pack, k, 1], 1.0)
        store(search.couplings[pack, k], 0.0)


@inlined
def is_candidate(link: Record) -> bool:
    """Whether a user can be served, and has more to send than its subbands so far will carry."""
    return link.weight > 0.0 and link.planned_bits < link.demand_bits


@inlined
def prepare_marginal_rates(search: Search, pack: int) -> None:
    """Have the members expect groups that are larger by one. Call it before `marginal_rate`."""
    size = load(search.loads[pack, 0]) + 1.0
    for member in search.member_table[pack, : search.places[pack]]:
        store(member[_SCALE], signal_scale(load(member[_ERROR_POWER]), size, load(member[_RANK])))


@inlined
def marginal_rate(
    link: Record, prediction: Prediction, search: Search, pack: int, k: int
) -> tuple[Lanes, Lanes, Lanes]:
    """If user k joined: its own rate, and the rises of the group's sum rate and of its weighted sum rate."""
    members = search.member_table[pack, : search.places[pack]]
    size = load(search.loads[pack, 0]) + 1.0
    first, second = search.combinations[pack, k, 0], search.combinations[pack, k, 1]
    scale = signal_scale(link.error_power, size, link.rank)
    first_loss = 1.0 / maximum(load(search.residuals[pack, k, 0]), _LEAST_RESIDUAL)
    second_loss, along_first, rate = spread(0.0), spread(0j), spread(0.0)
    if link.rank == 2:  # the second stream joins after the first
        coupling = load(search.couplings[pack, k])
        along_first = coupling * first_loss
        residual = load(search.residuals[pack, k, 1]) - abs2(coupling) * first_loss
        second_loss = 1.0 / maximum(residual, _LEAST_RESIDUAL)
        signal = load(prediction.gains[k, 1, pack]) / second_loss + link.error_power
        rate = sent_rate(signal * scale, link.sinr_factor)
    own_loss = first_loss + abs2(along_first) * second_loss
    signal = load(prediction.gains[k, 0, pack]) / own_loss + link.error_power
    rate += sent_rate(signal * scale, link.sinr_factor)

    rise = rate * link.weight
    sum_rate_rise = rate
    for place, member in enumerate(members):
        loss = load(member[_LOSS]) + abs2(load(first[place])) * first_loss
        if link.rank == 2:
            loss += abs2(load(second[place]) - along_first * load(first[place])) * second_loss
        change = _member_rate(member, loss) - load(member[_RATE])
        rise += load(member[_WEIGHT]) * change
        sum_rate_rise += change
    return rate, sum_rate_rise, rise


@inlined
def _member_rate(member: NDArray, loss: Lanes) -> Lanes:
    signal = load(member[_GAIN]) / loss + load(member[_ERROR_POWER])
    return sent_rate(signal * load(member[_SCALE]), load(member[_BACKOFF]))


@inlined
def add_picks(
    params: RadioParams, links: NDArray, prediction: Prediction, search: Search, scratch: Scratch, pack: int
) -> None:
    """Add the user of `search.picks` to each subband of a pack. It takes up to `max_streams` new places."""
    for stream in range(params.max_streams):
        _add_members(links, prediction, search, scratch, pack, stream)


@inlined
def _add_members(
    links: NDArray, prediction: Prediction, search: Search, scratch: Scratch, pack: int, stream: int
) -> None:
    """Give this stream of each subband's pick a new place, and project all candidates away from it."""
    place = search.places[pack]
    picks = load(search.picks[pack])
    member = search.member_table[pack, place]
    direction = search.members[pack, place]
    combination = scratch.vectors[0, :place]
    residual = spread(1.0)
    has_members = False
    clear(member)
    clear(direction)
    clear(combination)
    store(member[_USER], -1.0)
    store(member[_RANK], 1.0)
    for k, link in enumerate(links):
        joins = picks == k
        if link.rank > stream and any_of(joins):
            has_members = True
            copy_where(joins, direction, prediction.directions[k, stream, pack])
            copy_where(joins, combination, search.combinations[pack, k, stream])
            residual = where(joins, load(search.residuals[pack, k, stream]), residual)
            values = (float(k), link.weight, link.sinr_factor, float(link.rank), link.error_power)
            for column in range(len(values)):
                store(member[column], where(joins, values[column], load(member[column])))
            store(member[_GAIN], where(joins, load(prediction.gains[k, stream, pack]), load(member[_GAIN])))
    if not has_members:
        return
    search.places[pack] += 1
    residual = maximum(residual, _LEAST_RESIDUAL)
    loss = 1.0 / residual
    remainder = scratch.rows[0]
    store(member[_LOSS], loss)
    set_scaled(remainder, 1.0, direction)
    for earlier in range(place):
        table = search.member_table[pack, earlier]
        store(table[_LOSS], load(table[_LOSS]) + abs2(load(combination[earlier])) * loss)
        add_scaled(remainder, 0.0 - load(combination[earlier]), search.members[pack, earlier])

    for k, link in enumerate(links):
        for own in range(link.rank if link.weight > 0.0 else 0):
            along = inner(prediction.directions[k, own, pack], remainder) * loss
            add_scaled(search.combinations[pack, k, own, :place], 0.0 - along, combination)
            store(search.combinations[pack, k, own, place], along)
            store(
                search.residuals[pack, k, own], load(search.residuals[pack, k, own]) - abs2(along) * residual
            )
            if own == 1:
                shared = along * conj(load(search.combinations[pack, k, 0, place])) * residual
                store(search.couplings[pack, k], load(search.couplings[pack, k]) - shared)


@inlined
def update_rates(bits_per_rate: float, links: NDArray, streams: NDArray, search: Search, pack: int) -> None:
    """Count the pack's members again, and add what they now expect to their `planned_bits`."""
    members = search.member_table[pack, : search.places[pack]]
    size, used = group_loads(streams, pack)
    store(search.loads[pack, 0], size)
    store(search.loads[pack, 1], used)
    for member in members:
        store(
            member[_SCALE], signal_scale(load(member[_ERROR_POWER]), maximum(size, 1.0), load(member[_RANK]))
        )
        store(member[_RATE], _member_rate(member, load(member[_LOSS])))
    for k, link in enumerate(links):
        if link.demand_bits < math.inf and any_of(load(streams[k, pack]) > 0.0):
            rate = spread(0.0)
            for member in members:
                rate += where(load(member[_USER]) == k, load(member[_RATE]), 0.0)
            link.planned_bits += bits_per_rate * total(rate)
