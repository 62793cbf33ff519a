"""The features, net and training methods of `MuMimoSched-v0`."""
