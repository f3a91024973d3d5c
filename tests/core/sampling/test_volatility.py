import numpy as np
import pytest
from scipy import stats
from scipy.special import softmax

from svarkit.sampling.volatility import (
    MEANS,
    VARIANCES,
    WEIGHTS,
    draw_components,
    log_mixture_density,
)


def test_the_mixture_is_close_to_log_chi_squared():
    grid = np.linspace(-20, 4, 200)
    exact = stats.chi2.pdf(np.exp(grid), 1) * np.exp(grid)
    np.testing.assert_allclose(np.exp([log_mixture_density(x) for x in grid]), exact, atol=5e-4)


@pytest.mark.parametrize("residual", [-300.0, -20.01, -19.99, -7.3, -1.0, 0.4, 2.51, 3.999, 4.0, 9])
def test_components_follow_their_conditional_probabilities(residual):
    count = 200_000
    drawn = draw_components(np.full(count, float(residual)), np.random.default_rng(0))
    expected = softmax(np.log(WEIGHTS) + stats.norm.logpdf(residual, MEANS, np.sqrt(VARIANCES)))
    gaps = np.abs(np.bincount(drawn, minlength=10) - count * expected)
    assert (gaps <= 4 * np.sqrt(count * expected * (1 - expected)) + 1).all()


def test_residuals_that_are_not_finite_get_the_widest_component():
    drawn = draw_components(np.array([np.nan, -np.inf, np.inf]), np.random.default_rng(0))
    assert drawn.tolist() == [9, 9, 9]
