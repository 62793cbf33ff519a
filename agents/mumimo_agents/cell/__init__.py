"""What the agents of every cell share: the network, its rewards and its validation."""
