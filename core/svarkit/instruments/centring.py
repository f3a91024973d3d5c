"""Instruments less their means over the periods in which all are observed."""

import numpy as np

from svarkit.arrays import Array, Matrix
from svarkit.compiled import kernel


def centred_instruments(instruments: Matrix) -> Matrix:
    """(T, N) less their means, and zero in the periods where any is not observed."""
    return instrument_series(instruments[None])[0].T


def instrument_series(instruments: Array) -> Array:
    """The same for B draws: (B, N, T) from (B, T, N)."""
    return _centre(np.array(instruments.swapaxes(1, 2), dtype=np.float64, order="C"))


@kernel
def _centre(instruments: Array) -> Array:
    draws, count, length = instruments.shape
    centred, observed = np.empty((draws, count, length)), np.empty(length)
    for draw in range(draws):
        for t in range(length):
            observed[t] = 1.0
        for n in range(count):
            for t in range(length):
                observed[t] = 0.0 if np.isnan(instruments[draw, n, t]) else observed[t]
        first = np.argmax(observed)
        for n in range(count):
            # Starting from one of its own values makes a constant instrument exactly zero.
            origin, total, periods = instruments[draw, n, first], 0.0, 0.0
            for t in range(length):
                centred[draw, n, t] = instruments[draw, n, t] - origin if observed[t] else 0.0
                total += centred[draw, n, t]
                periods += observed[t]
            for t in range(length):
                centred[draw, n, t] -= observed[t] * (total / max(periods, 1.0))
    return centred
