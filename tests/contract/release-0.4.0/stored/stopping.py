import os

import numpy as np


def even(obs):
    if os.path.exists("stop"):
        raise KeyboardInterrupt
    return np.zeros(6)


def first_legal(obs):
    even(obs)
    return int(obs["action_mask"].argmax())
