"""Regressions over an instrument's own periods, where a control may turn out redundant.

A dummy can be zero in all of those periods, and so can the lag of an instrument with holes.
"""

import numpy as np

from svarkit.arrays import Matrix


def filled_instruments(instruments: Matrix) -> Matrix:
    """(T, N), each less its own mean and zero at its holes, where it then says nothing."""
    return np.nan_to_num(instruments - np.nanmean(instruments, axis=0))


def ordered_basis(columns: Matrix) -> Matrix:
    """Gram-Schmidt: orthonormal columns in order, with zeros for one that the earlier ones span."""
    lengths = np.linalg.norm(columns, axis=0)
    kept = np.flatnonzero(lengths)
    while True:
        vectors, triangle = np.linalg.qr(columns[:, kept])
        new_parts = np.abs(np.diag(triangle))
        dependent = np.flatnonzero(new_parts <= 1e-9 * lengths[kept[: len(new_parts)]])
        if not len(dependent):
            break
        kept = np.delete(kept, dependent[0])
    basis = np.zeros(columns.shape)
    basis[:, kept[: len(new_parts)]] = vectors
    return basis


def without_zeros(basis: Matrix) -> Matrix:
    return basis[:, basis.any(axis=0)]
