"""One shock from external instruments: u_t = b ε_t + (other shocks), with E[u_t z_t'] = b φ'."""

from functools import cached_property

import numpy as np

from svarkit.arrays import Arrays, Matrix, Vector
from svarkit.data.model_data import ModelData
from svarkit.methods.proxy_svar.asymptotic import asymptotic_envelopes
from svarkit.methods.proxy_svar.result import FirstStageEstimates, ProxySvarEstimates
from svarkit.methods.proxy_svar.spec import ProxySvarSpec
from svarkit.parts import Estimator, Outcome, Outputs, Part
from svarkit.var.anderson_rubin import set_notices
from svarkit.var.bands import dated_series, response_records
from svarkit.var.bootstrap import Resampler, run_replications
from svarkit.var.decompositions import (
    contribution,
    historical_decomposition,
    shock_series,
    variance_shares,
)
from svarkit.var.diagnostics import diagnose, reduced_form, sample_span
from svarkit.var.instruments import (
    FirstStage,
    first_stage,
    instrument_series,
    instrumented_responses,
    stage_weights,
)
from svarkit.var.least_squares import VarFit, fit_var
from svarkit.var.normalization import Normalization
from svarkit.var.refit import Refitter
from svarkit.var.reporting import bootstrap_bands, require_finite

_WITHOUT_A_RATIO = (
    "The first stage explains the first variable: if the shock hardly moves that one, list another "
    "first. Otherwise normalise on a variable, and rely on the Anderson-Rubin sets."
)


class ProxySvar(Estimator[ProxySvarSpec, ModelData]):
    def __init__(self, spec: ProxySvarSpec, data: ModelData) -> None:
        super().__init__(spec, data)
        self.fit: VarFit = fit_var(data.y, data.fixed, data.lags)
        self.instruments = data.z[data.lags :]
        self.rule = Normalization.of(spec, data)

    @cached_property
    def refitter(self) -> Refitter:
        return Refitter(self.fit, self.data.has_constant)

    def run(self, part: Part) -> Arrays:
        options = self.spec.bootstrap
        assert options is not None
        resampler = Resampler(self.fit.residuals, self.instruments, options)

        def replicate(rng: np.random.Generator, draws: int) -> Arrays:
            sample = resampler.draw(rng, draws)
            z = instrument_series(sample.companions)
            refits = self.refitter.refit(sample.innovations, against=z, with_residuals=False)
            responses = instrumented_responses(
                refits.slopes, refits.products, refits.covariance, z, self.rule, self.spec.horizon
            )
            responses[~refits.fitted] = np.nan
            return {"responses": self.rule.apply(responses)}

        return run_replications(part, options.replications, self.fit.residuals.size, replicate)

    def finish(self, outputs: Outputs) -> Outcome:
        spec, data, fit = self.spec, self.data, self.fit
        weights = stage_weights(fit.slopes[None], self.rule)[0]
        stage = first_stage(fit.residuals @ weights, self.instruments, spec.hac_lags)
        z = instrument_series(self.instruments[None])
        standard = instrumented_responses(
            fit.slopes[None], z @ fit.residuals, fit.covariance[None], z, self.rule, spec.horizon
        )[0]
        responses = require_finite(self.rule.apply(standard))
        bands = bootstrap_bands(responses, spec.bootstrap, spec.levels, outputs)
        diagnostics, doubts = diagnose(fit)
        diagnostics.bootstrap = bands.summary
        weakness = stage.notices() if self.rule.size else stage.notices(advice=_WITHOUT_A_RATIO)
        envelopes, notices = list(bands.envelopes), [*weakness, *doubts, *bands.notices]
        if spec.weak_instrument_sets:
            with np.errstate(over="ignore", invalid="ignore"):
                envelopes += asymptotic_envelopes(
                    fit, self.instruments, stage.coefficients, responses, self.rule,
                    spec.levels, spec.hac_lags,
                )  # fmt: skip
            notices += set_notices(envelopes)

        # The shock is signed like the responses, so that a positive value has their effect.
        impact = standard[0] * np.sign(standard[0] @ responses[0])
        shock = shock_series(fit, impact)
        shares = variance_shares(
            fit.slopes, fit.covariance, impact[:, None], spec.horizon, data.cumulate
        )
        history = {"target": contribution(fit, np.outer(shock, impact))}
        return Outcome(
            {
                "sample": sample_span(data),
                "identification": (
                    f"The shock is the only one that is correlated with "
                    f"{' and '.join(data.instruments)}."
                ),
                "responses": response_records("target", data.variables, responses, envelopes),
                "tests": {"first_stage": stage.plain, "first_stage_robust": stage.robust},
                "series": {
                    "shock": dated_series(data.dates, shock, "The shock, in standard deviations")
                },
                "variance_decomposition": response_records("target", data.variables, shares[0]),
                "historical_decomposition": historical_decomposition(data, fit, history),
                "estimates": self._estimates(responses, impact, shock, stage),
                "diagnostics": diagnostics,
                "warnings": notices,
            }
        )

    def _estimates(
        self, responses: Matrix, impact: Vector, shock: Vector, stage: FirstStage
    ) -> ProxySvarEstimates:
        coefficients = zip(self.data.instruments, stage.coefficients.tolist(), strict=True)
        return ProxySvarEstimates(
            var=reduced_form(self.data, self.fit),
            impact=responses[0].tolist(),
            unit_variance_impact=impact.tolist(),
            reliability=first_stage(shock, self.instruments).r_squared,
            first_stage=FirstStageEstimates(
                coefficients=dict(coefficients),
                observations=stage.observations,
                r_squared=stage.r_squared,
                effective_f=stage.effective_f,
            ),
        )
