"""Trial runs, then chains, then the posterior of the mode that fits best."""

from functools import cached_property

import numpy as np

from svarkit.arrays import Array, Arrays
from svarkit.data.model_data import ModelData
from svarkit.inference.bands import credible_bands, dated_series
from svarkit.methods.switching_svar import evidence
from svarkit.methods.switching_svar.labels import regime_sizes
from svarkit.methods.switching_svar.model import Model, Units
from svarkit.methods.switching_svar.notices import data_notices, estimate_notices
from svarkit.methods.switching_svar.patterns import Patterns
from svarkit.methods.switching_svar.posterior import Mode, find_modes
from svarkit.methods.switching_svar.responses import regime_structure, scale_notices, shock_sizes
from svarkit.methods.switching_svar.result import (
    HighestDensityInterval,
    PosteriorMode,
    ShockVolatility,
    StructuralRow,
    SwitchingRegime,
    SwitchingSvarEstimates,
)
from svarkit.methods.switching_svar.rivals import rival_rows
from svarkit.methods.switching_svar.sampler import SwitchingSampler
from svarkit.methods.switching_svar.spec import SwitchingSvarSpec
from svarkit.parts import Estimator, Outcome, Outputs, Part
from svarkit.sampling.chains import run_chain, stack_chains
from svarkit.sampling.convergence import Convergence, check_convergence, draws_artifact
from svarkit.schema import DatedSeries, Numbers
from svarkit.structure.questions import Questions
from svarkit.var.diagnostics import diagnose, reduced_form, sample_span
from svarkit.var.least_squares import VarFit


class SwitchingSvar(Estimator[SwitchingSvarSpec, ModelData]):
    @cached_property
    def patterns(self) -> Patterns:
        return Patterns.of(self.spec.patterns, self.data)

    @cached_property
    def units(self) -> Units:
        return Units(self.data)

    @cached_property
    def model(self) -> Model:
        return self.units.model(self.spec, self.patterns)

    @cached_property
    def shocks(self) -> list[str]:
        return [
            "target" if equation == self.spec.target_variable else f"shock_{position}"
            for position, equation in enumerate(self.data.variables, start=1)
        ]

    def run(self, part: Part) -> Arrays:
        if part.stage == "starts":
            return SwitchingSampler(self.model).trial(part.generator(), part.monitor.report)
        # A chain chooses among trials of its own, so that chains stay independent.
        first = part.index * self.spec.starts
        trials = part.outputs("starts")[first : first + self.spec.starts]
        best = max(trials, key=lambda trial: np.nan_to_num(trial["score"], nan=-np.inf))
        batch = max(1, int(0.2 / self.spec.sweep_seconds(self.data)))
        return run_chain(SwitchingSampler(self.model, best), self.spec.mcmc, part, batch)

    def finish(self, outputs: Outputs) -> Outcome:
        data, units = self.data, self.units
        draws = stack_chains(outputs("chains"))
        modes = find_modes(draws, self.model, self.patterns)
        draws["coefficients"] = units.coefficients(draws["coefficients"])
        draws["structural"] = units.structural(draws["structural"])
        draws["log_likelihood"] = units.log_likelihood(draws["log_likelihood"])

        mode = modes[0]
        coefficients, sizes = mode.pooled("coefficients"), shock_sizes(mode)
        slopes, fixed = np.split(coefficients, [len(data.variables) * data.lags], axis=2)
        slopes, asked = np.ascontiguousarray(slopes), Questions.of(self.spec, data, self.shocks)
        responses, shares, doubts = [], [], []
        for m in np.flatnonzero(mode.occupied).tolist():
            regime = regime_structure(slopes, fixed, mode.pooled("structural")[:, m], sizes[:, m])
            paths, parts = asked.posterior(regime, m + 1)
            responses += paths
            shares += parts
            doubts += scale_notices(asked, regime, m + 1)

        fit = VarFit(data.y, data.fixed, data.lags, coefficients.mean(axis=0))
        diagnostics, var_notices = diagnose(fit)
        convergence = _convergence(mode, list(range(self.spec.mcmc.chains)))
        estimates = self._estimates(modes, fit, sizes, convergence)
        notices = estimate_notices(estimates) + convergence.warnings() + doubts
        fields = {
            "sample": sample_span(data),
            "identification": self._identification(),
            "responses": responses,
            "series": self._series(mode),
            "variance_decomposition": shares,
            "estimates": estimates,
            "diagnostics": diagnostics.model_copy(update=convergence.fields()),
            "warnings": notices + data_notices(data) + var_notices,
        }
        return Outcome(fields, draws_artifact(draws))

    def _identification(self) -> str:
        if not self.patterns.questioned:
            return "A triangular structural matrix identifies the shocks, whose variances may vary."
        search = ", among which the data choose" if self.patterns.searched else ""
        return (
            "Stochastic volatility within each regime identifies the shocks, together with zeros "
            f"in the structural matrix{search}."
        )

    def _series(self, mode: Mode) -> dict[str, DatedSeries]:
        dates = self.data.dates
        series = {
            f"regime_{m}": dated_series(dates, probabilities, f"The probability of regime {m}")
            for m, probabilities in enumerate(mode.probabilities, start=1)
        }
        log_variances = mode.pooled("log_variance")
        for n, (shock, equation) in enumerate(zip(self.shocks, self.data.variables, strict=True)):
            spreads = np.exp(0.5 * log_variances[:, n].astype(float))
            median, envelopes = credible_bands(spreads, self.spec.levels)
            series[f"volatility_{shock}"] = dated_series(
                dates,
                median,
                f"The conditional standard deviation of the shock to the equation of {equation}",
                envelopes,
            )
        return series

    def _estimates(
        self, modes: list[Mode], fit: VarFit, sizes: Array, convergence: Convergence
    ) -> SwitchingSvarEstimates:
        mode, variables = modes[0], self.data.variables
        occupied = np.flatnonzero(mode.occupied).tolist()
        ratios = evidence.SavageDickey.of(mode.pooled("ordinates"), self.spec.priors)

        def by_equation(values: Array) -> dict[str, Numbers]:
            known = np.where(mode.occupied, values.T, np.nan)
            return dict(zip(variables, known.tolist(), strict=True))

        omega = by_equation(np.median(np.abs(mode.pooled("omega")), axis=0))
        spreads = by_equation(np.median(sizes, axis=0))
        return SwitchingSvarEstimates(
            var=reduced_form(self.data, fit),
            shocks=dict(zip(variables, self.shocks, strict=True)),
            pattern_probabilities=evidence.marginal_patterns(mode, list(self.spec.patterns)),
            conditional_pattern_probabilities=evidence.conditional_patterns(mode),
            joint_pattern_probabilities=evidence.joint_patterns(mode),
            structural_rows=[row for m in occupied for row in self._rows(mode, m)],
            log_sddr=by_equation(ratios.log_ratios),
            log_sddr_errors=by_equation(ratios.errors),
            identified=[
                ratios.judge(m, n, variables) for n in self.patterns.questioned for m in occupied
            ],
            rival_rows=rival_rows(mode, sizes),
            regimes=[
                SwitchingRegime(
                    regime=m + 1,
                    observations=mode.sizes[:, m].mean(),
                    probability_empty=mode.probability_empty[m],
                    empty=m not in occupied,
                )
                for m in range(self.spec.regimes)
            ],
            transition=mode.pooled("transition").mean(axis=0).tolist(),
            volatility={
                name: ShockVolatility(
                    persistence=rho, omega=omega[name], standard_deviation=spreads[name]
                )
                for name, rho in zip(variables, np.median(mode.pooled("rho"), axis=0), strict=True)
            },
            modes=[
                self._describe(each, _convergence(each, each.chains) if modes[1:] else convergence)
                for each in modes
            ],
        )

    def _rows(self, mode: Mode, m: int) -> list[StructuralRow]:
        # Imported late, like the diagnostics: workers that only run chains never need it.
        from arviz_stats.base import array_stats

        rows = mode.pooled("structural")[:, m]
        ends = {level: array_stats.hdi(rows, level, axis=0) for level in self.spec.levels}
        return [
            StructuralRow(
                equation=equation,
                regime=m + 1,
                mean=rows[:, n].mean(axis=0).tolist(),
                standard_deviation=rows[:, n].std(axis=0).tolist(),
                intervals=[
                    HighestDensityInterval(
                        level=level, lower=end[n, :, 0].tolist(), upper=end[n, :, 1].tolist()
                    )
                    for level, end in ends.items()
                ],
            )
            for n, equation in enumerate(self.data.variables)
        ]

    def _describe(self, mode: Mode, convergence: Convergence) -> PosteriorMode:
        mixing, order = convergence.fields(), mode.date_order
        patterns = evidence.marginal_patterns(mode, list(self.spec.patterns))
        return PosteriorMode(
            chains=sorted(chain + 1 for chain in mode.chains),
            log_likelihood=mode.pooled("log_likelihood").mean(),
            max_r_hat=mixing["max_r_hat"],
            min_ess_bulk=mixing["min_ess_bulk"],
            regime_probabilities=mode.probabilities[order].tolist(),
            pattern_probabilities={
                equation: [shares[m] for m in order] for equation, shares in patterns.items()
            },
        )


def _convergence(mode: Mode, chains: list[int]) -> Convergence:
    """Of the given chains, over the regimes that are occupied in `mode`."""
    draws, occupied = mode.draws, mode.occupied
    size = len(mode.patterns.rows)
    numbers = np.arange(mode.patterns.counts.max())
    watched = {
        "own first lags": draws["coefficients"][:, :, range(size), range(size)],
        "the structural matrix": draws["structural"][:, :, occupied],
        "patterns": draws["pattern"][:, :, occupied, :, None] == numbers,
        "regime sizes": regime_sizes(draws["path"], len(occupied))[:, :, occupied],
        "transitions": draws["transition"][:, :, occupied, occupied],
        "|ω|": np.abs(draws["omega"][:, :, occupied]),
        "ρ": draws["rho"],
        "shrinkage": np.dstack([draws["coefficient_variance"], draws["structural_variance"]]),
        "the likelihood": draws["log_likelihood"],
    }
    return check_convergence({name: values[chains] for name, values in watched.items()})
