"""Playing a cell's episodes to their end, and taking their measures."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mumimo_baselines.cell.play import Act, CheckedPolicy, batches, begun, play
from mumimo_baselines.scoring.benchmark import Failure, concatenated
from mumimo_baselines.scoring.metrics import Measures
from mumimo_env.cell.api import CellEpisodes, CellSettings

Counts = Callable[[Any], Measures]
"""A function from episodes to copies of what they have counted so far."""


def measure(
    episodes_type: type[CellEpisodes],
    play_through: Callable[[Act, Any], Measures],
    policy: CheckedPolicy,
    starts: Mapping[int, object],
) -> Measures | Failure:
    """Play the episode of each seed, in batches that fit into memory."""
    parts = []
    for batch in batches(policy, episodes_type.episode_bytes(policy.settings), starts):
        try:
            with begun(policy, batch) as (act, episodes):
                parts.append(play_through(act, episodes))
        except (Exception, SystemExit) as error:
            return Failure.of(next(iter(batch)), error)
    return concatenated(parts)


def steady_slots(settings: CellSettings) -> range:
    """The slots that rates are measured over: after the warm-up, and for as long as data arrives."""
    return range(settings.warm_up_slots, settings.arrival_slots)


def cell_counts(episodes: CellEpisodes) -> Measures:
    users = episodes.cell.users
    return {
        "bits": users["total_bits"].copy(),
        "blocks": users["transmissions"].sum(axis=1),
        "first_blocks": users["transmissions"].sum(axis=1),  # the same, unless the radio has HARQ
        "first_failures": users["nacks"].sum(axis=1),
    }


def play_to_the_end(
    act: Act, episodes: CellEpisodes, counts: Counts, after_step: Callable[[NDArray], None] | None = None
) -> Measures:
    """The measures of episodes that have just begun. Those of `counts` cover only the steady slots.

    `after_step` is as for `play`.
    """
    steady = steady_slots(episodes.settings)
    slots = episodes.cell.episode["slot"]
    before, after = counts(episodes), counts(episodes)

    def note_counts(step_slots: NDArray) -> None:
        if after_step:
            after_step(step_slots)
        for edge, noted in ((steady.start, before), (steady.stop, after)):
            has_crossed = (step_slots >= 0) & (step_slots < edge) & (slots >= edge)
            if np.count_nonzero(has_crossed):
                for name, count in counts(episodes).items():
                    noted[name][has_crossed] = count[has_crossed]

    seconds, repaired = play(act, episodes, episodes.settings.slots, note_counts)
    found = {name: after[name] - before[name] for name in after}
    return found | _totals(episodes, found["bits"]) | {"repaired": repaired, "seconds": seconds}


def _totals(episodes: CellEpisodes, steady_bits: NDArray) -> Measures:
    users = episodes.cell.users
    settings = episodes.settings
    is_full = settings.traffic == "full-buffer"
    bits = steady_bits if is_full else users["total_bits"]
    busy_slots = len(steady_slots(settings)) if is_full else users["busy_slots"]
    with np.errstate(invalid="ignore"):  # NaN marks a user who had no data
        user_mbps = bits / (1000 * settings.slot_ms * busy_slots)
    return {
        "value": episodes.infos("always")["value"].copy(),
        "had_data": users["busy_slots"].any(axis=1),
        "user_mbps": user_mbps,
        "arrived": users["arrived"].copy(),
        "finished": users["on_time"].copy(),
        "delays": episodes.cell.delays,
        "short_term": episodes.cell.episode["short_term_value"].copy(),
        "longest_gaps": users["longest_gap"].copy(),
    }
