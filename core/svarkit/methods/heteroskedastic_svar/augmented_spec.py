"""The options of a VAR that has its instruments among its equations."""

from typing import Any

import numpy as np
from pydantic import Field

from svarkit.algebra.regression import first_dependent_column, independent_columns
from svarkit.arrays import Mask, Matrix
from svarkit.data.model_data import ModelData
from svarkit.errors import SpecError
from svarkit.instruments.zeros import InstrumentZeros, zero_treatment
from svarkit.methods.heteroskedastic_svar.layout import fewest_in_regime, fewest_observations
from svarkit.methods.heteroskedastic_svar.volatility_spec import MarkovVolatility, VolatilityOptions
from svarkit.spec import InstrumentField
from svarkit.validation import Flag, Whole
from svarkit.var.least_squares import regressor_matrix
from svarkit.var.spec import VarSpec

_SECONDS_A_PART = 0.5


class AugmentedVarSpec(VarSpec):
    instruments: list[InstrumentField] = Field(
        default=[], max_length=20, description="Without any, heteroskedasticity alone identifies."
    )
    instrument_lags: Flag = Field(
        default=False, description="Add the instruments' lags to every equation."
    )
    instrument_zeros: InstrumentZeros = None
    starts: Whole | None = Field(
        default=None,
        ge=1,
        le=1_000_000,
        description="Random starts a model. By default 200 for `markov`, 50 for `breaks`, 40 for "
        "`smooth_transition` and 30 for `garch`. Two Markov regimes with the coefficients at least "
        "squares take 20 times the square of the number of equations, up to 2,000.",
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
        recorded = data.instrumented & ~data.excluded
        if not self._drops_zeros(data):
            return recorded
        return recorded & (data.z[data.lags :] != 0).all(axis=1)

    def all_series(self, data: ModelData) -> Matrix:
        """(p + T, K + N). Without a constant the instruments are centred, or their means would
        pass for noise."""
        z = data.z_recorded
        if not data.has_constant and data.instruments:
            z = z - z[data.lags :][self.observed(data)].mean(axis=0)
        return np.hstack([data.y, z])

    def lagged_series(self, data: ModelData) -> Matrix:
        """(p + T, ·) the series whose lags are regressors."""
        return self.all_series(data) if self.instrument_lags else data.y

    def has_holes(self, data: ModelData) -> bool:
        """Whether the instruments are left out in periods that the variables are not."""
        return bool(self.observed(data).sum() < data.outcomes)

    def regressors(self, data: ModelData) -> Matrix:
        """(T, R), less the dummies of excluded periods."""
        fixed = data.fixed[:, data.needed_fixed]
        return regressor_matrix(self.lagged_series(data), fixed, data.lags)

    def is_joint(self, data: ModelData) -> bool:
        """Whether the coefficients are estimated by the likelihood, and not by least squares."""
        return True

    def is_lean(self, data: ModelData, volatility: VolatilityOptions) -> bool:
        """Whether the model is the one that `two_regimes.py` fits, many times faster."""
        two_regimes = isinstance(volatility, MarkovVolatility) and volatility.regimes == 2
        return two_regimes and not self.is_joint(data)

    def dimensions(self, data: ModelData) -> tuple[int, int]:
        """The number of regressors in each equation, and of equations."""
        size = len(data.variables) + len(data.instruments)
        lagged = size if self.instrument_lags else len(data.variables)
        return lagged * data.lags + data.fixed.shape[1], size

    def needed_dimensions(self, data: ModelData) -> tuple[int, int]:
        """The same, less the dummies of excluded periods."""
        width, size = self.dimensions(data)
        return width - int((~data.needed_fixed).sum()), size

    def fewest(self, data: ModelData) -> int:
        """The observations that a regime needs."""
        return fewest_in_regime(*self.needed_dimensions(data), self.is_joint(data))

    def start_seconds(self, data: ModelData, volatility: VolatilityOptions) -> float:
        """A rough cost of one climb."""
        width, size = self.dimensions(data)
        if self.is_lean(data, volatility):
            return 1e-4 + 5e-8 * data.observations * size**2
        width *= self.is_joint(data)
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
        return zero_treatment(self.instrument_zeros, data) == "missing"

    def _check_instruments(self, data: ModelData) -> None:
        observed = self.observed(data)
        if self.instrument_lags and (self.has_holes(data) or np.isnan(data.z_recorded).any()):
            raise SpecError(
                "/instrument_lags",
                "Lags need the instruments in every period, the presample included, and these "
                "have holes or zeros that count as missing. Remove `instrument_lags`, or change "
                "`sample` or `instrument_zeros`.",
            )
        fewest = fewest_observations(*self.needed_dimensions(data))
        if (count := int(observed.sum())) < fewest:
            zeros = " and not zero" if self._drops_zeros(data) else ""
            raise SpecError(
                "/instruments",
                f"The instruments are observed{zeros} in {count} periods, and their equations need "
                f"{fewest}. Use fewer lags or variables, or `proxy_svar`.",
            )
        regressors = self.regressors(data)[observed]
        # A dummy for other periods is left out of the instruments' equations, but no lag is.
        kept = independent_columns(regressors)
        kept[: self.lagged_series(data).shape[1] * data.lags] = True
        stacked = np.hstack([regressors[:, kept], self.all_series(data)[data.lags :][observed]])
        if first_dependent_column(stacked) is not None:
            raise SpecError(
                "/instruments",
                "Where the instruments are observed, an instrument or a variable is an exact "
                "combination of the other series, as happens with an instrument made from the "
                "VAR's residuals, or one whose non-zero values are all equal. Drop that series, or "
                "use `proxy_svar`.",
            )


def items_a_part(seconds_each: float) -> int:
    """How many starts or draws make one part."""
    return max(1, min(500, int(_SECONDS_A_PART / seconds_each)))
