"""The third part of a slot: time moves on, and the base station learns what it can. `slot.py` drives it.

`srs.py` adds the SRS noise, `fading.py` moves the channels on, and `predict.py` predicts them. `feedback.py`
takes in ACKs and NACKs, which move the OLLA offset. `svd.py` and `observe.py` make the observation.
"""
