"""`MuMimoNetwork-v0`: 5G cells that interfere with each other, on the channel of TR 38.901.

A network takes one row of the 5G cell's state for each cell, in `episodes.py`, and `networks.py` shows those
rows as one episode. At a reset, `drop.py` draws each cell's users, and `filling.py` stores their rays and
link budgets.

`slot.py` runs the first part of the 5G cell's slot for all rows, and waits for them. `interference.py` then
whitens each user's channel against the beams of the other cells, so that the second part runs unchanged. In
the third part, `channels.py` takes the place of `advance/fading.py`.
tests/env/cell/network/test_network_signal.py has the same in plain NumPy.
"""
