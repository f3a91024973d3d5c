"""Each regime draws on its own periods, and so keeps its covariance and impact effects."""

import numpy as np

from svarkit.arrays import Matrix
from svarkit.bootstrap.resampling import Resampled, Resampler
from svarkit.methods.impact_stability.regimes import Regime
from svarkit.spec import Bootstrap


class RegimeResampler:
    def __init__(self, residuals: Matrix, z: Matrix, regimes: list[Regime], options: Bootstrap):
        self._regimes, self._shapes = regimes, (residuals.shape, z.shape)
        # Blocks wrap around a regime's end, or they would seldom take the periods next to a break,
        # which are often the most telling.
        overhang = (options.block_length or 1) - 1
        circles = [np.concatenate([r.rows, r.rows[:overhang]]) for r in regimes]
        self._resamplers = [Resampler(residuals[rows], z[rows], options) for rows in circles]

    def draw(self, rng: np.random.Generator, draws: int) -> Resampled:
        # An excluded period keeps a zero residual and no instrument.
        of_residuals, of_instruments = ((draws, *shape) for shape in self._shapes)
        whole = Resampled(np.zeros(of_residuals), np.full(of_instruments, np.nan))
        for regime, resampler in zip(self._regimes, self._resamplers, strict=True):
            for values, drawn in zip(whole, resampler.draw(rng, draws), strict=True):
                values[:, regime.where] = drawn[:, : len(regime.rows)]
        return whole
