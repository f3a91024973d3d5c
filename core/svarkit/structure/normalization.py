"""The scale of the shock `target`."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from svarkit.arrays import Array, Mask
from svarkit.data.model_data import ModelData
from svarkit.spec import Normalize
from svarkit.var.spec import ResponseSpec


@dataclass(frozen=True)
class Normalization:
    """Move variable `index` by `size` at `horizon`. No `size` means one standard deviation."""

    index: int
    horizon: int
    size: float | None
    cumulate: Mask

    @classmethod
    def of(cls, spec: ResponseSpec, data: ModelData) -> "Normalization":
        return cls.of_names(spec, data.variables, data.cumulate)

    @classmethod
    def of_names(
        cls, spec: ResponseSpec, variables: Sequence[str], cumulate: Mask
    ) -> "Normalization":
        rule = spec.normalize
        if not isinstance(rule, Normalize):
            return cls(0, 0, None, cumulate)
        index = variables.index(rule.variable or variables[0])
        return cls(index, rule.horizon, rule.size, cumulate)

    def scale(self, responses: Array) -> Array:
        """Scale (..., H + 1, K) responses to one standard deviation, already cumulated.

        A draw in which the variable does not move comes out infinite or NaN.
        """
        if self.size is None:
            return responses
        with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
            return responses / responses[..., self.horizon, self.index, None, None] * self.size
