import numpy as np
import pytest

from svarkit.inference.quantiles import quantiles

SHAPES = {
    "random": lambda x: x,
    "ascending": lambda x: np.sort(x, axis=0),
    "descending": lambda x: -np.sort(x, axis=0),
    "ties": np.round,
    "constant": np.ones_like,
    "mostly zero": lambda x: x * (x > 1.5),
    "single precision": lambda x: x.astype(np.float32),
}


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("count", [1, 2, 3, 4, 5, 37, 1000])
def test_quantiles_equal_numpys(shape, count):
    rng = np.random.default_rng(count)
    draws = SHAPES[shape](rng.standard_normal((count, 30, 2)))
    before = draws.copy()
    for levels in ([0.5], [1, 0, 0.84, 0.025, 0.5, 0.5], rng.random(20)):
        expected = np.quantile(draws.astype(float), levels, axis=0)
        np.testing.assert_allclose(quantiles(draws, levels), expected, atol=1e-14)
    np.testing.assert_array_equal(draws, before)


@pytest.mark.parametrize("largest", [np.nan, np.inf])
def test_a_draw_that_is_not_finite_counts_as_the_largest(largest):
    assert quantiles(np.array([3.0, largest, 1.0, 2.0, 0.0]), [0, 0.5]).tolist() == [0, 2]
    assert np.isnan(quantiles(np.array([[np.nan, 1], [np.nan, np.nan]]), [0.5])).all()
