"""The counts that the 5G cell adds to those of any cell."""

from mumimo_baselines.cell.measuring import cell_counts
from mumimo_baselines.scoring.metrics import Measures
from mumimo_env.cell.api import NREpisodes


def radio_counts(episodes: NREpisodes) -> Measures:
    links, episode = episodes.radio.links, episodes.cell.episode
    counts = cell_counts(episodes)
    return counts | {
        "first_blocks": counts["blocks"] - links["retransmissions"].sum(axis=1),
        "first_failures": links["first_nacks"].sum(axis=1),
        "layers": links["total_layer_subbands"].sum(axis=1),
        "error_energy": links["error_energy"].copy(),
        "channel_energy": links["channel_energy"].copy(),
        "predictor_seconds": episode["predictor_seconds"].copy(),
        "precoder_seconds": episode["precoder_seconds"].copy(),
    }
