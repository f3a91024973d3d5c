"""Quantities that are known up to the scale s, with their bounds and bootstrap bands."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from svarkit.arrays import Array, Matrix
from svarkit.inference.bands import Envelope, bootstrap_envelopes


@dataclass(frozen=True)
class Scaling:
    """The least and the greatest s, which are equal unless the shock is `bounded`.

    estimate: (1, 2). draws: (B, 2), or None without a bootstrap.
    """

    bounded: bool
    estimate: Matrix
    draws: Matrix | None
    levels: Sequence[float]
    interval: Literal["efron", "hall"]

    def unbiased(self, spread: float, power: int) -> "Scaling":
        """Put right the variance that least squares takes from the residuals, and a draw twice.

        spread: the residuals' true standard deviation over their estimated one. Responses fall
        short by its first `power`, and shares by none. The lower bound σ_z ψ falls short once more.
        """
        factors = spread ** np.array([power + self.bounded, power])
        draws = None if self.draws is None else self.draws * factors**2
        return replace(self, estimate=self.estimate * factors, draws=draws)

    def responses(self, values: Matrix, draws: Array | None) -> tuple[Matrix, list[Envelope]]:
        return self._scaled(values, draws, power=1)

    def shares(self, values: Matrix, draws: Array | None = None) -> tuple[Matrix, list[Envelope]]:
        estimate, envelopes = self._scaled(values, draws, power=2)
        # Hall's reflection can pass below zero.
        return estimate, [
            replace(e, lower=e.lower.clip(min=0), upper=e.upper.clip(min=0)) for e in envelopes
        ]

    def _scaled(
        self, values: Matrix, draws: Array | None, power: int
    ) -> tuple[Matrix, list[Envelope]]:
        """A band around bounds runs from below the lower bound to above the upper one."""
        ends, bands = [], []
        for upper in (False, True) if self.bounded else (False,):
            ends.append(self._end(values[None], self.estimate**power, upper)[0])
            if draws is not None and self.draws is not None:
                drawn = self._end(draws, self.draws**power, upper)
                bands.append(bootstrap_envelopes(ends[-1], drawn, self.levels, self.interval))
        if not self.bounded:
            return ends[0], bands[0] if bands else []
        around = [replace(low, upper=high.upper) for low, high in zip(*bands, strict=True)]
        return np.full_like(values, np.nan), [Envelope("bounds", None, ends[0], ends[1]), *around]

    def _end(self, values: Array, factors: Matrix, upper: bool) -> Array:
        """The lower or upper end of (B, …) values times their (B, 2) factors."""
        least, greatest = np.sort(factors).T[..., None, None]
        if not self.bounded:
            return values * least
        end = np.where((values > 0) == upper, greatest, least)
        end *= values
        return end
