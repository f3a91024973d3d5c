"""The options of a VAR that has its instruments among its equations."""

from typing import Any, Literal

import numpy as np
from pydantic import Field

from svarkit.algebra.regression import first_dependent_column
from svarkit.arrays import Mask, Matrix
from svarkit.data.model_data import ModelData
from svarkit.errors import SpecError
from svarkit.methods.heteroskedastic_svar.layout import fewest_observations
from svarkit.methods.heteroskedastic_svar.volatility_spec import VolatilityOptions
from svarkit.spec import InstrumentField
from svarkit.validation import Flag, Whole
from svarkit.var.least_squares import regressor_matrix
from svarkit.var.spec import VarSpec

_SECONDS_A_PART = 0.5
# Eight policy meetings a year leave a third of months at zero, which does no harm. From about 40%,
# the zeros often draw every start into a regime of their own.
_MOST_ZEROS = 3 / 8


class AugmentedVarSpec(VarSpec):
    instruments: list[InstrumentField] = Field(
        default=[], max_length=20, description="Without any, heteroskedasticity alone identifies."
    )
    instrument_lags: Flag = Field(
        default=False, description="Add the instruments' lags to every equation."
    )
    instrument_zeros: Literal["values", "missing"] | None = Field(
        default=None,
        description="What an instrument's exact zeros are. By default `missing` if they are "
        "over 3/8 of its values, or run unbroken for a tenth of the sample and 12 periods or more.",
    )
    starts: Whole | None = Field(
        default=None,
        ge=1,
        le=1_000_000,
        description="Random starts a model. By default 200 for `markov`, 50 for `breaks`, 40 for "
        "`smooth_transition` and 30 for `garch`.",
    )

    def defaults(self, data: ModelData) -> dict[str, Any]:
        filled = super().defaults(data)
        if not self.instruments:
            for field in ("instrument_lags", "instrument_zeros"):
                if getattr(self, field):
                    raise SpecError(f"/{field}", f"There is no instrument. Remove `{field}`.")
            return filled
        self._check_instruments(data)
        return {**filled, "instrument_zeros": "missing" if self._drops_zeros(data) else "values"}

    def observed(self, data: ModelData) -> Mask:
        """(T,) the periods in which the instruments enter the likelihood."""
        if not self._drops_zeros(data):
            return data.instrumented
        return data.instrumented & (data.z[data.lags :] != 0).all(axis=1)

    def all_series(self, data: ModelData) -> Matrix:
        """(p + T, K + N). Without a constant the instruments are centred, or their means would
        pass for noise."""
        if data.has_constant:
            return np.hstack([data.y, data.z])
        return np.hstack([data.y, data.z - data.z[data.lags :][self.observed(data)].mean(axis=0)])

    def lagged_series(self, data: ModelData) -> Matrix:
        """(p + T, ·) the series whose lags are regressors."""
        return self.all_series(data) if self.instrument_lags else data.y

    def dimensions(self, data: ModelData) -> tuple[int, int]:
        """The number of regressors in each equation, and of equations."""
        size = len(data.variables) + len(data.instruments)
        lagged = size if self.instrument_lags else len(data.variables)
        return lagged * data.lags + data.fixed.shape[1], size

    def fewest(self, data: ModelData) -> int:
        return fewest_observations(*self.dimensions(data))

    def start_seconds(self, data: ModelData, volatility: VolatilityOptions) -> float:
        """A rough cost of one climb."""
        width, size = self.dimensions(data)
        span, others = width + size, max(1, volatility.regime_count - 1)
        operations = data.observations * (span * size + 300) + size**6 / 6
        if volatility.by_em:
            operations += others * data.observations * span**2 / 2 + size * span**3 / 3
        return others * volatility.passes * (2e-5 + 2e-10 * operations)

    def working_memory(self, data: ModelData, regimes: int) -> int:
        width, size = self.dimensions(data)
        span = width + size
        return 8 * (10 * span * data.observations + (4 * size + 2 * regimes) * span**2 + size**4)

    def _drops_zeros(self, data: ModelData) -> bool:
        if self.instrument_zeros is not None:
            return self.instrument_zeros == "missing"
        longest = max(12, data.observations / 10)
        for values in data.z[data.lags :][data.instrumented].T:
            runs = np.diff(np.flatnonzero(np.r_[1.0, values, 1.0])) - 1
            if runs.sum() > _MOST_ZEROS * len(values) or runs.max() >= longest:
                return True
        return False

    def _check_instruments(self, data: ModelData) -> None:
        observed = self.observed(data)
        if self.instrument_lags and (not observed.all() or np.isnan(data.z).any()):
            raise SpecError(
                "/instrument_lags",
                "Lags need the instruments in every period, the presample included, and these "
                "have holes or zeros that count as missing. Remove `instrument_lags`, or change "
                "`sample` or `instrument_zeros`.",
            )
        if (count := int(observed.sum())) < self.fewest(data):
            zeros = " and not zero" if self._drops_zeros(data) else ""
            raise SpecError(
                "/instruments",
                f"The instruments are observed{zeros} in {count} periods, and their equations need "
                f"{self.fewest(data)}. Use fewer lags or variables, or `proxy_svar`.",
            )
        regressors = regressor_matrix(self.lagged_series(data), data.fixed, data.lags)
        stacked = np.hstack([regressors, self.all_series(data)[data.lags :]])[observed]
        if first_dependent_column(stacked) is not None:
            raise SpecError(
                "/instruments",
                "Where the instruments are observed, an instrument or a regressor is an exact "
                "combination of the other series, as happens with an instrument made from the "
                "VAR's residuals, one whose non-zero values are all equal, or a dummy for another "
                "period. Drop that series, or use `proxy_svar`.",
            )


def items_a_part(seconds_each: float) -> int:
    """How many starts or draws make one part."""
    return max(1, min(500, int(_SECONDS_A_PART / seconds_each)))
