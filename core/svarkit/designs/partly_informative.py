"""Appendix F of Amir-Ahmadi, Matthes and Wang (2025):

    y_t = A y_{t−1} + B e_t,    e_t ~ N(0, I).

The instrument equals the first shock at the end of the sample, and is standard normal noise before.
"""

from typing import Literal

import numpy as np
from pydantic import Field

from svarkit.arrays import Matrix
from svarkit.designs.base import Design, Simulated
from svarkit.validation import Real

SLOPES = np.array([[0.95, 0.0], [0.0, 0.9]])
IMPACT = np.array([[1.0, -0.5], [0.8, 1.0]])
_BURN_IN = 200


class PartlyInformative(Design):
    name: Literal["partly_informative"] = "partly_informative"
    informative_share: Real = Field(
        default=0.1,
        ge=0,
        le=1,
        description="Of the observations, the last ones; the paper has 0.01, 0.1 and 0.5.",
    )

    @property
    def variables(self) -> tuple[str, ...]:
        return ("y1", "y2")

    def simulate(self, rng: np.random.Generator, presample: int) -> Simulated:
        from svarkit.var.recursion import simulate

        rows = presample + self.observations
        shocks = rng.standard_normal((_BURN_IN + rows, 2))
        y = simulate(SLOPES, np.zeros((1, 2)), shocks @ IMPACT.T)[-rows:]
        shock = shocks[-rows:, 0]
        informative = np.arange(rows) >= rows - round(self.informative_share * self.observations)
        instrument = np.where(informative, shock, rng.standard_normal(rows))
        return Simulated(y, instrument[:, None], shock)

    def true_responses(self, horizon: int, regime: int | None = None) -> Matrix:
        return np.diag(SLOPES) ** np.arange(horizon + 1)[:, None] * IMPACT[:, 0]
