"""The VAR's posterior without the instrument, split into one structural equation and the rest.

With y_t = Φ′x_t + B e_t, the conjugate prior and a uniform rotation give Σ = BB′ ~ IW(CC′, ν) and
Φ | Σ ~ N(Φ̂, Σ ⊗ RR′). Write B⁻¹′ = C⁻¹′Ã and ΦB⁻¹′ = Φ̂B⁻¹′ + RΔ. Then Δ is standard normal and Ã
has density ∝ |det Ã|^(ν − n) exp(−tr Ã′Ã / 2). The first shock needs only their first columns,

    e_t = ã′C⁻¹(y_t − Φ̂′x_t) − δ′R′x_t,    p(δ, ã) ∝ |ã|^(ν − n) exp(−(|δ|² + |ã|²) / 2),

so the instrument tells nothing more about the other columns, which have a direct draw.
"""

from dataclasses import dataclass

import numpy as np

from svarkit.algebra.regression import qr_triangle
from svarkit.arrays import Array, Matrix
from svarkit.methods.bayesian_proxy.priors import MinnesotaPrior
from svarkit.var.least_squares import regressor_matrix


@dataclass(frozen=True)
class VarPosterior:
    """mean: (k, n) Φ̂. regressor_root: (k, k) R. residual_root: (n, n) C. degrees: ν.

    basis: (k + n, T), so that the first shock's series is (δ, ã) times `basis`.
    """

    mean: Matrix
    regressor_root: Matrix
    residual_root: Matrix
    degrees: int
    basis: Matrix

    @classmethod
    def of(cls, y: Matrix, fixed: Matrix, lags: int, prior: MinnesotaPrior) -> "VarPosterior":
        assert prior.degrees_of_freedom is not None
        regressors, outcomes = regressor_matrix(y, fixed, lags), y[lags:]
        width = regressors.shape[1]
        # The prior enters as dummy observations, and QR spares the cross-products of trending data.
        dummies = _dummy_observations(fixed[lags:], lags, prior)
        triangle = qr_triangle(np.vstack([np.hstack([regressors, outcomes]), dummies]))
        whitener = np.linalg.inv(triangle)
        regressor_root = whitener[:width, :width]
        basis = np.hstack([regressors, outcomes]) @ whitener
        basis[:, :width] *= -1
        return cls(
            mean=regressor_root @ triangle[:width, width:],
            regressor_root=regressor_root,
            residual_root=triangle[width:, width:].T,
            degrees=prior.degrees_of_freedom + len(outcomes),
            basis=np.ascontiguousarray(basis.T),
        )

    def complete(self, equations: Matrix, rng: np.random.Generator) -> tuple[Array, Array]:
        """Φ′ as (D, n, k) and B as (D, n, n), for D draws of (δ, ã).

        Only the first column of B is identified; the others are some rotation of the rest.
        """
        width, size = self.mean.shape
        first = equations[:, width:, None]
        # Across ã, the other columns are a Wishart's root (Bartlett); along it, standard normal.
        frame = np.linalg.qr(first, mode="complete").Q
        normals = rng.standard_normal((len(first), size, size - 1))
        others = np.tril(normals, -2)
        others[:, 0] = normals[:, 0]
        rows = np.arange(1, size)
        others[:, rows, rows - 1] = np.sqrt(
            rng.chisquare(self.degrees - rows, (len(first), size - 1))
        )
        impacts = self.residual_root @ np.linalg.inv(np.concatenate([first, frame @ others], 2)).mT
        deviations = rng.standard_normal((len(first), size, width))
        deviations[:, 0] = equations[:, :width]
        return self.mean.T + impacts @ deviations @ self.regressor_root.T, impacts


def _dummy_observations(fixed: Matrix, lags: int, prior: MinnesotaPrior) -> Matrix:
    """(k + n, k + n) rows (x′, y′) that stand for the prior."""
    assert prior.degrees_of_freedom is not None
    assert prior.constant_variance is not None
    spreads = np.sqrt(np.array(prior.residual_variances))
    size = len(spreads)
    decay = np.arange(1, lags + 1) ** (prior.lag_decay / 2)
    weights = [
        np.outer(decay, spreads).ravel() / prior.tightness,
        # Relative to each term's size, so that the unit of an exogenous series does not matter.
        np.sqrt((fixed**2).mean(axis=0) / prior.constant_variance),
        spreads * np.sqrt(prior.degrees_of_freedom - size - 1),
    ]
    dummies = np.diag(np.concatenate(weights))
    dummies[:size, -size:] = prior.own_lag_mean * dummies[:size, :size]
    return dummies
