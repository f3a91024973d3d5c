"""The priors of `bayesian_proxy`. Defaults are those of the paper's appendix A.4."""

from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from svarkit.arrays import Vector
from svarkit.data.model_data import ModelData
from svarkit.errors import SpecError
from svarkit.validation import Real, StrictModel, Whole

TRAINING_OBSERVATIONS = 12
# The standard deviation of the instrument that the paper's numbers were chosen for.
PUBLISHED_SPREAD = 0.05

Scale = Annotated[Real, Field(ge=1e-8, le=1e8)]
Count = Annotated[Real, Field(ge=0.5, le=1e4)]


class MinnesotaPrior(StrictModel):
    """The conjugate prior of Giannone, Lenza and Primiceri (2015)."""

    tightness: Real = Field(
        default=10.0, ge=1e-4, le=1e4, description="The prior spread of the first own lag."
    )
    lag_decay: Real = Field(
        default=2.0, ge=0, le=10, description="Prior variances fall as the lag to this power."
    )
    own_lag_mean: Real = Field(
        default=1.0, ge=-1, le=1, description="1 for series in levels, 0 for growth rates."
    )
    degrees_of_freedom: Whole | None = Field(
        default=None,
        le=1_000_000,
        description="Of the inverse Wishart; at least, and by default, the variables plus 2.",
    )
    constant_variance: Annotated[Real, Field(ge=1e-8, le=1e30)] | None = Field(
        default=None,
        description="Of the constant, trend and exogenous terms, over the residual variance; 1e7, "
        "or more if the level of a series dwarfs its movements.",
    )
    residual_variances: list[Annotated[Real, Field(ge=1e-100, le=1e100)]] | None = Field(
        default=None,
        max_length=50,
        description="Their prior means; by default from AR(1) fits to the first 12 observations.",
    )

    def filled(self, data: ModelData) -> "MinnesotaPrior":
        size = len(data.variables)
        degrees = size + 2 if self.degrees_of_freedom is None else self.degrees_of_freedom
        if degrees < size + 2:
            raise SpecError(
                "/priors/minnesota/degrees_of_freedom",
                f"The prior covariance has no mean with so few. Use at least {size + 2}.",
            )
        variances = self.residual_variances
        if variances is None:
            variances = [_training_variance(series) for series in data.y.T]
        if len(variances) != size:
            raise SpecError(
                "/priors/minnesota/residual_variances",
                f"Give one for each of the {size} variables, or leave the field out.",
            )
        return self.model_copy(
            update={
                "degrees_of_freedom": degrees,
                "constant_variance": self.constant_variance or _diffuse_variance(data),
                "residual_variances": variances,
            }
        )


class BayesianProxyPriors(StrictModel):
    """A field that is null takes its default if the measurement equation has a use for it."""

    scale: Literal["data", "published"] = Field(
        default="data",
        description="`published` reads the priors of the loading and the noise in the "
        "instrument's own unit. `data` reads them as if its standard deviation were 0.05, like "
        "that of the paper's instrument, so that its unit does not matter.",
    )
    minnesota: MinnesotaPrior = MinnesotaPrior()
    loading_variance: Scale = Field(
        default=1.0, description="V_0: of the loading, at its start or in each regime; mean zero."
    )
    noise_scale: Scale = Field(
        default=0.2, description="s_2: the typical noise, or where its volatility starts."
    )
    noise_degrees_of_freedom: Count | None = Field(
        default=None, description="s_1, of the noise's inverse gamma; 2."
    )
    variation_scale: Scale | None = Field(
        default=None, description="θ, of the half-Cauchy prior on a random walk's scale; 0.01."
    )
    variation_degrees_of_freedom: Count | None = Field(
        default=None, description="τ, of the inverse gamma of a random walk's step variance; 2."
    )
    stay: Count | None = Field(
        default=None, description="A regime lasts with probability beta(`stay`, `leave`); 6."
    )
    leave: Count | None = Field(default=None, description="See `stay`; 1.")
    log_noise_variance: Annotated[Real, Field(ge=1e-4, le=100)] | None = Field(
        default=None, description="W_0: of the noise's log variance at its start; 1."
    )
    noise_floor: Annotated[Real, Field(ge=1e-4, le=1)] | None = Field(
        default=None,
        description="The least volatile noise, as a share of the instrument's standard deviation "
        "under either `scale`; 0.03.",
    )
    control_variance: Scale | None = Field(
        default=None, description="Of the coefficient of each standardised control; 100."
    )

    def filled(self, data: ModelData, relevance: str, has_controls: bool) -> "BayesianProxyPriors":
        used = _DEFAULTS[relevance] | ({"control_variance": 100.0} if has_controls else {})
        for name, field in type(self).model_fields.items():
            if field.default is None and name not in used and getattr(self, name) is not None:
                model = "no `controls`" if name == "control_variance" else f"`{relevance}`"
                raise SpecError(f"/priors/{name}", f"`{name}` has no use with {model}. Remove it.")
        missing = {name: value for name, value in used.items() if getattr(self, name) is None}
        return self.model_copy(update={**missing, "minnesota": self.minnesota.filled(data)})


_NOISE = {"noise_degrees_of_freedom": 2.0}
_WALK = {"variation_scale": 0.01, "variation_degrees_of_freedom": 2.0}
_DEFAULTS = {
    "constant": _NOISE,
    "random_walk": _NOISE | _WALK,
    "markov": _NOISE | {"stay": 6.0, "leave": 1.0},
    "noise_volatility": _WALK | {"log_noise_variance": 1.0, "noise_floor": 0.03},
}


def _diffuse_variance(data: ModelData) -> float:
    """Wide enough for a constant as large as any level, which would otherwise force a unit root."""
    movements = [(series, _ar1_variance(series)) for series in data.y.T]
    movements += [(series, series.var()) for series in data.fixed[data.lags :].T]
    ratios = [np.mean(series**2) / variance for series, variance in movements if variance > 0]
    return float(np.clip(1e3 * max(ratios, default=0.0), 1e7, 1e30))


def _training_variance(series: Vector) -> float:
    """From the first observations, or from all if those hardly move, like a rate at its floor."""
    early, whole = _ar1_variance(series[:TRAINING_OBSERVATIONS]), _ar1_variance(series)
    return float(np.clip(early if early > 1e-8 * whole else whole, 1e-100, 1e100))


def _ar1_variance(series: Vector) -> float:
    past, current = (part - part.mean() for part in (series[:-1], series[1:]))
    errors = current - past * (past @ current / max(past @ past, 1e-300))
    return float(errors @ errors) / max(len(errors) - 2, 1)
