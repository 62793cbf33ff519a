import os

import numpy as np


def even(obs):
    if os.path.exists("stop"):
        raise KeyboardInterrupt
    return np.zeros(24)
