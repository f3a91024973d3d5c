"""The formulas of Forni, Gambetti and Ricco (2023), one regression and one frequency at a time."""

import numpy as np
import statsmodels.api as sm


def shifted(series, shifts):
    """Columns x_{t-s} for each s in `shifts`, with NaN beyond the ends."""
    values = series.reshape(len(series), -1)
    gap = np.full((max(map(abs, shifts)), values.shape[1]), np.nan)
    padded = np.vstack([gap, values, gap])
    return np.hstack([padded[len(gap) - s :][: len(values)] for s in shifts])


def ols(outcome, regressors):
    """With a constant, on every row that is complete. Also the residuals, NaN elsewhere."""
    design = sm.add_constant(regressors)
    fit = sm.OLS(outcome, design, missing="drop").fit()
    return fit, outcome - design @ fit.params


class PlainProcedure:
    def __init__(self, y, z, lags, leads, cleaning_lags):
        size = y.shape[1]
        equations = [ols(column, shifted(y, range(1, lags + 1))) for column in y.T]
        self.slopes = np.array([fit.params[1:] for fit, _ in equations])
        self.residuals = np.column_stack([residual for _, residual in equations])
        self.covariance = np.cov(self.residuals[lags:].T, bias=True).reshape(size, size)
        past = range(1, cleaning_lags + 1)
        self.cleaning, self.z = ols(z, np.hstack([shifted(z, past), shifted(y, past)]))
        self.future = shifted(self.residuals, range(0, -leads - 1, -1))
        self.projection, _ = ols(self.z, self.future)
        self.delta = self.projection.params[1:].reshape(-1, size)
        self.psi = np.column_stack(
            [ols(e, shifted(self.z, range(leads + 1)))[0].params[1:] for e in self.residuals.T]
        )

    def shock(self):
        variance = sum(d @ self.covariance @ d for d in self.delta)
        return self.future @ self.delta.ravel() / np.sqrt(variance)

    def scale(self):
        return sum(psi @ np.linalg.solve(self.covariance, psi) for psi in self.psi) ** -0.5

    def scale_bounds(self):
        values = [polynomial(self.psi, theta) for theta in np.linspace(0, np.pi, 2000)]
        peak = max((v.conj() @ np.linalg.solve(self.covariance, v)).real for v in values)
        return np.nanstd(self.z), peak**-0.5

    def wold(self, horizon):
        size, width = self.slopes.shape
        companion = np.vstack([self.slopes, np.eye(width - size, width)])
        return [np.linalg.matrix_power(companion, h)[:size, :size] for h in range(horizon + 1)]

    def gamma(self, horizon):
        wold = self.wold(horizon)
        return np.array(
            [
                sum(wold[h - k] @ psi for k, psi in enumerate(self.psi[: h + 1]))
                for h in range(horizon + 1)
            ]
        )

    def spectra(self, theta):
        """(2, K): |γ_h|² and S_h."""
        size = len(self.slopes)
        matrices = [np.eye(size), *np.hsplit(-self.slopes, self.slopes.shape[1] // size)]
        wold = np.linalg.inv(polynomial(matrices, theta))
        total = np.diag(wold @ self.covariance @ wold.conj().T).real
        return np.array([np.abs(wold @ polynomial(self.psi, theta)) ** 2, total])


def polynomial(coefficients, theta):
    return sum(c * np.exp(-1j * k * theta) for k, c in enumerate(coefficients))
