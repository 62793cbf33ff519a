"""Rank adaptation: how many streams each user gets on all its subbands."""

from numpy.typing import NDArray

from mumimo_env.cell.nr.schedule.rates import orthogonal_rate
from mumimo_env.cell.nr.state import Radio, RadioParams
from mumimo_env.kernel.jit import Record, compiled, inlined
from mumimo_env.kernel.lane_math import maximum
from mumimo_env.kernel.lanes import Lanes, any_of, load, spread, store, total, where

_LEAST_GAIN = 1.25  # of a second stream in a group, since it costs the other members


@inlined
def best_rank(
    params: RadioParams, link: Record, gains: NDArray, antennas: int, group_size: int, backoff: float
) -> int:
    """A user's rank in groups of this size, over the whole band."""
    if min(antennas, params.max_streams) < 2:
        return 1
    one = two = 0.0
    for pack in range(gains.shape[1]):
        real = load(params.is_subband[pack])
        one += total(real * orthogonal_rate(link, gains[:, pack], 1, float(group_size), backoff))
        two += total(real * orthogonal_rate(link, gains[:, pack], 2, float(group_size), backoff))
    return 2 if two > (1.0 if group_size == 1 else _LEAST_GAIN) * one else 1


@inlined
def choose_ranks(params: RadioParams, radio: Radio) -> None:
    """Before the grouping, give each user who has a weight its rank for a group of the usual size."""
    size = _usual_size(params, radio.links)
    for k, link in enumerate(radio.links):
        if link.weight > 0.0:
            gains = radio.prediction.gains[k]
            link.rank = best_rank(params, link, gains, radio.antennas[k], size, link.sinr_factor)


@inlined
def _usual_size(params: RadioParams, links: NDArray) -> int:
    busy = 0
    for link in links:
        busy += link.weight > 0.0
    return min(busy, params.usual_group)


@compiled
def raise_ranks(params: RadioParams, radio: Radio) -> None:
    """After the grouping, give a second stream to each user who needs it and whose groups came out small."""
    streams = radio.allocation.streams
    usual_size = _usual_size(params, radio.links)
    for k, link in enumerate(radio.links):
        could_use_two = link.rank == 1 and min(radio.antennas[k], params.max_streams) > 1
        needs_more = link.weight > 0.0 and link.planned_bits < link.demand_bits
        if could_use_two and needs_more and _second_stream_pays(params, radio, k, usual_size):
            link.rank = 2
            for pack in range(streams.shape[1]):
                store(streams[k, pack], 2.0 * load(streams[k, pack]))


@inlined
def _second_stream_pays(params: RadioParams, radio: Radio, k: int, usual_size: int) -> bool:
    """Whether it fits on all of user k's subbands, and brings enough in the groups that those have."""
    link = radio.links[k]
    streams = radio.allocation.streams
    gain = spare_places = 0.0
    for pack in range(streams.shape[1]):
        is_served = load(streams[k, pack]) > 0.0
        size, layers = group_loads(streams, pack)
        if any_of(where(is_served, layers + 1.0, 0.0) > params.max_layers):
            return False
        size = maximum(size, 1.0)
        gains = radio.prediction.gains[k, :, pack]
        one = orthogonal_rate(link, gains, 1, size, link.sinr_factor)
        two = orthogonal_rate(link, gains, 2, size, link.sinr_factor)
        gain += total(where(is_served, two - where(size > 1.0, _LEAST_GAIN * one, one), 0.0))
        spare_places += total(where(is_served, usual_size - size, 0.0))
    return spare_places > 0.0 and gain > 0.0


@inlined
def group_loads(streams: NDArray, pack: int) -> tuple[Lanes, Lanes]:
    """The users and the streams on each subband of a pack."""
    size = layers = spread(0.0)
    for k in range(len(streams)):
        layers += load(streams[k, pack])
        size += where(load(streams[k, pack]) > 0.0, 1.0, 0.0)
    return size, layers
