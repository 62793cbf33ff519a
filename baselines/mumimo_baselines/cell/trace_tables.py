"""The tables of a cell's trace, read from its episodes as they are played."""

from collections.abc import Mapping

import numpy as np
from numpy.typing import NDArray

from mumimo_baselines.cell.measuring import cell_counts, play_to_the_end, steady_slots
from mumimo_baselines.cell.play import CheckedPolicy, batches, begun
from mumimo_baselines.scoring.benchmark import Table, concatenated
from mumimo_baselines.scoring.metrics import Measures
from mumimo_env.cell.api import CellEpisodes, CellSettings

_OUTCOMES = np.array(["delivered", "dropped", "unfinished"], object)


def most_rows(settings: CellSettings) -> float:
    """The rows of one episode if every user gets a block in every slot."""
    packets = settings.slots / settings.packet_spacing if settings.packet_bits else 0.0
    return settings.cells * settings.num_users * (1 + settings.slots + packets)


def record(policy: CheckedPolicy, episode_bytes: int, starts: Mapping[int, object]) -> dict[str, Table]:
    """Play the episode of each seed just as `measure` does, and return the tables by their names."""
    parts = []
    played = 0
    for batch in batches(policy, episode_bytes, starts):
        parts.append(_record_batch(policy, batch))
        for table in parts[-1].values():
            table["episode"] = played + table["episode"]
        played += len(batch) * policy.settings.cells
    return {name: concatenated([part[name] for part in parts]) for name in parts[0]}


def _record_batch(policy: CheckedPolicy, starts: Mapping[int, object]) -> dict[str, Table]:
    steps: list[Table] = []
    with begun(policy, starts) as (act, episodes):
        arrivals = episodes.follow_packets()
        measures = play_to_the_end(
            act, episodes, cell_counts, lambda slots: steps.append(_blocks(episodes, slots))
        )
    blocks = concatenated(steps)
    order = np.argsort(blocks["episode"], kind="stable")
    return {
        "users": _users(episodes, measures),
        "packets": _packets(episodes, *arrivals),
        "blocks": {name: column[order] for name, column in blocks.items()},
    }


def _rows(is_row: NDArray[np.bool_], **columns: NDArray) -> Table:
    """The entries where `is_row` holds. Its first axes are the episode and the user."""
    episode, user, *_ = np.nonzero(is_row)
    return {"episode": episode, "user": user} | {name: column[is_row] for name, column in columns.items()}


def _blocks(episodes: CellEpisodes, slots: NDArray) -> Table:
    blocks = episodes.transport_blocks()
    with np.errstate(divide="ignore"):
        sinr_db = 10 * np.log10(blocks.sinr)
    return _rows(
        (blocks.rank > 0) & (slots[:, None] >= 0),
        slot=np.broadcast_to(slots[:, None], blocks.rank.shape),
        mcs=blocks.mcs,
        rank=blocks.rank,
        subbands=blocks.subbands,
        sinr_db=sinr_db,
        retransmission=blocks.retransmission,
        decoded=blocks.decoded,
        bits=blocks.bits,
    )


def _users(episodes: CellEpisodes, measures: Measures) -> Table:
    settings = episodes.settings
    with np.errstate(invalid="ignore", divide="ignore"):
        return _rows(
            np.ones(episodes.antennas.shape, bool),
            antennas=episodes.antennas,
            snr_db=10 * np.log10(episodes.mean_snrs),
            throughput_mbps=measures["bits"] / (1000 * settings.slot_ms * len(steady_slots(settings))),
            busy_throughput_mbps=measures["user_mbps"],
            longest_gap_ms=settings.slot_ms * measures["longest_gaps"],
        )


def _packets(episodes: CellEpisodes, times: NDArray, bits: NDArray) -> Table:
    settings = episodes.settings
    finish_slots = episodes.cell.finish_slots
    is_delivered = finish_slots >= 0
    arrival_slots = times if settings.has_exact_arrivals else np.floor(times)
    delivered, dropped, unfinished = range(3)
    # Every frame's deadline is within the episode, and no file is ever dropped.
    outcomes = np.where(is_delivered, delivered, dropped if settings.deadline_slots else unfinished)
    return _rows(
        ~np.isnan(times),
        arrival_ms=settings.slot_ms * arrival_slots,
        bits=bits,
        delay_ms=np.where(is_delivered, settings.slot_ms * (finish_slots + 1 - arrival_slots), np.nan),
        outcome=_OUTCOMES[outcomes],
    )
