"""The bias of least squares in a VAR's lag coefficients, estimated once a job."""

import numpy as np

from svarkit.arrays import Arrays, Matrix
from svarkit.bootstrap.driver import full_batch_size
from svarkit.bootstrap.plan import first_draws
from svarkit.bootstrap.refit import Refitter
from svarkit.bootstrap.resampling import Resampler
from svarkit.bootstrap.stability import root_crowding
from svarkit.parts import Part
from svarkit.spec import Bootstrap, Resampling
from svarkit.var.least_squares import VarFit, largest_root

_HALVINGS = 7
# The sum that gives the lags' covariance then has 2⁴⁰ terms.
_MOST_DOUBLINGS = 40


def estimate_bias(part: Part, fit: VarFit, has_constant: bool, options: Resampling) -> Arrays:
    """The one part of the stage `bias`, which `Correction.of` reads."""
    part.monitor.report(0.0)
    stable = largest_root(fit.slopes) < 1
    bias = None
    if stable and has_constant and fit.fixed.shape[1] == 1:
        bias = pope_bias(fit.slopes, fit.covariance, fit.outcomes)
    by_formula = bias is not None
    if bias is None:
        bias = bootstrap_bias(part, fit, has_constant, first_draws(options))
    share = _stable_share(fit.slopes, -bias) if stable else 0.0
    found = {"share": share, "by_formula": by_formula, "crowding": root_crowding(fit.slopes)}
    return {"bias": bias, **{key: np.array(value) for key, value in found.items()}}


def pope_bias(slopes: Matrix, covariance: Matrix, observations: int) -> Matrix | None:
    """(K, Kp), of a stable VAR with a constant (Pope, 1990). None unless it is stable.

    With the companion matrix A, its eigenvalues λ and the lags' covariance Γ, it is the top of

        −G [(I − A')⁻¹ + A'(I − A'²)⁻¹ + Σ λ (I − λA')⁻¹] Γ⁻¹ / T,

    where G has Σ in its corner. The middle term is half of (I − A')⁻¹ − (I + A')⁻¹, and the first
    K columns of (I − zA)⁻¹ stack zⁱ (I − Σ A_j zʲ)⁻¹, so that only K × K matrices are inverted.
    """
    size, width = slopes.shape
    # In units of the residuals, the lags' covariance is as well conditioned as it can be.
    units = np.sqrt(np.diag(covariance))
    rescale = units[:, None] / np.tile(units, width // size)
    slopes, covariance = slopes / rescale, covariance / np.outer(units, units)
    companion = np.vstack([slopes, np.eye(width - size, width)])
    if (moments := _lag_covariance(companion, covariance)) is None:
        return None
    roots = np.linalg.eigvals(companion)
    points, weights = np.append([1.0, -1.0], roots), np.append([1.5, -0.5], roots)
    powers = points[:, None] ** np.arange(width // size + 1)
    polynomials = np.eye(size) - (powers[:, 1:] @ slopes.reshape(size, -1, size)).swapaxes(0, 1)
    inverses = np.linalg.inv(polynomials).reshape(len(points), -1)
    columns = ((powers[:, :-1].T * weights) @ inverses).real.reshape(width, size)
    return -np.linalg.solve(moments, columns @ covariance).T * rescale / observations


def _lag_covariance(companion: Matrix, covariance: Matrix) -> Matrix | None:
    """Σ Aⁱ G A'ⁱ, doubling the number of terms at each step."""
    total, power = np.zeros(companion.shape), companion
    total[: len(covariance), : len(covariance)] = covariance
    with np.errstate(over="ignore", invalid="ignore"):
        for _ in range(_MOST_DOUBLINGS):
            total += power @ total @ power.T
            power = power @ power
            if np.abs(power).max() < 1e-9:
                return total
    return None


def bootstrap_bias(part: Part, fit: VarFit, has_constant: bool, draws: int) -> Matrix:
    """(K, Kp), the mean error of refits to data from the fitted VAR (Kilian, 1998).

    Periods are drawn one by one. Blocks would keep the residuals' chance autocorrelations, and
    the refits' response to those would pass for bias.
    """
    options = Bootstrap(block_length=1)
    scheme = Resampler(fit.residuals, fit.residuals[:, :0], options, fit.excluded)
    refitter, rng = Refitter(fit, has_constant), part.generator()
    total, count, batch = np.zeros(fit.slopes.shape), 0, full_batch_size(fit)
    for done in range(0, draws, batch):
        part.monitor.report(done / draws)
        innovations = scheme.draw(rng, min(batch, draws - done)).innovations
        with np.errstate(invalid="ignore", over="ignore"):
            fits = refitter.refit(innovations, with_residuals=False)
        total += fits.var.slopes[fits.fitted].sum(axis=0)
        count += int(fits.fitted.sum())
    return total / count - fit.slopes if count else total


def _stable_share(slopes: Matrix, step: Matrix) -> float:
    """How much of `step` stable `slopes` can take and stay stable."""
    if largest_root(slopes + step) < 1:
        return 1.0
    share = 0.0
    for halving in range(1, _HALVINGS + 1):
        if largest_root(slopes + (share + 0.5**halving) * step) < 1:
            share += 0.5**halving
    return share
