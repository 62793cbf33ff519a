"""What the schedulers and the scores of every cell share. Each radio's own are in its folder."""
