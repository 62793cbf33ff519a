"""The agent of `MuMimoNR-v0`. It uses only what a user has: the observation, the actions and `info`."""
