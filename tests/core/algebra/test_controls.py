import numpy as np

from svarkit.algebra.regression import ordered_basis
from svarkit.instruments.filling import filled_instruments


def test_redundant_columns_become_zeros_and_the_rest_keep_their_spans():
    a, b, c = np.random.default_rng(0).standard_normal((3, 10))
    columns = np.column_stack([a, 0 * a, 1e8 * b, a - b, c])
    basis = ordered_basis(columns)
    np.testing.assert_allclose(basis.T @ basis, np.diag([1, 0, 1, 0, 1]), atol=1e-12)
    np.testing.assert_allclose(basis[:, :3] @ basis[:, :3].T @ b, b)
    np.testing.assert_allclose(basis @ basis.T @ c, c)


def test_there_may_be_more_columns_than_rows():
    basis = ordered_basis(np.random.default_rng(0).standard_normal((3, 5)))
    assert basis.any(axis=0).tolist() == [True, True, True, False, False]


def test_a_hole_takes_the_instruments_own_mean():
    z = np.array([[1.0, np.nan], [3, 4], [np.nan, 8]])
    assert filled_instruments(z).tolist() == [[-1, 0], [1, -2], [0, 2]]
