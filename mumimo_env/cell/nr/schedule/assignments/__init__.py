"""`control="assignments"`: the agent builds each slot's groups, one user on each subband at a time."""
