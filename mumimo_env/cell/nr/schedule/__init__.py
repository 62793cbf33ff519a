"""The first part of a slot: who is served on each subband, and with which beams. `slot.py` drives it.

`action.py` names the action's parts. `allocate.py` combines each user's OLLA offset and margin, and
`ranks.py` gives it its rank. `greedy_grouping.py` fills the subbands by `marginal_rates.py`, and `precode.py`
computes the beams. Under `control="assignments"`, the folder `assignments` takes the place of `allocate.py`.
"""
