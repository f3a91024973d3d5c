"""Instruments less their means over the periods in which all are observed."""

import numpy as np

from svarkit.arrays import Array, Matrix
from svarkit.compiled import kernel


def centred_instruments(instruments: Matrix) -> Matrix:
    """(T, N) less their means, and zero in the periods where any is not observed."""
    return instrument_series(instruments[None])[0].T


def instrument_series(instruments: Array) -> Array:
    """The same for B draws: (B, N, T) from (B, T, N)."""
    centred = np.array(instruments.swapaxes(1, 2), dtype=np.float64, order="C")
    _centre(centred)
    return centred


@kernel
def _centre(instruments: Array) -> None:
    draws, count, length = instruments.shape
    # Zero where all are observed, and otherwise NaN.
    holes = np.empty(length)
    for draw in range(draws):
        for t in range(length):
            holes[t] = 0.0
        for n in range(count):
            for t in range(length):
                holes[t] += 0.0 * instruments[draw, n, t]
        first = 0
        while first < length - 1 and holes[first] != 0:
            first += 1
        for n in range(count):
            series = instruments[draw, n]
            # Starting from one of its own values makes a constant instrument exactly zero.
            origin, total, periods = series[first], 0.0, 0.0
            for t in range(length):
                series[t] = series[t] - origin if holes[t] == 0 else 0.0
                total += series[t]
                periods += 1.0 if holes[t] == 0 else 0.0
            mean = total / max(periods, 1.0)
            for t in range(length):
                series[t] -= mean if holes[t] == 0 else 0.0
