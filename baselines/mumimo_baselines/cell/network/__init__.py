"""Scoring in `MuMimoNetwork-v0`. Its policies are the 5G cell's."""
