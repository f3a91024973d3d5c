"""A proxy SVAR whose impact effects may change with the volatility regime m:

    y_t = A_1 y_{t-1} + … + A_p y_{t-p} + F d_t + u_t,    E[u_t z_t'] = b(m) c_m'.

The slopes are common to the regimes (Lütkepohl and Schlaak, 2020).
"""

import math
from functools import cached_property

import numpy as np

from svarkit.arrays import Array, Arrays, Matrix
from svarkit.data.model_data import ModelData
from svarkit.errors import EstimationError
from svarkit.methods.impact_stability import notices as doubts
from svarkit.methods.impact_stability.comparison import Comparison
from svarkit.methods.impact_stability.regimes import Regime, regimes_between, thinness
from svarkit.methods.impact_stability.result import ImpactStabilityEstimates, RegimeImpact
from svarkit.methods.impact_stability.spec import (
    ImpactStabilitySpec,
    VarianceBreakSearch,
)
from svarkit.methods.impact_stability.variances import (
    Segments,
    constant_variance_test,
    joint_breaks,
    sequential_breaks,
)
from svarkit.methods.impact_stability.wald import relative_impact
from svarkit.parts import Estimator, Outcome, Outputs, Part
from svarkit.schema import HypothesisTest
from svarkit.var.bands import dated_series, response_records
from svarkit.var.bootstrap import Resampler, run_replications
from svarkit.var.decompositions import variance_shares
from svarkit.var.diagnostics import diagnose, reduced_form, sample_span
from svarkit.var.instruments import first_stage, instrument_series, instrumented_responses
from svarkit.var.least_squares import VarFit, fit_var
from svarkit.var.normalization import Normalization, unit_variance_impact
from svarkit.var.refit import Refitter
from svarkit.var.reporting import bootstrap_bands, require_finite
from svarkit.var.responses import propagate_draws


class ImpactStability(Estimator[ImpactStabilitySpec, ModelData]):
    @cached_property
    def fit(self) -> VarFit:
        return fit_var(self.data.y, self.data.fixed, self.data.lags)

    @cached_property
    def rule(self) -> Normalization:
        return Normalization.of(self.spec, self.data)

    @cached_property
    def instruments(self) -> Matrix:
        """(T, N), all NaN in a period where any is not observed."""
        z = np.where(self.data.instrumented[:, None], self.data.z[self.data.lags :], np.nan)
        if self.spec.standardize_instruments:
            return (z - np.nanmean(z, axis=0)) / np.nanstd(z, axis=0)
        return z

    def run(self, part: Part) -> Arrays:
        return self._search(part) if part.stage == "search" else self._bootstrap(part)

    def _search(self, part: Part) -> Arrays:
        options = self.spec.breaks
        assert isinstance(options, VarianceBreakSearch) and options.min_observations
        segments = Segments(self.fit.residuals, self.data.instrumented, options.min_observations)
        joint = options.strategy == "joint" and options.search > 1
        breaks = (joint_breaks if joint else sequential_breaks)(
            segments, options.search, part.monitor
        )
        for regime in regimes_between(breaks, self.data.observations):
            if cause := thinness(self.data, regime):
                raise EstimationError(f"{cause} Raise `min_observations`, or give the dates.")
        return {"breaks": np.array(breaks)}

    def _regimes(self, outputs: Outputs) -> list[Regime]:
        return self.spec.given_regimes(self.data) or regimes_between(
            outputs("search")[0]["breaks"].tolist(), self.data.observations
        )

    def _bootstrap(self, part: Part) -> Arrays:
        options, residuals, z = self.spec.bootstrap, self.fit.residuals, self.instruments
        assert options is not None
        regimes = self._regimes(part.outputs)
        # Each regime draws on its own periods, and so keeps its covariance and impact effects.
        # Blocks wrap around its end, or they would seldom take the periods next to a break, which
        # are often the most telling.
        overhang = (options.block_length or 1) - 1
        circles = [np.concatenate([r.rows, r.rows[:overhang]]) for r in regimes]
        resamplers = [Resampler(residuals[rows], z[rows], options) for rows in circles]
        refitter = Refitter(self.fit, self.data.has_constant)

        def replicate(rng: np.random.Generator, draws: int) -> Arrays:
            innovations, drawn = np.empty((draws, *residuals.shape)), np.empty((draws, *z.shape))
            for regime, resampler in zip(regimes, resamplers, strict=True):
                sample, length = resampler.draw(rng, draws), len(regime.rows)
                innovations[:, regime.where] = sample.innovations[:, :length]
                drawn[:, regime.where] = sample.companions[:, :length]
            refits = refitter.refit(innovations)
            paths = self._paths(refits.slopes, refits.residuals, refits.covariance, drawn, regimes)
            paths[~refits.fitted] = np.nan
            return {"responses": self.rule.apply(paths)}

        return run_replications(part, options.replications, residuals.size, replicate)

    def _paths(
        self, slopes: Array, residuals: Array, covariance: Array, z: Array, regimes: list[Regime]
    ) -> Array:
        """(B, 1 + M, H + 1, K) responses before normalising: pooled, then by regime."""
        horizon, unit = self.spec.horizon, self.rule.index
        series = instrument_series(z)
        paths = [
            instrumented_responses(
                slopes, series @ residuals, covariance, series, self.rule, horizon
            )
        ]
        z = np.where(np.isnan(z), 0.0, z)
        for regime in regimes:
            u = residuals[:, regime.where].swapaxes(1, 2)
            moments = u @ z[:, regime.where]
            impact = relative_impact(moments, unit)
            if self.rule.size is None:
                # Like the pooled shock, it rises with the first instrument.
                impact *= np.sign(moments[:, unit, :1])
                own = u @ u.swapaxes(1, 2) / len(regime.rows)
                singular = np.linalg.slogdet(own)[0] <= 0
                impact[singular], own[singular] = np.nan, np.eye(self.fit.size)
                impact = unit_variance_impact(impact, own)
            paths.append(propagate_draws(slopes, impact, horizon))
        return np.stack(paths, axis=1)

    def finish(self, outputs: Outputs) -> Outcome:
        spec, data, fit, unit = self.spec, self.data, self.fit, self.rule.index
        regimes = self._regimes(outputs)
        comparison = Comparison(data, fit.residuals, np.nan_to_num(self.instruments), unit)
        stages = [comparison.strength(regime) for regime in regimes]
        with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
            paths = self._paths(
                fit.slopes[None], fit.residuals[None], fit.covariance[None],
                self.instruments[None], regimes,
            )  # fmt: skip
        responses = require_finite(self.rule.apply(paths[0]))
        estimates = [comparison.estimate(regime) for regime in regimes]

        pooled = first_stage(fit.residuals[:, unit], self.instruments)
        tests = comparison.tests(estimates)
        tests["constant_variance"] = self._variance_test(regimes)
        tests |= {"first_stage": pooled.plain, "first_stage_robust": pooled.robust}
        diagnostics, notices = diagnose(fit)
        bands = bootstrap_bands(responses, spec.bootstrap, spec.levels, outputs)
        diagnostics.bootstrap = bands.summary
        records = response_records("target", data.variables, responses[0], bands.of(0))

        shock, numbers = np.empty(data.observations), np.empty(data.observations, dtype=int)
        shares, described = [], []
        for regime, stage, estimate in zip(regimes, stages, estimates, strict=True):
            m, u = regime.number, fit.residuals[regime.rows]
            tests[f"first_stage_regime_{m}"] = stage.plain
            tests[f"first_stage_robust_regime_{m}"] = stage.robust
            records += response_records("target", data.variables, responses[m], bands.of(m), m)
            covariance = u.T @ u / len(u)
            # The shock is signed like the responses, so that a positive value has their effect.
            impact = unit_variance_impact(responses[m, 0], covariance)
            shock[regime.rows], numbers[regime.rows] = u @ np.linalg.solve(covariance, impact), m
            share = variance_shares(
                fit.slopes, covariance, impact[:, None], spec.horizon, data.cumulate
            )
            shares += response_records("target", data.variables, share[0], regime=m)
            described.append(
                RegimeImpact(
                    regime=m,
                    label=regime.label,
                    start=data.dates[regime.rows[0]],
                    end=data.dates[regime.rows[-1]],
                    observations=len(u),
                    instrument_observations=stage.observations,
                    relative_impact=estimate.impact.tolist(),
                    standard_errors=np.sqrt(np.diag(estimate.covariance)).tolist(),
                    unit_variance_impact=impact.tolist(),
                    covariance=covariance.tolist(),
                    robust_f=stage.robust.statistic,
                )
            )

        breaks = (np.flatnonzero(np.diff(numbers)) + 1).tolist()
        moved = comparison.shifted_breaks(breaks, spec.break_shifts) if spec.break_shifts else []
        searched = isinstance(spec.breaks, VarianceBreakSearch)
        return Outcome(
            {
                "sample": sample_span(data),
                "identification": (
                    "In each regime, the shock is the only one that is correlated with "
                    f"{' and '.join(data.instruments)}."
                ),
                "responses": records,
                "tests": tests,
                "series": {
                    "shock": dated_series(
                        data.dates, shock, "The shock, in standard deviations of its regime"
                    )
                },
                "variance_decomposition": shares,
                "estimates": ImpactStabilityEstimates(
                    var=reduced_form(data, fit),
                    breaks=[data.dates[t] for t in breaks],
                    regimes=described,
                    shifted_breaks=moved,
                ),
                "diagnostics": diagnostics,
                "warnings": [
                    *doubts.weak_regimes(data, regimes, stages),
                    *doubts.steady_variances(tests["constant_variance"], searched),
                    *doubts.instrument_scales(data, self.instruments),
                    *notices,
                    *bands.notices,
                ],
            }
        )

    def _variance_test(self, regimes: list[Regime]) -> HypothesisTest:
        test, search = constant_variance_test(self.fit.residuals, regimes), self.spec.breaks
        if isinstance(search, VarianceBreakSearch):
            assert search.min_observations and test.p_value is not None
            # Bonferroni's bound, over every partition that the search could have chosen.
            slack = self.data.observations - len(regimes) * search.min_observations
            partitions = math.comb(slack + search.search, search.search)
            test.p_value_corrected = min(1.0, test.p_value * partitions)
        return test
