"""The schedulers of `MuMimoCell-v0`."""
