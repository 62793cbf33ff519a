"""The agent of `MuMimoCell-v0`. A net sets coefficients, and kernels build a group from them."""
