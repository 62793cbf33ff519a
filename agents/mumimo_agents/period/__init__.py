"""The features, network and training methods of `MuMimoSched-v0`."""
