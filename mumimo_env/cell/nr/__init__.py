"""`MuMimoNR-v0`: subbands, TDD, prediction and HARQ. `slot.py` lists the stages of a slot."""
