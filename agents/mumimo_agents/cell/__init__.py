"""What the agents of every cell share: the net, its rewards and its validation."""
