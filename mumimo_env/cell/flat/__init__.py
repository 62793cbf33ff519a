"""`MuMimoCell-v0`: one flat channel, and block diagonalisation. `slot.py` lists the stages of a slot."""
