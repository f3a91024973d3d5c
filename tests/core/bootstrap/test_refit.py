import numpy as np
import pytest

from svarkit.bootstrap.refit import Refitter
from svarkit.bootstrap.resampling import block_means, block_rows
from svarkit.var.least_squares import VarFit, fit_var
from tests.oracles.proxy_svar import least_squares_var, rebuild


@pytest.mark.parametrize(
    ("size", "lags", "terms", "level"),
    [(1, 1, 1, 0), (3, 2, 0, 0), (4, 12, 1, 1e6), (5, 3, 2, 500), (7, 1, 3, 0)],
)
def test_the_compiled_refit_equals_the_plain_one(size, lags, terms, level):
    rng = np.random.default_rng(size)
    y = rng.standard_normal((200, size)).cumsum(axis=0) * np.geomspace(0.1, 10, size)
    fixed = np.column_stack([np.ones(200), np.arange(200), rng.standard_normal(200)])[:, :terms]
    innovations = rng.standard_normal((3, 200 - lags, size)) * np.geomspace(0.1, 10, size)
    # The twin is given no level, which a constant absorbs, and so has all its digits.
    coefficients = least_squares_var(y, fixed, lags)[0]
    refitter = Refitter(fit_var(y + level, fixed, lags), terms > 0)
    refits, series = refitter.refit(innovations), rng.standard_normal((3, 2, 200 - lags))
    assert refits.fitted.all()
    products = refitter.refit(innovations, against=series, with_residuals=False).products
    np.testing.assert_allclose(products, series @ refits.residuals, atol=1e-8)
    for draw, shocks in enumerate(innovations):
        path = rebuild(y, fixed, lags, coefficients, shocks)
        refitted, residuals, _ = least_squares_var(path, fixed, lags)
        np.testing.assert_allclose(refits.y[draw] - level, path, atol=1e-6)
        np.testing.assert_allclose(refits.var.slopes[draw], refitted[:, : size * lags], atol=1e-6)
        # Whatever the level, the coefficients give the residuals back.
        whole = np.hstack([refits.var.slopes[draw], refits.var.fixed[draw]])
        implied = VarFit(refits.y[draw], fixed, lags, whole).residuals
        np.testing.assert_allclose(implied, residuals, atol=1e-6)
        np.testing.assert_allclose(refits.residuals[draw], residuals, atol=1e-6)
        covariance = residuals.T @ residuals / len(residuals)
        np.testing.assert_allclose(refits.var.covariance[draw], covariance, atol=1e-6)


def test_a_draw_does_not_depend_on_those_beside_it():
    rng = np.random.default_rng(0)
    fit = fit_var(rng.standard_normal((80, 3)), np.ones((80, 1)), 3)
    refitter, innovations = Refitter(fit, True), rng.standard_normal((7, 77, 3))
    innovations[2] = np.nan
    together, alone = refitter.refit(innovations), refitter.refit(innovations[6:])
    assert together.fitted.tolist() == [True, True, False, True, True, True, True]
    np.testing.assert_array_equal(together.var.slopes[6], alone.var.slopes[0])
    np.testing.assert_array_equal(together.residuals[6], alone.residuals[0])
    np.testing.assert_allclose(refitter.rebuild(innovations), together.y, atol=1e-12)


def test_a_singular_draw_is_marked_and_spoils_no_other():
    rng = np.random.default_rng(0)
    fit = fit_var(rng.standard_normal((80, 2)), np.ones((80, 1)), 1)
    innovations = np.stack([0 * fit.residuals, fit.residuals])
    refits = Refitter(fit, True).refit(innovations)
    assert refits.fitted.tolist() == [False, True]
    np.testing.assert_allclose(refits.var.slopes[1], fit.slopes, atol=1e-12)


def test_blocks_are_runs_of_rows_and_their_centring_is_exact():
    rows = block_rows(np.random.default_rng(0), 2000, 23, 5)
    assert (np.diff(rows[:, :20].reshape(-1, 5)) == 1).all()
    assert (rows.min(), rows.max()) == (0, 22)
    values = np.random.default_rng(1).standard_normal((23, 2))
    every_block = np.array([values[start : start + 5] for start in range(19)])
    np.testing.assert_allclose(block_means(values, 5), np.tile(every_block.mean(0), (5, 1))[:23])
