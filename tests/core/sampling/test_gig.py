import numpy as np
import pytest
from scipy import integrate, stats

from svarkit.sampling.gig import draw_gig


@pytest.mark.parametrize(
    ("order", "chi", "psi", "upper"),
    [
        (0.5, 0.04, 20.0, np.inf),
        (0.0, 1e-8, 20.0, 1.0),
        (-1.0, 0.3, 20.0, 0.02),
        (-1.0, 0.3, 20.0, 0.1),
        (-370.0, 740.0, 2.0, np.inf),
        (19.5, 1e-12, 0.02, 0.5),
    ],
)
def test_draws_follow_the_density(order, chi, psi, upper):
    rng = np.random.default_rng(0)
    draws = np.array([draw_gig(order, chi, psi, upper, rng) for _ in range(3000)])
    grid = np.linspace(-40, min(np.log(upper), 10), 200_001)
    log_density = order * grid - (chi * np.exp(-grid) + psi * np.exp(grid)) / 2
    mass = integrate.cumulative_trapezoid(np.exp(log_density - log_density.max()), initial=0)
    assert stats.kstest(np.interp(np.log(draws), grid, mass / mass[-1]), "uniform").pvalue > 1e-3


@pytest.mark.parametrize(
    "arguments",
    [
        (1.0, 0.0, 1.0, 1.0),
        (np.nan, 1.0, 1.0, 1.0),
        (-1.0, np.inf, 1.0, 1.0),
        (1.0, 1.0, 1.0, np.nan),
    ],
)
def test_impossible_arguments_give_nan_instead_of_looping(arguments):
    assert np.isnan(draw_gig(*arguments, np.random.default_rng(0)))
