"""A VAR's moving-average form, from powers of its companion matrix."""

import numpy as np


def moving_average(slopes, horizon):
    """(H + 1, K, K)."""
    size, width = slopes.shape
    companion = np.vstack([slopes, np.eye(width - size, width)])
    powers = [np.linalg.matrix_power(companion, h) for h in range(horizon + 1)]
    return np.array(powers)[:, :size, :size]
