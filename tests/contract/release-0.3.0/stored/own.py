import os

import numpy as np


def newest(past):
    return past.soundings[:, :, 0]


def even(obs):
    return np.zeros(12)


def stopping(obs):
    if os.path.exists("stop"):
        raise KeyboardInterrupt
    return np.zeros(12)
