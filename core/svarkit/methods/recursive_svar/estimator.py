"""Recursive identification: u_t = P ε_t, with P lower triangular and PP' = Σ."""

from functools import cached_property

import numpy as np

from svarkit.arrays import Array, Arrays, Matrix
from svarkit.data.model_data import ModelData
from svarkit.errors import InvalidBootstrapWarning
from svarkit.methods.recursive_svar.result import RecursiveSvarEstimates
from svarkit.methods.recursive_svar.spec import RecursiveSvarSpec
from svarkit.parts import Estimator, Outcome, Outputs, Part
from svarkit.schema import Notice, Numbers
from svarkit.var.bands import dated_series, response_records
from svarkit.var.decompositions import contribution, historical_decomposition, variance_shares
from svarkit.var.diagnostics import diagnose, reduced_form, sample_span
from svarkit.var.least_squares import VarFit, fit_var
from svarkit.var.normalization import Normalization
from svarkit.var.reporting import bootstrap_bands, require_finite
from svarkit.var.residual_bootstrap import residual_bootstrap
from svarkit.var.responses import cumulated, propagate_shocks

_WILD_NOTICE = Notice.of(
    InvalidBootstrapWarning,
    "The wild bootstrap is not valid for this estimator: it leaves the residual covariance almost "
    "unchanged, so its bands are too narrow at short horizons. Use it only to reproduce published "
    "bands, and `moving_block` otherwise.",
)


class RecursiveSvar(Estimator[RecursiveSvarSpec, ModelData]):
    def __init__(self, spec: RecursiveSvarSpec, data: ModelData) -> None:
        super().__init__(spec, data)
        self.rule = Normalization.of(spec, data)
        self.target = data.variables.index(str(spec.target_variable))
        others = [k for k in range(len(data.variables)) if k != self.target]
        self.reported = [self.target, *(others if spec.shocks == "all" else [])]

    @cached_property
    def fit(self) -> VarFit:
        return fit_var(self.data.y, self.data.fixed, self.data.lags)

    def run(self, part: Part) -> Arrays:
        options = self.spec.bootstrap
        assert options is not None
        return residual_bootstrap(part, self.fit, self.data.has_constant, options, self._responses)

    def _responses(self, slopes: Array, covariance: Array) -> Array:
        """(B, S, H + 1, K) responses to the reported shocks, of which `target` is the first."""
        impacts = np.linalg.cholesky(covariance).swapaxes(1, 2)[:, self.reported]
        paths = propagate_shocks(slopes, impacts, self.spec.horizon)
        target = self.rule.apply(paths[:, 0])
        paths = cumulated(paths, self.data.cumulate)
        paths[:, 0] = target
        return paths

    def finish(self, outputs: Outputs) -> Outcome:
        spec, data, fit = self.spec, self.data, self.fit
        factor = np.linalg.cholesky(fit.covariance)
        responses = require_finite(self._responses(fit.slopes[None], fit.covariance[None])[0])
        bands = bootstrap_bands(responses, spec.bootstrap, spec.levels, outputs, [_WILD_NOTICE])
        diagnostics, notices = diagnose(fit)
        diagnostics.bootstrap = bands.summary

        # The shock is signed like the responses, so that a positive value has their effect.
        factor[self.target :, self.target] *= np.sign(responses[0, 0, self.target])
        shocks = np.linalg.solve(factor, fit.residuals.T).T
        names = ["target" if k == self.target else f"shock_{k + 1}" for k in range(fit.size)]
        shares = variance_shares(
            fit.slopes, fit.covariance, factor[:, self.reported], spec.horizon, data.cumulate
        )
        records, decomposition, series, history = [], [], {}, {}
        for position, k in enumerate(self.reported):
            name = names[k]
            records += response_records(
                name, data.variables, responses[position], bands.of(position)
            )
            decomposition += response_records(name, data.variables, shares[position])
            series[name if position else "shock"] = dated_series(
                data.dates,
                shocks[:, k],
                f"The shock to {data.variables[k]}, in standard deviations",
            )
            history[name] = contribution(fit, np.outer(shocks[:, k], factor[:, k]))
        return Outcome(
            {
                "sample": sample_span(data),
                "identification": (
                    "No shock has an impact on the variables before its own, in the order "
                    f"{', '.join(data.variables)}."
                ),
                "responses": records,
                "series": series,
                "variance_decomposition": decomposition,
                "historical_decomposition": historical_decomposition(data, fit, history),
                "estimates": RecursiveSvarEstimates(
                    var=reduced_form(data, fit),
                    impact=responses[0, 0].tolist(),
                    unit_variance_impact=factor[:, self.target].tolist(),
                    shocks=names,
                    impact_matrix=factor.tolist(),
                    instrument_correlations=self._correlations(shocks),
                ),
                "diagnostics": diagnostics,
                "warnings": notices + bands.notices,
            }
        )

    def _correlations(self, shocks: Matrix) -> dict[str, Numbers]:
        found = {}
        for name, z in zip(self.data.instruments, self.data.z[self.data.lags :].T, strict=True):
            observed = ~np.isnan(z)
            found[name] = np.corrcoef(z[observed], shocks[observed].T)[0, 1:].tolist()
        return found
