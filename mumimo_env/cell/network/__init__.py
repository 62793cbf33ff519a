"""`MuMimoNetwork-v0`: 5G cells that interfere with each other, on the channel of TR 38.901."""
