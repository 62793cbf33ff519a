"""The schedulers of `MuMimoSched-v0`, and what is measured of them."""
