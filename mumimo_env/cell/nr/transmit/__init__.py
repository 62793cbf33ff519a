"""The second part of a slot: the transport blocks cross the true channels. `slot.py` drives it.

`link_adaptation.py` chooses the MCS from the estimates, and gets the true SINRs from `receive.py`.
`transport_blocks.py` fills and decodes the transport blocks, and `segments.py` follows bits until their ACK.
"""
