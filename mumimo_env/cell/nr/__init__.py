"""`MuMimoNR-v0`: subbands, TDD, prediction and HARQ. docs/nr.md has the equations.

`slot.py` drives a slot's three parts, which are the folders `schedule`, `transmit` and `advance`. `state.py`
names every field, and says which part fills it. `resources.py` has the resource elements and the TDD frame.
The first half of tests/env/cell/nr/test_nr_signal.py has the same slot in plain NumPy.

The other files here are the Python around that slot. `episodes.py` owns the arrays of `buffers.py` and runs
it, `hooks.py` lets a user's own predictor or precoder step in, and `recordings.py` plays their channels.
"""
