import numpy as np
import pytest

from svarkit.instruments.first_stage import first_stage
from svarkit.var.least_squares import fit_var


@pytest.fixture(scope="module")
def sample():
    rng = np.random.default_rng(0)
    shocks = rng.standard_normal((301, 2)) * np.linspace(0.5, 2, 301)[:, None]
    y = np.cumsum(shocks, axis=0)
    return fit_var(y, np.ones((301, 1)), 1), shocks[1:, :1] + rng.standard_normal((300, 1))


def test_the_adjusted_f_is_that_of_the_regression_with_the_regressors_of_the_var(sample):
    fit, z = sample
    x, y = np.hstack([z, fit.regressors]), fit.y[1:, 0]
    weights = np.linalg.pinv(x)
    errors, leverage = y - x @ weights @ y, np.diag(x @ weights)
    plain = errors @ errors / (300 - 4) * weights[0] @ weights[0]
    robust = weights[0] ** 2 @ (errors**2 / (1 - leverage))
    stage = first_stage(fit.residuals[:, 0], z, regressors=fit.regressors)
    assert stage.adjusted_f == pytest.approx((weights[0] @ y) ** 2 / max(plain, robust))


def test_a_predictable_part_lowers_the_published_f_but_not_the_strength(sample):
    fit, z = sample
    clean, predictable = (
        first_stage(fit.residuals[:, 0], values, regressors=fit.regressors)
        for values in (z, z + 4 * fit.y[:-1, :1])
    )
    assert predictable.plain.statistic < 10 < clean.plain.statistic
    assert predictable.strength == pytest.approx(clean.strength)
    assert predictable.robust.trusted_p_value == pytest.approx(clean.robust.trusted_p_value)
    assert not predictable.notices()


def test_noise_is_weak(sample):
    fit, _ = sample
    noise = np.random.default_rng(1).standard_normal((300, 2))
    noise[:100] = np.nan
    stage = first_stage(fit.residuals[:, 0], noise, regressors=fit.regressors)
    assert [notice.code for notice in stage.notices()] == ["weak_instrument"]
