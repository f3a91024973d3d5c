"""Instruments with holes, as regressors. Specs import this, so it has no kernel."""

import numpy as np

from svarkit.arrays import Matrix


def filled_instruments(instruments: Matrix) -> Matrix:
    """(T, N), each less its own mean and zero at its holes, where it then says nothing."""
    return np.nan_to_num(instruments - np.nanmean(instruments, axis=0))
