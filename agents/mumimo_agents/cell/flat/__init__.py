"""The agent of `MuMimoCell-v0`. A network sets coefficients, and kernels build a group from them."""
