"""One scheduling period with perfect channel knowledge: `MuMimoSched-v0`."""
