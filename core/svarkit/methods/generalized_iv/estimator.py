"""One shock from an external instrument, whether or not the VAR's residuals reveal it at once.

    y_t = C(L) ε_t,    ε_t = q(L) u_t + (other shocks),    z_t = α u_t + w_t.

The standard estimator needs q(L) = q_0. Here the responses are C(L) q(L), with q(L) = s ψ(L).
"""

from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from svarkit.arrays import Arrays, Matrix, Vector
from svarkit.data.model_data import ModelData
from svarkit.methods.generalized_iv.identification import InstrumentSpan
from svarkit.methods.generalized_iv.notices import CROSSED_NOTICE, case_notices, instrument_notices
from svarkit.methods.generalized_iv.procedure import Procedure
from svarkit.methods.generalized_iv.projection import sensitivity_cells
from svarkit.methods.generalized_iv.quadrature import FINE, band_rule
from svarkit.methods.generalized_iv.recleaning import Recleaner
from svarkit.methods.generalized_iv.resampling import ProjectionResampler
from svarkit.methods.generalized_iv.result import (
    BoundedValue,
    GeneralizedIvEstimates,
    NonrecoverableBounds,
    VarianceShares,
)
from svarkit.methods.generalized_iv.scaling import Scaling
from svarkit.methods.generalized_iv.spec import GeneralizedIvSpec
from svarkit.methods.generalized_iv.spectra import Spectra
from svarkit.parts import Estimator, Outcome, Outputs, Part, gather
from svarkit.schema import HistoricalDecomposition, Response
from svarkit.var.bands import Envelope, bootstrap_envelopes, dated_series, response_records
from svarkit.var.bootstrap import WILD_NOTICE, run_replications, usable_draws
from svarkit.var.decompositions import contribution, historical_decomposition
from svarkit.var.diagnostics import diagnose, reduced_form, sample_span
from svarkit.var.least_squares import lag_matrix
from svarkit.var.normalization import Normalization
from svarkit.var.refit import Refitter
from svarkit.var.reporting import require_finite
from svarkit.var.responses import cumulated

# Where shares are reported frequency by frequency: cycles of 240, 120, 80, …, 2 periods.
FREQUENCIES = np.pi * np.arange(1, 121) / 120


class GeneralizedIv(Estimator[GeneralizedIvSpec, ModelData]):
    @cached_property
    def procedure(self) -> Procedure:
        return Procedure(self.spec, self.data)

    def run(self, part: Part) -> Arrays:
        """Draws keep the case, the leads and the orders of the VAR and of the cleaning."""
        options, procedure = self.spec.bootstrap, self.procedure
        assert options is not None
        resampler = ProjectionResampler(procedure.used, procedure.instrument, options)
        refitter = Refitter(procedure.fit, self.data.has_constant)
        span = InstrumentSpan(procedure.instrument, self.data.lags, procedure.used.leads)
        spectra, recleaner = self._band_spectra(fineness=1), self._recleaner()

        def replicate(rng: np.random.Generator, draws: int) -> Arrays:
            innovations, instruments = resampler.draw(rng, draws)
            refits = refitter.refit(innovations)
            if recleaner:
                recleaner.reclean(instruments, refits.y)
            found = span.identify(refits.slopes, refits.residuals, refits.covariance, instruments)
            responses = cumulated(found.responses(self.spec.horizon), self.data.cumulate)
            scales, shares = procedure.scales(found), spectra.shares(found)
            finite = np.isfinite(responses.sum(axis=(1, 2)) + shares.sum(axis=(1, 2)))
            scales[~(refits.fitted & finite)] = np.nan
            return {"responses": responses, "shares": shares, "scales": scales}

        return run_replications(part, options.replications, procedure.fit.residuals.size, replicate)

    def finish(self, outputs: Outputs) -> Outcome:
        spec, data, procedure = self.spec, self.data, self.procedure
        rule = Normalization.of(spec, data)
        with np.errstate(over="ignore", invalid="ignore"):
            shape = cumulated(procedure.identified.responses(spec.horizon)[0], data.cumulate)
            require_finite(shape + procedure.wold)
        tests = procedure.tests(rule)
        diagnostics, notices = diagnose(procedure.fit)
        draws: Arrays = {}
        if spec.bootstrap:
            draws = {key: gather(outputs("bootstrap"), key) for key in outputs("bootstrap")[0]}
            _, diagnostics.bootstrap, failures = usable_draws(draws["scales"])
            if failures:
                usable = np.isfinite(draws["scales"]).all(axis=1)
                draws = {key: values[usable] for key, values in draws.items()}
            notices += failures + ([WILD_NOTICE] if spec.bootstrap.kind == "wild" else [])

        # The shock is signed like the responses, so that a positive value has their effect.
        sign = 1.0 if rule.size is None else np.sign(rule.size * shape[rule.horizon, rule.index])
        scaling = Scaling(
            bounded=procedure.case == "nonrecoverable",
            estimate=sign * procedure.scales(procedure.identified),
            draws=sign * draws["scales"] if draws else None,
            levels=spec.levels,
            interval=spec.bootstrap.interval if spec.bootstrap else "efron",
        )
        estimates = self._estimates(shape, scaling, draws)
        doubts = instrument_notices(spec, tests)
        doubts += case_notices(spec, estimates, tests["recoverability"])
        if scaling.bounded and np.diff(procedure.identified.scale_bounds()[0])[0] < 0:
            doubts.append(CROSSED_NOTICE)

        series = {
            "instrument": dated_series(
                data.dates, procedure.instrument[data.lags :], "The instrument as used, centred"
            )
        }
        cleaned = estimates.cleaning and not estimates.cleaning.skipped
        source = f"{'the unpredictable part of ' if cleaned else ''}{data.instruments[0]}"
        fields: dict[str, Any] = {
            "sample": sample_span(data),
            "identification": (
                f"The shock is the only one, at any lead or lag, that is correlated with {source}, "
                f"and it is treated as {procedure.case}."
            ),
            "responses": estimates.unit_variance_responses
            if rule.size is None
            else self._relative_responses(shape, draws, rule),
            "tests": tests,
            "series": series,
            "estimates": estimates,
            "diagnostics": diagnostics,
            "warnings": doubts + notices,
        }
        if not scaling.bounded:
            shock = sign * procedure.used.shock()
            description = "The shock, in standard deviations"
            series["shock"] = dated_series(data.dates[: len(shock)], shock, description)
            fields["historical_decomposition"] = self._history(shock, scaling.estimate[0, 0])
        if procedure.case == "invertible" and (ratios := estimates.forecast_variance_ratio):
            fields["variance_decomposition"] = [
                Response(shock="target", variable=name, estimate=ratios[name]) for name in ratios
            ]
        return Outcome(fields)

    def _recleaner(self) -> Recleaner | None:
        """Without leads the cleaning adds no error, since residuals are orthogonal to the past."""
        options, cleaning = self.spec.cleaning, self.procedure.cleaned.estimates
        if options and cleaning and not cleaning.skipped and self.procedure.used.leads:
            return Recleaner(self.data, options, cleaning.lags)
        return None

    def _band_spectra(self, fineness: int) -> Spectra:
        bands = [band.frequencies for band in self.spec.periodicities or ()]
        lags = self.data.lags
        return Spectra(*band_rule(bands, lags, fineness), lags, self.procedure.used.leads)

    def _relative_responses(
        self, shape: Matrix, draws: Arrays, rule: Normalization
    ) -> list[Response]:
        """Equation 19, from responses that are already cumulated."""
        rule = replace(rule, cumulate=np.zeros_like(rule.cumulate))
        responses, envelopes = rule.apply(shape), []
        if options := self.spec.bootstrap:
            relative = rule.apply(draws["responses"])
            envelopes = bootstrap_envelopes(responses, relative, self.spec.levels, options.interval)
        return response_records("target", self.data.variables, responses, envelopes)

    def _history(self, shock: Vector, scale: float) -> HistoricalDecomposition:
        """Over the periods that have a shock, which leaves out the last r."""
        data, fit = self.data, self.procedure.fit
        loadings = scale * self.procedure.identified.loadings[0]
        padded = np.concatenate([np.zeros(len(loadings) - 1), shock, [0.0]])
        forcing = lag_matrix(padded[:, None], len(loadings)) @ loadings
        rows = data.lags + len(shock)
        fit = replace(fit, y=fit.y[:rows], fixed=fit.fixed[:rows])
        data = replace(data, y=fit.y, z=data.z[:rows], fixed=fit.fixed)
        return historical_decomposition(data, fit, {"target": contribution(fit, forcing)})

    def _estimates(self, shape: Matrix, scaling: Scaling, draws: Arrays) -> GeneralizedIvEstimates:
        spec, data, procedure = self.spec, self.data, self.procedure
        found, tested, used = procedure.identified, procedure.tested, procedure.used
        # An explosive VAR may overflow at long horizons, where the ratio is then null.
        with np.errstate(over="ignore", invalid="ignore"):
            wold = procedure.wold
            steps = (np.tensordot(procedure.fit.covariance, wold, 1) * wold).sum(axis=0)
            ratios, ends = scaling.shares((shape**2).cumsum(axis=0) / steps.cumsum(axis=0))
        by_band = self._band_spectra(FINE).shares(found)[0]
        by_frequency = Spectra(FREQUENCIES, None, data.lags, used.leads).shares(found)[0]
        known = not scaling.bounded
        return GeneralizedIvEstimates(
            var=reduced_form(data, procedure.fit),
            case=procedure.case,
            tested_case=procedure.tested_case,
            leads=tested.leads,
            cleaning=procedure.cleaned.estimates,
            instrument_observations=len(tested.rows),
            degree_of_invertibility=tested.variances[0] / tested.variances.sum()
            if known and tested.leads
            else None,
            instrument_relevance=max(used.regression.r_squared, 0.0) ** 0.5 if known else None,
            residual_loadings=found.loadings[0].tolist(),
            instrument_weights=used.weights.tolist(),
            unit_variance_responses=response_records(
                "target", data.variables, *scaling.responses(shape, draws.get("responses"))
            ),
            forecast_variance_ratio=dict(zip(data.variables, ratios.T.tolist(), strict=True))
            if known
            else None,
            variance_by_band=self._share_records(*scaling.shares(by_band, draws.get("shares"))),
            variance_by_frequency=self._share_records(*scaling.shares(by_frequency)),
            frequencies=FREQUENCIES.tolist(),
            bounds=None if known else self._bounds(np.abs(scaling.estimate[0]), ends[0]),
            sensitivity=sensitivity_cells(
                data, procedure.instrument, spec.sensitivity, procedure.ljung_box_lags,
                spec.significance,
            ) if spec.sensitivity else [],
        )  # fmt: skip

    def _share_records(self, shares: Matrix, envelopes: list[Envelope]) -> list[VarianceShares]:
        return [
            VarianceShares(variable=path.variable, estimate=path.estimate, bands=path.bands)
            for path in response_records("target", self.data.variables, shares, envelopes)
        ]

    def _bounds(self, scales: Vector, ratios: Envelope) -> NonrecoverableBounds:
        """α = σ_z² / s, the relevance is α / σ_z, and current residuals reveal s² ψ_0' Σ⁻¹ ψ_0."""
        found = self.procedure.identified
        spread, current = found.spread[0], (found.white_loadings[0, 0] ** 2).sum()

        def between(ends: Vector) -> BoundedValue:
            return BoundedValue(lower=ends.min(), upper=ends.max())

        return NonrecoverableBounds(
            instrument_loading=between(spread**2 / scales),
            instrument_relevance=between(spread / scales),
            degree_of_invertibility=between(current * scales**2),
            forecast_variance_ratio={
                name: ratios.band(np.s_[:, k]) for k, name in enumerate(self.data.variables)
            },
        )
