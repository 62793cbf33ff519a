"""The schedulers and the columns of `MuMimoNR-v0`."""
