"""The options of `bayesian_proxy`."""

from typing import Any, Literal, TypeAlias

import numpy as np
from pydantic import Field

from svarkit.algebra.regression import first_dependent_column
from svarkit.data.model_data import ModelData
from svarkit.errors import SpecError
from svarkit.methods.bayesian_proxy.instrument import InstrumentSample
from svarkit.methods.bayesian_proxy.priors import BayesianProxyPriors
from svarkit.parts import Plan, Stage
from svarkit.spec import Mcmc
from svarkit.validation import Name, StrictModel, Whole
from svarkit.var.spec import ResponseSpec, fit_memory

Relevance: TypeAlias = Literal["constant", "random_walk", "markov", "noise_volatility"]


class BayesianProxyMcmc(Mcmc):
    thin: Whole = Field(default=10, ge=1, le=10_000)


class MeasurementControls(StrictModel):
    """Regressors of the measurement equation, beside an intercept."""

    variable_lags: Whole = Field(default=1, ge=0, description="Lags of the VAR's variables.")
    instrument_lags: Whole = Field(default=0, ge=0, description="Lags of the instrument.")


class BayesianProxySpec(ResponseSpec):
    method: Literal["bayesian_proxy"] = "bayesian_proxy"
    relevance: Relevance = Field(
        default="random_walk",
        description="What changes over time: nothing, the instrument's loading on the shock (as a "
        "random walk or between two regimes), or the volatility of its noise.",
    )
    controls: MeasurementControls | None = Field(
        default=None, description="Null for the paper's equation, which has no intercept either."
    )
    priors: BayesianProxyPriors = BayesianProxyPriors()
    positive_impact: Name | None = Field(
        default=None,
        description="With `unit_variance`, a variable that the shock raises on impact; by default "
        "the shock is signed to raise the instrument.",
    )
    mcmc: BayesianProxyMcmc = BayesianProxyMcmc()

    def instrument_sample(self, data: ModelData) -> InstrumentSample:
        controls = self.controls or MeasurementControls(variable_lags=0)
        return InstrumentSample.of(data, controls.variable_lags, controls.instrument_lags)

    def defaults(self, data: ModelData) -> dict[str, Any]:
        if len(data.instruments) > 1:
            raise SpecError(
                "/instruments", "The model has one instrument. Run a job for each of them."
            )
        self._check_controls(data)
        self._check_instrument(self.instrument_sample(data))
        if self.positive_impact is not None:
            if self.normalize != "unit_variance":
                raise SpecError(
                    "/positive_impact",
                    "`normalize` already signs the shock. Remove `positive_impact`, or set "
                    "`normalize` to `unit_variance`.",
                )
            data.variable_index(self.positive_impact, "/positive_impact")
        return {
            **super().defaults(data),
            "priors": self.priors.filled(data, self.relevance, self.controls is not None),
        }

    @property
    def diagnosed(self) -> int:
        """How many of a group's slowest elements get full diagnostics; all would dwarf the run."""
        return 64 if self.mcmc.chains * self.mcmc.draws >= 1000 else 16

    def sweep_seconds(self, data: ModelData) -> float:
        sample = self.instrument_sample(data)
        size, periods = len(data.variables), len(sample.values)
        width = size * (data.lags + 1) + data.fixed.shape[1] + sample.controls.shape[1]
        a_period = 3e-8 if self.relevance == "constant" else 1.2e-7
        return 5e-6 + a_period * periods + 7e-11 * width**2 * (periods + 2 * width)

    def plan(self, data: ModelData) -> Plan:
        size, mcmc = len(data.variables), self.mcmc
        coefficients = size * (size * data.lags + data.fixed.shape[1])
        responses = size * (self.horizon + 1)
        draw_seconds = 1e-4 + 4e-10 * responses * coefficients
        seconds = mcmc.iterations * self.sweep_seconds(data) + mcmc.draws * draw_seconds
        draws = mcmc.chains * mcmc.draws
        kept = draws * (coefficients + 2 * responses + 3 * data.observations)
        checked = min(responses, self.diagnosed) + 2 * min(data.observations, self.diagnosed)
        return Plan(
            (Stage("chains", mcmc.chains, seconds),),
            memory=fit_memory(data) + 8 * 4 * kept,
            finish_seconds=0.1 + 1.5e-7 * kept + checked * (1e-3 + 1e-6 * draws),
        )

    def _check_controls(self, data: ModelData) -> None:
        for name, lags in self.controls or ():
            if lags > data.lags:
                raise SpecError(
                    f"/controls/{name}",
                    f"Controls reach no further back than the VAR. Use at most {data.lags}, or "
                    "raise `lags`.",
                )

    def _check_instrument(self, sample: InstrumentSample) -> None:
        pointer = "/controls" if self.controls else "/instruments/0"
        needed = sample.controls.shape[1] + 5
        if sample.observations < needed:
            raise SpecError(
                pointer,
                f"The measurement equation has {sample.observations} usable observations and "
                f"needs {needed}. Use a longer instrument or fewer controls.",
            )
        columns = np.column_stack([np.ones(len(sample.values)), sample.controls, sample.values])
        if first_dependent_column(columns[sample.usable]) is not None:
            raise SpecError(
                pointer,
                "Where the instrument is observed, it or a control is constant or a combination "
                "of the other controls. Use fewer controls or another instrument.",
            )
        if self.priors.scale == "published" and not 1e-6 <= sample.spread <= 1e4:
            raise SpecError(
                "/priors/scale",
                f"The instrument's standard deviation, {sample.spread:.2g}, is out of all "
                "proportion to the published priors. Use `data`.",
            )
