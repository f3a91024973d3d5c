"""Volatility models ranked by information criteria, as in Table 8 of Schlaak, Rieth and Podstawski.

Each is fitted as a reduced form, with no zeros in D. Only where the instruments have holes does
their noise stay out of the variables' equations, because the likelihood then needs it to.
"""

from dataclasses import replace
from functools import cached_property, partial
from operator import attrgetter

import numpy as np

from svarkit.arrays import Arrays, Mask
from svarkit.data.model_data import ModelData
from svarkit.errors import SvarkitWarning
from svarkit.inference.bands import dated_series
from svarkit.methods.heteroskedastic_svar.findings import instrument_treatment
from svarkit.methods.heteroskedastic_svar.hypotheses import constant_parameter_count
from svarkit.methods.heteroskedastic_svar.layout import free_elements
from svarkit.methods.heteroskedastic_svar.notices import SparseInstrumentWarning, search_notices
from svarkit.methods.heteroskedastic_svar.optimum import only_spikes
from svarkit.methods.heteroskedastic_svar.regimes import Breaks
from svarkit.methods.heteroskedastic_svar.result import ModelSearch
from svarkit.methods.heteroskedastic_svar.sample import Point, Sample
from svarkit.methods.heteroskedastic_svar.search import (
    Search,
    augmented_sample,
    best_of,
    best_start,
    volatility_process,
)
from svarkit.methods.heteroskedastic_svar.volatility_spec import AnyVolatility, BreakVolatility
from svarkit.methods.volatility_comparison.result import (
    ComparedVolatility,
    VolatilityComparisonEstimates,
    VolatilityRankings,
)
from svarkit.methods.volatility_comparison.spec import (
    STARTS_A_DATE,
    Candidate,
    VolatilityBreakSearch,
    VolatilityComparisonSpec,
    stage_of,
)
from svarkit.parts import Estimator, Outcome, Outputs, Part, block_size, gather
from svarkit.schema import Notice
from svarkit.spec import Column
from svarkit.var.diagnostics import diagnose, sample_span
from svarkit.var.least_squares import fit_var


class UnrankedModelWarning(SvarkitWarning):
    code = "unranked_model"


class VolatilityComparison(Estimator[VolatilityComparisonSpec, ModelData]):
    @cached_property
    def sample(self) -> Sample:
        return augmented_sample(self.spec, self.data)

    @cached_property
    def free(self) -> Mask:
        sizes = len(self.data.variables), len(self.data.instruments)
        return free_elements("free" if self.sample.observed.all() else "unrestricted", *sizes)

    @property
    def candidates(self) -> list[Candidate]:
        assert self.spec.candidates is not None
        return self.spec.candidates

    def run(self, part: Part) -> Arrays:
        if part.stage == "optimum":
            return self._optimum(part)
        candidate = next(c for i, c in enumerate(self.candidates) if stage_of(i) == part.stage)
        total, block = self.spec.workload(self.data, candidate)
        if isinstance(candidate, VolatilityBreakSearch):
            return self._try_dates(
                candidate.positions(self.data)[part.index * block :][:block], part
            )
        count = block_size(total, block, part.index)
        return self._search(candidate).from_random_starts(self.free, count, part)

    def finish(self, outputs: Outputs) -> Outcome:
        data, sample = self.data, self.sample
        constant = sample.homoskedastic_log_likelihood, constant_parameter_count(sample)
        models, series = [self._row("homoskedastic", None, *constant, None)], {}
        for i, (candidate, found) in enumerate(
            zip(self.candidates, outputs("optimum"), strict=True)
        ):
            name, searched = _name(candidate), isinstance(candidate, VolatilityBreakSearch)
            if any(model.name == name for model in models):
                name = f"{name}_{i + 1}"
            if isinstance(candidate, VolatilityBreakSearch):
                dates = [data.dates[t] for t in candidate.positions(data)]
                description = "The log-likelihood with a break at each date"
                profile = gather(outputs(stage_of(i)), "profile")
                series[name] = dated_series(dates, profile, description)
            volatility = self._settled(i, outputs)
            blocks = [found] if searched else outputs(stage_of(i))
            fit = self._search(volatility).record(
                self.free, Point.from_arrays(found, "best"), blocks
            )
            assert fit.log_likelihood is not None
            models += [
                self._row(name, volatility, fit.log_likelihood, fit.parameters + searched, fit)
            ]

        fitted = [model for model in models if model.log_likelihood is not None]
        failed = [model for model in models if model.log_likelihood is None]
        fitted.sort(key=lambda model: -(model.log_likelihood or 0.0))
        rankings = {
            criterion: [model.name for model in sorted(fitted, key=attrgetter(criterion))]
            for criterion in ("aic", "sc", "hq")
        }

        diagnostics, notices = diagnose(fit_var(data.y, data.fixed, data.lags))
        notices += search_notices({model.label: model.search for model in fitted if model.search})
        notices += [
            Notice.of(UnrankedModelWarning, only_spikes(model.label, sample.fewest))
            for model in failed
        ]
        treatment = instrument_treatment(data, sample) if data.instruments else None
        if treatment and not sample.observed.all():
            notices.append(Notice.of(SparseInstrumentWarning, treatment))
        estimates = VolatilityComparisonEstimates(
            lags=data.lags,
            models=fitted + failed,
            rankings=VolatilityRankings(log_likelihood=[m.name for m in fitted], **rankings),
            instrument_treatment=treatment,
        )
        return Outcome(
            {
                "sample": sample_span(data),
                "identification": "No shock is identified: reduced forms are compared.",
                "series": series,
                "estimates": estimates,
                "diagnostics": diagnostics,
                "warnings": notices,
            }
        )

    def _search(self, volatility: AnyVolatility) -> Search:
        return Search(self.sample, volatility_process(volatility, self.data, self.sample.fewest))

    def _try_dates(self, positions: range, part: Part) -> Arrays:
        """Each date starts at random and from the optimum of the date before."""
        rng, profile = part.generator(), np.empty(len(positions))
        earlier: list[Point] = []
        for k, position in enumerate(positions):
            process = Breaks.at([position], self.sample.periods)
            search = Search(self.sample, process, partial(part.monitor.report, k / len(positions)))
            starts = [process.start(self.sample, self.free, rng) for _ in range(STARTS_A_DATE)]
            point = best_of([search.climb(self.free, start) for start in earlier + starts])
            earlier, profile[k] = [point] * point.usable, point.log_likelihood
        return {"profile": profile}

    def _settled(self, index: int, outputs: Outputs) -> AnyVolatility:
        """A candidate as a volatility model, which for a break search is its best date."""
        candidate = self.candidates[index]
        if not isinstance(candidate, VolatilityBreakSearch):
            return candidate
        best = int(gather(outputs(stage_of(index)), "profile").argmax())
        return BreakVolatility(dates=[self.data.dates[candidate.positions(self.data)[best]]])

    def _optimum(self, part: Part) -> Arrays:
        volatility = self._settled(part.index, part.outputs)
        search = replace(self._search(volatility), tick=partial(part.monitor.report, 1.0))
        found: Arrays = {}
        if isinstance(self.candidates[part.index], VolatilityBreakSearch):
            starts = self.spec.starts or volatility.default_starts
            found = search.from_random_starts(self.free, starts, part)
        best = best_start([found] if found else part.outputs(stage_of(part.index)))
        return found | search.polished(self.free, best).to_arrays("best")

    def _row(
        self,
        name: str,
        volatility: AnyVolatility | None,
        log_likelihood: float,
        parameters: int,
        search: ModelSearch | None,
    ) -> ComparedVolatility:
        log_periods = np.log(self.sample.periods)
        penalties = {"aic": 2, "sc": log_periods, "hq": 2 * np.log(log_periods)}
        return ComparedVolatility(
            name=name,
            volatility=volatility,
            log_likelihood=log_likelihood if np.isfinite(log_likelihood) else None,
            parameters=parameters,
            search=search,
            **{k: penalty * parameters - 2 * log_likelihood for k, penalty in penalties.items()},
        )


def _name(candidate: Candidate) -> str:
    match candidate.kind:
        case "markov":
            return f"markov_{candidate.regime_count}"
        case "smooth_transition":
            variable = candidate.variable
            return f"smooth_transition_{variable.label if isinstance(variable, Column) else 'time'}"
        case kind:
            return kind
