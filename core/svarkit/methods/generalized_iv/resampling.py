"""The artificial samples of section 3.5: draw (ε_t, v_t), then set z_t = c + δ(F)' ε_t + v_t.

The first p values of the instrument, the excluded periods and the last r stay as observed. Where
the VAR covers more periods than the instrument, each kind of period draws from its own kind, so the
instrument keeps its span and its holes, and each stretch of residuals keeps its own variance.

Unless the shock is recoverable, the fitted value is autocorrelated and v_t is too, since their sum
is white. Independent v_t would then centre the draws on other responses, however long the sample.
So v_t follows an autoregression of order r, and its innovations are what is drawn.
"""

import numpy as np
from scipy import linalg

from svarkit.arrays import Indices, Matrix, Vector
from svarkit.bootstrap.resampling import Resampled, Resampler
from svarkit.compiled import kernel
from svarkit.methods.generalized_iv.options import GeneralizedBootstrap
from svarkit.methods.generalized_iv.periods import SPARE_PERIODS
from svarkit.methods.generalized_iv.projection import Projection, lead_filter
from svarkit.methods.generalized_iv.recleaning import add_own_lags
from svarkit.spec import Bootstrap


class ProjectionResampler:
    def __init__(
        self, projection: Projection, instrument: Vector, options: GeneralizedBootstrap
    ) -> None:
        self._projection, self._instrument = projection, instrument
        residuals, rows = projection.fit.residuals, projection.rows
        self._persistence, errors = whitened(
            projection.regression.residuals, rows, projection.leads
        )
        self._rows = _selector(rows)
        self._paired = Resampler(residuals[rows], errors[:, None], _scheme(options, len(rows)))
        outcomes = np.flatnonzero(~projection.fit.excluded[: len(residuals) - projection.leads])
        others = np.setdiff1d(outcomes, rows)
        self._unpaired = None
        if len(others) >= SPARE_PERIODS:
            nothing = np.empty((len(others), 0))
            resampler = Resampler(residuals[others], nothing, _scheme(options, len(others)))
            self._unpaired = _selector(others), resampler

    def draw(self, rng: np.random.Generator, draws: int) -> Resampled:
        """(B, T, K) innovations and (B, p + T) instruments."""
        projection, rows = self._projection, self._rows
        innovations = np.repeat(projection.fit.residuals[None], draws, axis=0)
        paired = self._paired.draw(rng, draws)
        innovations[:, rows] = paired.innovations
        if self._unpaired:
            others, resampler = self._unpaired
            innovations[:, others] = resampler.draw(rng, draws).innovations
        fitted = lead_filter(projection.weights, innovations)[:, rows]
        fitted += projection.regression.coefficients[0]
        errors = np.ascontiguousarray(paired.companions[..., 0])
        _colour(errors, self._persistence, projection.rows)
        instruments = np.repeat(self._instrument[None], draws, axis=0)
        instruments[:, projection.fit.lags :][:, rows] = fitted + errors
        return Resampled(innovations, instruments)


def whitened(errors: Vector, rows: Indices, order: int) -> tuple[Vector, Vector]:
    """Autoregressive weights and innovations of a series seen in `rows`, and zero elsewhere.

    The Yule-Walker equations give a stable autoregression whatever the holes.
    """
    path = np.zeros(rows[-1] + 1)
    path[rows] = errors
    if not (order and path.any()):
        return np.empty(0), errors
    products = np.correlate(np.concatenate([path, np.zeros(order)]), path, "valid")
    weights = linalg.solve_toeplitz(products[:-1], products[1:])
    return weights, np.convolve(path, np.append(1.0, -weights))[rows]


@kernel
def _colour(errors: Matrix, weights: Vector, rows: Indices) -> None:
    """Undo `whitened` for each of B draws, in place."""
    path = np.zeros(rows[-1] + 1)
    for draw in range(len(errors)):
        for n in range(len(rows)):
            path[np.uint64(rows[n])] = errors[draw, n]
        add_own_lags(path, weights, rows)
        for n in range(len(rows)):
            errors[draw, n] = path[np.uint64(rows[n])]


def _scheme(options: GeneralizedBootstrap, periods: int) -> Bootstrap:
    if options.kind == "wild":
        return Bootstrap(kind="wild")
    # Independent draws are blocks of one period.
    return Bootstrap(block_length=min(options.block_length or 1, periods // 2))


def _selector(rows: Indices) -> slice | Indices:
    """A slice where one will do, since it copies several times faster."""
    return slice(rows[0], rows[-1] + 1) if rows[-1] - rows[0] < len(rows) else rows
