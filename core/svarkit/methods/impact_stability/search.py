"""The search that a spec asks for, over the periods that are not excluded."""

from contextlib import suppress

import numpy as np

from svarkit.arrays import Array, Indices, Matrix
from svarkit.data.model_data import ModelData
from svarkit.errors import EstimationError
from svarkit.methods.impact_stability.regimes import Room
from svarkit.methods.impact_stability.spec import VarianceBreakSearch
from svarkit.methods.impact_stability.variances import (
    Segments,
    joint_breaks,
    sequential_breaks,
    single_breaks,
)
from svarkit.parts import Monitor


class BreakSearch:
    def __init__(self, options: VarianceBreakSearch, data: ModelData) -> None:
        assert options.min_observations
        self._options, self.count = options, options.search + 1
        self._room = Room.of(data, options.search, options.min_observations)
        self._included = np.flatnonzero(~data.excluded)

    def breaks(self, residuals: Matrix, monitor: Monitor) -> list[int]:
        search = joint_breaks if self._options.joint else sequential_breaks
        segments = Segments(residuals[self._included], self._room)
        return self._included[search(segments, self._options.search, monitor)].tolist()

    def numbers(self, residuals: Array) -> Indices:
        """(B, T) each period's regime in (B, T, K) samples. A failed search leaves one regime."""
        breaks = np.zeros((len(residuals), self._options.search), dtype=np.int64)
        if self._options.search == 1:
            breaks[:, 0] = self._included[single_breaks(residuals[:, self._included], self._room)]
        else:
            for draw, sample in enumerate(residuals):
                with suppress(EstimationError):
                    breaks[draw] = self.breaks(sample, Monitor())
        return 1 + (np.arange(residuals.shape[1]) >= breaks[..., None]).sum(axis=1)
