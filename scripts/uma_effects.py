"""What each effect of the network's model costs `pf-tuned` on the validation drops of uma-fair.

It prints two tables, in about four minutes on two cores. An effect that no keyword removes is
taken out of the model here, in this process alone.
"""

import copy
from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from typing import Any
from unittest.mock import patch

import numpy as np

from mumimo_baselines import Results, evaluate, make_policy
from mumimo_baselines.scoring.comparison import Comparison
from mumimo_env import NETWORK_SCENARIOS, MuMimoNetworkEnv
from mumimo_env.cell.network import episodes
from mumimo_env.cell.network.state import DMRS_LOSS
from mumimo_env.cell.nr import resources
from mumimo_env.cell.nr.schedule.rates import GAP
from uma_calibration import markdown_table

_DROPS = 6
_SUBBAND_GHZ = 51 * 360e-6 / 13
_PLACES = {  # in subbands from the centre. The network draws a sign, so each is taken with both
    "the centres of all four PRBs": (-3 / 8, -1 / 8, 1 / 8, 3 / 8),
    "the two Gauss points": (-(12**-0.5), 12**-0.5),
    "the subband's centre": (0,),
}


def _after_filling(change: Callable[[Any, Any, int], None]) -> AbstractContextManager:
    """Have `change(drop, network, row)` follow the drawing of each cell."""
    fill_cell = episodes.fill_cell

    def fill_and_change(settings: Any, drop: Any, radio: Any, network: Any, row: int) -> None:
        fill_cell(settings, drop, radio, network, row)
        change(drop, network, row)

    return patch.object(episodes, "fill_cell", fill_and_change)


def _silence_others(_drop: Any, network: Any, row: int) -> None:
    network.propagation.other_snrs[row] = 0
    network.reports["level_db"][row] = 10 * np.log10(DMRS_LOSS)


def _flatten_subbands(_drop: Any, network: Any, row: int) -> None:
    network.propagation.offset_phasors[row] = 1
    network.reports["correlation"][row] = 1


def _score(model: AbstractContextManager | None = None, **keywords: Any) -> Results:
    with model or nullcontext():
        return evaluate("pf-tuned", "uma-fair", split="validation", episodes=_DROPS, **keywords)


def effect_rows() -> list[list[str]]:
    usual = _score()
    variants = {
        "the network as it is": usual,
        "without other cells": _score(_after_filling(_silence_others), interferers=0),
        "without fading within a subband": _score(_after_filling(_flatten_subbands)),
        "with 40 dB more on every SRS": _score(pilot_gain_db=40),
        "with perfect knowledge at the centres": _score(csi="perfect"),
        "without the overhead of PDCCH and DM-RS": _score(
            patch.dict(resources.DATA_SYMBOLS, resources._DOWNLINK_SYMBOLS)
        ),
        "with all 20 interferers' actual beams": _score(interferers="all"),
        "with all interferers as white noise": _score(interferers=0),
    }
    rows = [["`pf-tuned`", "score", "% change", "cell bit/s/Hz", "5% user bit/s/Hz"]]
    for name, results in variants.items():
        score = results.policies["pf-tuned"]
        found = Comparison(usual.settings).share(score, usual.policies["pf-tuned"])
        low, high = found["share_interval"]
        change = "" if results is usual else f"{100 * found['share'] - 100:+.1f} ± {50 * (high - low):.1f}"
        efficiencies = f"{score.downlink_spectral_efficiency:.1f}", f"{score.edge_spectral_efficiency:.2f}"
        rows.append([name, f"{score.mean:.2f}", change, *efficiencies])
    return rows


def gauss_rows() -> list[list[str]]:
    """The rows that compare places in a subband.

    The same slots are sent again and again, with the data crossing the channel at other places.
    """
    env = MuMimoNetworkEnv()
    policy = make_policy("pf-tuned", env)
    delays_ns = np.zeros(env._batch.cells.network.propagation.offset_phasors.shape)
    bits = dict.fromkeys(_PLACES, 0.0)
    for drop in range(_DROPS):
        with _after_filling(lambda drawn, _, row: np.copyto(delays_ns[row], drawn.delay_ns[:, 0])):
            obs, _ = env.reset(seed=NETWORK_SCENARIOS["uma-fair"].validation_seed + drop)
        for _ in range(21):
            obs, *_ = env.step(policy(obs))
        for name, places in _PLACES.items():
            for place in places:
                twin = copy.deepcopy(env)
                phasors = twin._batch.cells.network.propagation.offset_phasors
                phasors[:] = np.exp(-2j * np.pi * place * _SUBBAND_GHZ * delays_ns)
                twin.step(policy(obs))
                bits[name] += np.minimum(np.log2(1 + twin.transmission.sinr / GAP), 8).sum() / len(places)
    of_all = next(iter(bits.values()))
    rows = [[name, f"{each / of_all:.1%}"] for name, each in bits.items()]
    return [["the data cross the channel at", "mean mutual information"], *rows]


if __name__ == "__main__":
    print(markdown_table(gauss_rows()))
    print(markdown_table(effect_rows()))
