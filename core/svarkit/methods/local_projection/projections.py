"""The moments of every horizon's projection, from one QR decomposition.

A later horizon loses periods at the end of the sample. Dropping a period is the same as adding a
dummy for it, so the controls followed by those dummies, last period first, have one orthonormal
basis whose leading columns serve each horizon.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from svarkit.algebra.regression import lag_matrix, ordered_basis, qr_triangle
from svarkit.arrays import Array, Mask, Matrix, Vector
from svarkit.data.model_data import ModelData
from svarkit.errors import EstimationError
from svarkit.instruments.filling import filled_instruments
from svarkit.methods.local_projection.spec import LocalProjectionSpec
from svarkit.structure.normalization import Normalization
from svarkit.var.least_squares import regressor_matrix


@dataclass(frozen=True)
class Projection:
    """One horizon, with the controls taken out, over the R periods that the instruments span.

    outcomes: (R, K + 1), the variables at that horizon and then the normalising one at its own.
    instruments: (R, N). Both are zero in the periods that are not `used`.
    """

    outcomes: Matrix
    instruments: Matrix
    used: Mask
    controls: int

    @property
    def observations(self) -> int:
        return int(self.used.sum())

    @cached_property
    def moments(self) -> Matrix:
        """(K + 1, N), the sums of each outcome times each instrument."""
        return self.outcomes.T @ self.instruments

    @cached_property
    def combination(self) -> Vector:
        """(N,), the first-stage coefficients."""
        return np.linalg.solve(self.instruments.T @ self.instruments, self.moments[-1])

    def terms(self) -> Array:
        """(R, K + 1, N), each period's share of the error in `moments`.

        They are enlarged for the degrees of freedom that the regression uses, as in HC1.
        """
        count = self.observations
        products = self.outcomes[:, :, None] * self.instruments[:, None, :]
        products[self.used] -= self.moments / count
        return products * np.sqrt(count / (count - self.controls - 1))


def project(spec: LocalProjectionSpec, data: ModelData) -> Iterator[Projection]:
    """Horizons 0 to H in turn."""
    rule, periods = Normalization.of(spec, data), spec.periods(data)
    z = filled_instruments(data.z_recorded)
    blocks = [regressor_matrix(data.y, data.fixed, data.lags)[periods]]
    if spec.instrument_lags:
        blocks.append(lag_matrix(z, data.lags)[periods])
    lost = int((periods + spec.horizon >= data.observations).sum())
    basis = ordered_basis(np.hstack([*blocks, np.eye(len(periods), lost)[::-1]]))
    width, ranks = basis.shape[1] - lost, np.cumsum(basis.any(axis=0))
    z = z[data.lags + periods]
    sizes = np.linalg.norm(z, axis=0)

    leads = list(_leads(data, spec.horizon))
    anchor = leads[rule.horizon][periods, rule.index]
    for horizon, lead in enumerate(leads):
        count = int((periods + horizon < data.observations).sum())
        dropped, kept = len(periods) - count, periods[:count]
        controls = basis[:count, : width + dropped]
        values = np.column_stack([lead[kept], anchor[:count], z[:count]])
        values -= controls @ (controls.T @ values)
        outcomes, instruments = np.hsplit(values, [lead.shape[1] + 1])
        if (np.abs(np.diag(qr_triangle(instruments))) <= 1e-9 * sizes).any():
            raise EstimationError(
                f"At horizon {horizon} the controls leave no variation in an instrument: it is one "
                "of them, or its non-zero values are too close to the end of the sample. Shorten "
                "`horizon`, or change the instrument."
            )
        used = np.zeros(periods[-1] - periods[0] + 1, dtype=bool)
        used[kept - periods[0]] = True
        rank = int(ranks[width + dropped - 1]) - dropped
        yield Projection(_spread(outcomes, used), _spread(instruments, used), used, rank)


def _leads(data: ModelData, horizon: int) -> Iterator[Matrix]:
    """(T - h, K) for each h: y_{t+h}, or the sum from y_t to y_{t+h} of a cumulated variable."""
    y = lead = data.y[data.lags :]
    yield lead
    for h in range(1, horizon + 1):
        lead = y[h:] + lead[:-1] * data.cumulate
        yield lead


def _spread(values: Matrix, used: Mask) -> Matrix:
    """Zeros at the holes keep the dates apart, for HAC lags and for blocks."""
    spread = np.zeros((len(used), values.shape[1]))
    spread[used] = values
    return spread
