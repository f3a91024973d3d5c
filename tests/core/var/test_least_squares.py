import numpy as np
import pytest
from scipy import stats
from statsmodels.api import OLS
from statsmodels.stats.diagnostic import acorr_breusch_godfrey, het_arch
from statsmodels.tsa.api import VAR

from svarkit.data.lag_order import select_lags
from svarkit.demo import simulated_economy
from svarkit.var.diagnostics import arch_test, autocorrelation_test
from svarkit.var.least_squares import fit_var, largest_root
from svarkit.var.recursion import wold_responses


def test_the_fit_equals_that_of_statsmodels(economy):
    y, exogenous = economy.values[:, :3], economy.values[:, 3:4]
    fixed = np.column_stack([np.ones(600), np.arange(1, 601), exogenous])
    ours, theirs = fit_var(y, fixed, 3), VAR(y, exog=exogenous).fit(3, trend="ct")
    np.testing.assert_allclose(ours.lag_matrices, theirs.coefs, atol=1e-10)
    np.testing.assert_allclose(ours.covariance, theirs.sigma_u_mle, atol=1e-12)
    np.testing.assert_allclose(
        wold_responses(ours.slopes[None], 9)[0].transpose(1, 2, 0), theirs.ma_rep(9), atol=1e-10
    )
    assert ours.log_likelihood == pytest.approx(theirs.llf)
    assert largest_root(ours.slopes) == pytest.approx(1 / np.abs(theirs.roots).min())


@pytest.mark.parametrize("rows", [50, 80, 150, 600])
def test_lag_selection_equals_that_of_statsmodels(economy, rows):
    y = economy.values[:rows, :3]
    theirs = VAR(y).select_order(8).ics
    for criterion, name in {"aic": "aic", "bic": "bic", "hq": "hqic"}.items():
        assert select_lags(y, np.ones((rows, 1)), 8, criterion) == np.argmin(theirs[name][1:]) + 1


def test_residual_tests_equal_the_univariate_ones_of_statsmodels(economy):
    fit = fit_var(economy.values[:, :1], np.ones((600, 1)), 1)
    regression = OLS(fit.y[1:, 0], fit.regressors).fit()
    _, _, statistic, p_value = acorr_breusch_godfrey(regression, 4, result_object=False)
    ours = autocorrelation_test(fit)
    assert (ours.statistic, ours.p_value) == pytest.approx((statistic, p_value))
    theirs = het_arch(fit.residuals[:, 0], 4, result_object=False)
    assert arch_test(fit.residuals).statistic == pytest.approx(theirs[0])


def test_multivariate_residual_tests_hold_their_size():
    rng = np.random.default_rng(0)
    fits = [fit_var(rng.standard_normal((300, 3)), np.ones((300, 1)), 2) for _ in range(300)]
    assert stats.kstest([autocorrelation_test(f).p_value for f in fits], "uniform").pvalue > 0.01
    assert 0.02 < np.mean([arch_test(fit.residuals).p_value < 0.05 for fit in fits]) < 0.1


def test_the_corrected_autocorrelation_test_holds_its_size_when_volatility_changes():
    def rates(lags):
        samples = (simulated_economy(400, seed).values[:, :3] for seed in range(200))
        tests = [autocorrelation_test(fit_var(y, np.ones((400, 1)), lags)) for y in samples]
        return np.mean([(t.p_value < 0.05, t.p_value_corrected < 0.05) for t in tests], axis=0)

    plain, corrected = rates(lags=2)
    assert corrected < 0.05 + 3 * np.sqrt(0.05 * 0.95 / 200) < plain
    assert rates(lags=1)[1] > 0.5
