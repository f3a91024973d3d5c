"""A VAR in (z_t, y_t), with the instruments ordered first (Plagborg-Møller and Wolf, 2021).

With residuals (e_t, u_t), one instrument's shock is its own innovation e_t, whose impact is the
first column of the Cholesky factor. Several give Σ_{·e} Σ_ee⁻¹ E[e_t x_t], the combination that
best explains the normalising variable's residual x_t. Responses relative to that variable are
right even if the VAR in y_t alone cannot recover the shock.
"""

from functools import cached_property

import numpy as np

from svarkit.arrays import Array, Arrays
from svarkit.data.model_data import ModelData
from svarkit.methods.internal_instrument.result import InternalInstrumentEstimates
from svarkit.methods.internal_instrument.spec import InternalInstrumentSpec, instruments_first
from svarkit.methods.proxy_svar.result import FirstStageEstimates
from svarkit.parts import Estimator, Outcome, Outputs, Part
from svarkit.var.bands import response_records
from svarkit.var.controlled_stage import controlled_first_stage
from svarkit.var.controls import ordered_basis, without_zeros
from svarkit.var.diagnostics import diagnose, reduced_form, sample_span
from svarkit.var.instruments import FirstStage, stage_weights
from svarkit.var.least_squares import VarFit, fit_var
from svarkit.var.normalization import Normalization
from svarkit.var.reporting import bootstrap_bands, require_finite
from svarkit.var.residual_bootstrap import residual_bootstrap
from svarkit.var.responses import propagate_draws

_IF_WEAK = "Use the Anderson-Rubin sets of local_projection, or find a stronger instrument."


class InternalInstrument(Estimator[InternalInstrumentSpec, ModelData]):
    def __init__(self, spec: InternalInstrumentSpec, data: ModelData) -> None:
        super().__init__(spec, data)
        self.count = len(data.instruments)
        self.system = instruments_first(data)
        self.rule = Normalization.of(spec, self.system)

    @cached_property
    def fit(self) -> VarFit:
        return fit_var(self.system.y, self.system.fixed, self.system.lags)

    def run(self, part: Part) -> Arrays:
        options = self.spec.bootstrap
        assert options is not None
        return residual_bootstrap(part, self.fit, self.data.has_constant, options, self._responses)

    def _responses(self, slopes: Array, covariance: Array) -> Array:
        """(B, H + 1, K), without the instruments' own responses."""
        count = self.count
        impacts = covariance[:, :, :count]
        if count > 1:
            explained = covariance[:, :count] @ stage_weights(slopes, self.rule)[..., None]
            impacts = impacts @ np.linalg.solve(covariance[:, :count, :count], explained)
        paths = propagate_draws(slopes, impacts[..., 0], self.spec.horizon)
        return self.rule.apply(paths)[..., count:]

    def _first_stage(self) -> FirstStage:
        """The normalising variable at its horizon, on the instruments and the VAR's regressors.

        The VAR's forecast of that variable would not do: it holds the instruments themselves, with
        estimated weights, so that even pure noise would explain it.
        """
        fit, ahead, k = self.fit, self.rule.horizon, self.rule.index
        if not ahead:
            innovations = fit.residuals[:, : self.count]
            return controlled_first_stage(fit.residuals[:, k], innovations, fit.regressors.shape[1])
        current = fit.y[fit.lags :]
        windows = np.lib.stride_tricks.sliding_window_view(current[:, k], ahead + 1)
        lead = windows.sum(axis=1) if self.rule.cumulate[k] else windows[:, -1]
        controls = without_zeros(ordered_basis(fit.regressors[:-ahead]))
        values = np.column_stack([lead, current[:-ahead, : self.count]])
        values -= controls @ (controls.T @ values)
        return controlled_first_stage(values[:, 0], values[:, 1:], controls.shape[1])

    def finish(self, outputs: Outputs) -> Outcome:
        spec, data, fit = self.spec, self.data, self.fit
        stage, ahead = self._first_stage(), self.rule.horizon
        weak = stage.notices(f"at horizon {ahead}" if ahead else "", _IF_WEAK)
        responses = require_finite(self._responses(fit.slopes[None], fit.covariance[None])[0])
        bands = bootstrap_bands(responses, spec.bootstrap, spec.levels, outputs)
        diagnostics, notices = diagnose(fit)
        diagnostics.bootstrap = bands.summary
        holes = np.isnan(data.z[data.lags :]).sum(axis=0).tolist()
        return Outcome(
            {
                "sample": sample_span(data),
                "identification": (
                    f"The shock is the only one, at any date, that is correlated with the "
                    f"innovation in {' and '.join(data.instruments)}."
                ),
                "responses": response_records("target", data.variables, responses, bands.envelopes),
                "tests": {"first_stage": stage.plain, "first_stage_robust": stage.robust},
                "estimates": InternalInstrumentEstimates(
                    var=reduced_form(self.system, fit),
                    impact=responses[0].tolist(),
                    first_stage=FirstStageEstimates(
                        coefficients=dict(
                            zip(data.instruments, stage.coefficients.tolist(), strict=True)
                        ),
                        observations=int(data.instrumented[: stage.observations].sum()),
                        r_squared=stage.r_squared,
                        effective_f=stage.effective_f,
                    ),
                    filled_periods=dict(zip(data.instruments, holes, strict=True)),
                ),
                "diagnostics": diagnostics,
                "warnings": weak + notices + bands.notices,
            }
        )
