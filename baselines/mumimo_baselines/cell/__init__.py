"""The schedulers of `MuMimoCell-v0`, and what is measured of them."""
