"""Quantities that are known up to the scale s, with their bounds and bootstrap bands."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from svarkit.arrays import Array, Matrix
from svarkit.var.bands import Envelope, bootstrap_envelopes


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

    def responses(self, values: Matrix, draws: Array | None) -> tuple[Matrix, list[Envelope]]:
        return self._scaled(values, draws, power=1)

    def shares(self, values: Matrix, draws: Array | None = None) -> tuple[Matrix, list[Envelope]]:
        estimate, envelopes = self._scaled(values, draws, power=2)
        # Hall's reflection can pass below zero.
        return estimate, [
            Envelope(e.kind, e.level, e.lower.clip(min=0), e.upper.clip(min=0)) for e in envelopes
        ]

    def _scaled(
        self, values: Matrix, draws: Array | None, power: int
    ) -> tuple[Matrix, list[Envelope]]:
        """A band around bounds runs from below the lower bound to above the upper one."""
        lower, upper = (end[0] for end in self._ends(values[None], self.estimate**power))
        envelopes = [Envelope("bounds", None, lower, upper)] if self.bounded else []
        if draws is not None and self.draws is not None:
            lowers, uppers = self._ends(draws, self.draws**power)
            below = above = bootstrap_envelopes(lower, lowers, self.levels, self.interval)
            if self.bounded:
                above = bootstrap_envelopes(upper, uppers, self.levels, self.interval)
            envelopes += [
                Envelope(low.kind, low.level, low.lower, high.upper)
                for low, high in zip(below, above, strict=True)
            ]
        return np.full_like(lower, np.nan) if self.bounded else lower, envelopes

    def _ends(self, values: Array, factors: Matrix) -> tuple[Array, Array]:
        nearest = values * factors[:, 0, None, None]
        if not self.bounded:
            return nearest, nearest
        farthest = values * factors[:, 1, None, None]
        return np.minimum(nearest, farthest), np.maximum(nearest, farthest, out=farthest)
