"""The example's predictor by name, for `mumimo evaluate --predictor scripts/predictors.py:learned`."""

import runpy
from pathlib import Path
from typing import Any

import numpy as np
import torch

_EXAMPLE = Path(__file__).parent.parent / "examples" / "learned_predictor.py"
_Predictor = runpy.run_path(str(_EXAMPLE))["Predictor"]
_TOP_DOPPLER = (30 / 3.6) * (3.5e9 / 3e8) * 0.5e-3  # 30 km/h at 3.5 GHz, in cycles per slot

learned = _Predictor()
learned.load_state_dict(torch.load(_EXAMPLE.with_suffix(".pt"), weights_only=True))
learned_in_network = _Predictor()
learned_in_network.load_state_dict(
    torch.load(_EXAMPLE.with_name("learned_predictor_uma.pt"), weights_only=True)
)
untrained = _Predictor()
"""Its networks give zero, which leaves three plain rounds of sparse Bayesian learning."""
for _weights in untrained.parameters():
    torch.nn.init.zeros_(_weights)  # random hidden layers would give it another digest in every process


def told_the_top_speed(past: Any) -> tuple[torch.Tensor, torch.Tensor]:
    """`learned`, with the Doppler shift of the recordings' fastest users in place of the fitted ones."""
    return learned(past._replace(doppler=np.full_like(past.doppler, _TOP_DOPPLER)))
