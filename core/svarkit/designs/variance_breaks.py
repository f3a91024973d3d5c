"""The first process of Lütkepohl and Schlaak (2020), with three regimes m of equal length:

y_t = A y_{t-1} + B(m) w_t,    w_t ~ N(0, Λ_m),    z_t = w_1t + v_t,    y_0 = 0.
"""

from dataclasses import replace
from typing import Literal

import numpy as np
from pydantic import Field

from svarkit.arrays import Array, Indices, Matrix
from svarkit.data.table import Table
from svarkit.designs.base import Design, Simulated
from svarkit.validation import Whole

SLOPES = np.array([[0.79, 0.00, 0.25], [0.19, 0.95, -0.46], [0.12, 0.00, 0.62]])
VARIANCES = np.array([[1.0, 1, 1], [4, 9, 12], [1, 4, 9]])
CHANGING_IMPACTS = np.array(
    [np.eye(3), [[1, 0, 1], [2, 1, 4], [4, 6, 6]], [[4, 2, 1], [-2, 2, 8], [2, 1, 10]]]
)
# The variance of v_t in each regime, by the cases of the paper's Table 1.
NOISE_VARIANCES = {1: (0.2346, 0.9383, 0.2346), 2: (3.0, 12.0, 3.0), 3: (1.0, 1.0, 1.0)}
NOISE_CORRELATION = 0.5


class VarianceBreaks(Design):
    """Its table has a column `regime`, for `"breaks": {"column": "regime"}`."""

    name: Literal["variance_breaks"] = "variance_breaks"
    impact: Literal["constant", "changing"] = Field(
        default="constant", description="The null hypothesis B(m) = I, or the paper's alternative."
    )
    case: Whole = Field(
        default=1,
        ge=1,
        le=3,
        description="The instrument's correlation with the shock: 0.9 in case 1, 0.5 in case 2, "
        "and 0.71, 0.89 and 0.71 by regime in case 3.",
    )
    proxies: Whole = Field(
        default=1,
        ge=1,
        le=2,
        description="Two have noise with correlation 0.5; the paper uses them with case 3.",
    )

    @property
    def variables(self) -> tuple[str, ...]:
        return ("y1", "y2", "y3")

    @property
    def instruments(self) -> tuple[str, ...]:
        return ("z",) if self.proxies == 1 else ("z1", "z2")

    def simulate(self, rng: np.random.Generator, presample: int) -> Simulated:
        from svarkit.var.recursion import simulate

        regimes = self._regimes(presample)
        shocks = np.sqrt(VARIANCES)[regimes] * rng.standard_normal((len(regimes), 3))
        correlation = NOISE_CORRELATION + (1 - NOISE_CORRELATION) * np.eye(self.proxies)
        noise = rng.standard_normal((len(regimes), self.proxies))
        noise = noise @ np.linalg.cholesky(correlation).T
        z = shocks[:, :1] + np.sqrt(NOISE_VARIANCES[self.case])[regimes, None] * noise
        innovations = np.einsum("tij,tj->ti", self._impacts[regimes], shocks)
        return Simulated(simulate(SLOPES, np.zeros((1, 3)), innovations)[1:], z, shocks[:, 0])

    def true_responses(self, horizon: int, regime: int | None = None) -> Matrix | None:
        """`regime` counts the true regimes from 1."""
        if regime in (1, 2, 3):
            impact = self._impacts[regime - 1, :, 0] * np.sqrt(VARIANCES[regime - 1, 0])
        elif regime is None and self.impact == "constant":
            impact = self._impacts[0, :, 0] * np.sqrt(VARIANCES[self._regimes(0), 0].mean())
        else:
            return None
        return np.array([np.linalg.matrix_power(SLOPES, h) @ impact for h in range(horizon + 1)])

    def table(self, sample: Simulated) -> Table:
        table = super().table(sample)
        labels = self._regimes(len(sample.y) - self.observations) + 1
        values = np.column_stack([table.values, labels])
        return replace(table, columns=(*table.columns, "regime"), values=values)

    @property
    def _impacts(self) -> Array:
        return CHANGING_IMPACTS if self.impact == "changing" else np.tile(np.eye(3), (3, 1, 1))

    def _regimes(self, presample: int) -> Indices:
        """Counted from 0. The presample belongs to the first."""
        return np.maximum(np.arange(-presample, self.observations), 0) * 3 // self.observations
