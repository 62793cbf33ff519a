"""The example's predictor by name, for `mumimo evaluate --predictor scripts/predictors.py:learned`."""

import runpy
from pathlib import Path

import torch

_EXAMPLE = Path(__file__).parent.parent / "examples" / "learned_predictor.py"
_Predictor = runpy.run_path(str(_EXAMPLE))["Predictor"]

learned = _Predictor()
learned.load_state_dict(torch.load(_EXAMPLE.with_suffix(".pt"), weights_only=True))
untrained = _Predictor()
"""Its networks give zero, which leaves three plain rounds of sparse Bayesian learning."""
for _weights in untrained.parameters():
    torch.nn.init.zeros_(_weights)  # random hidden layers would give it another digest in every process
