"""The aligned arrays of one spec."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from svarkit.arrays import Mask, Matrix, Vector
from svarkit.data.source import SeriesSource
from svarkit.errors import SpecError, suggest
from svarkit.spec import Column


@dataclass(frozen=True)
class ModelData:
    """T observations of K variables, after a presample of p = `lags` rows.

    y: (p + T, K).
    z: (p + T, N) instruments, NaN where not observed.
    fixed: (p + T, D) regressors other than lags: the constant, the trend, then exogenous series.
    first: the ordinal of row 0 of these arrays.
    """

    y: Matrix
    z: Matrix
    fixed: Matrix
    lags: int
    variables: tuple[str, ...]
    instruments: tuple[str, ...]
    fixed_names: tuple[str, ...]
    has_constant: bool
    cumulate: Mask
    first: int
    source: SeriesSource

    @property
    def observations(self) -> int:
        return len(self.y) - self.lags

    @property
    def last(self) -> int:
        return self.first + len(self.y) - 1

    @cached_property
    def dates(self) -> list[str]:
        """(T,) periods of the residuals."""
        return [self.source.format(t) for t in range(self.first + self.lags, self.last + 1)]

    @cached_property
    def instrumented(self) -> Mask:
        """(T,) the residuals for which every instrument is observed."""
        return ~np.isnan(self.z[self.lags :].sum(axis=1))

    def series(self, column: Column, pointer: str, *, holes: bool = False) -> Vector:
        """(p + T,) any other column of the data, over the same rows as `y`."""
        read = self.source.values if holes else self.source.complete
        return read(column, pointer, self.first, self.last)

    def residual_index(self, period: str, pointer: str) -> int:
        """The position of a period among the T residuals."""
        index = self.source.parse(period, pointer) - self.first - self.lags
        if not 0 <= index < self.observations:
            raise SpecError(
                pointer,
                f"{period} is outside the sample. Choose a period from {self.dates[0]} to "
                f"{self.dates[-1]}.",
            )
        return index

    def variable_index(self, name: str, pointer: str) -> int:
        if name not in self.variables:
            hint = suggest(name, self.variables)
            raise SpecError(pointer, f"'{name}' is not the name of a variable. {hint}")
        return self.variables.index(name)
