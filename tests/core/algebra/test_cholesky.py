import numpy as np
import pytest

from svarkit.algebra.cholesky import whiteners


@pytest.mark.parametrize("size", [1, 2, 3, 4, 5, 8, 13, 54])
def test_whiteners_are_the_inverses_of_lapacks_factors(size):
    series = np.random.default_rng(size).standard_normal((3, size, 80))
    series *= np.geomspace(1e-3, 1e3, size)[:, None]
    matrices = series @ series.swapaxes(1, 2)
    factors = np.linalg.cholesky(matrices)
    np.testing.assert_allclose(factors @ whiteners(matrices) @ factors, factors, atol=1e-9)


@pytest.mark.parametrize("repeated", [1, 2, 3, 4])
def test_a_singular_matrix_gives_nan_and_spoils_no_other(repeated):
    series = np.random.default_rng(0).standard_normal((2, 5, 30))
    series[0, repeated] = series[0, 0]
    singular, regular = whiteners(series @ series.swapaxes(1, 2))
    assert np.isnan(singular).all()
    assert np.isfinite(regular).all()
