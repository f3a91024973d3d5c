import numpy as np
import pytest

from svarkit.sampling.banded import draw_tridiagonal, tridiagonal_moments


def system(size):
    rng = np.random.default_rng(size)
    diagonal, off, linear = 2 + rng.random(size), rng.uniform(-1, 1, size - 1), rng.random(size)
    covariance = np.linalg.inv(np.diag(diagonal) + np.diag(off, 1) + np.diag(off, -1))
    return (diagonal, off, linear), covariance @ linear, covariance


@pytest.mark.parametrize("size", [1, 2, 9])
def test_moments_match_the_dense_inverse(size):
    bands, mean, covariance = system(size)
    np.testing.assert_allclose(tridiagonal_moments(*bands), [mean, np.diag(covariance)])


@pytest.mark.parametrize("size", [1, 2, 9])
def test_a_draw_is_the_mean_plus_a_root_of_the_covariance_times_normals(size):
    bands, mean, covariance = system(size)
    normals = np.random.default_rng(0).standard_normal(size)[::-1]
    root = np.linalg.cholesky(np.linalg.inv(covariance))
    found = draw_tridiagonal(*bands, np.random.default_rng(0))
    np.testing.assert_allclose(found, mean + np.linalg.solve(root.T, normals))


def test_an_indefinite_precision_gives_nan():
    path = draw_tridiagonal(np.ones(3), np.full(2, 2.0), np.ones(3), np.random.default_rng(0))
    assert np.isnan(path).all()
