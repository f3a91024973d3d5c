"""The heteroskedastic proxy SVAR of Schlaak, Rieth and Podstawski (2021):

    z_t = (y_t', w_t')' = Γ x_t + D μ_t,    E[μ_t μ_t'] = Λ_t diagonal,    D = | B  0 |
                                                                               | β  η |

Changes in Λ_t identify D, so the zeros in β that make w_t a valid instrument can be tested.
The stages are `search` (random starts of each model), `optimum` and `bootstrap`.
"""

from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from svarkit.arrays import Arrays
from svarkit.bootstrap.draws import collect_draws
from svarkit.data.model_data import ModelData
from svarkit.errors import EstimationError
from svarkit.methods.heteroskedastic_svar import notices
from svarkit.methods.heteroskedastic_svar.bootstrap import Replicator
from svarkit.methods.heteroskedastic_svar.dynamics import Dynamics, questions_of
from svarkit.methods.heteroskedastic_svar.findings import Findings
from svarkit.methods.heteroskedastic_svar.hypotheses import (
    check_identification,
    instrument_tests,
    zero_tests,
)
from svarkit.methods.heteroskedastic_svar.layout import ModelName
from svarkit.methods.heteroskedastic_svar.optimum import (
    Namer,
    at_least_nested,
    fit_zeros,
    only_spikes,
    standard_errors,
)
from svarkit.methods.heteroskedastic_svar.sample import Point
from svarkit.methods.heteroskedastic_svar.search import (
    SAME_OPTIMUM,
    Search,
    augmented_sample,
    best_start,
    volatility_process,
)
from svarkit.methods.heteroskedastic_svar.spec import HeteroskedasticSvarSpec
from svarkit.parts import Estimator, Outcome, Outputs, Part, block_size
from svarkit.structure.questions import Questions, require_finite
from svarkit.var.diagnostics import diagnose, sample_span


class HeteroskedasticSvar(Estimator[HeteroskedasticSvarSpec, ModelData]):
    @cached_property
    def search(self) -> Search:
        sample = augmented_sample(self.spec, self.data)
        return Search(sample, volatility_process(self.spec.volatility, self.data, sample.fewest))

    @cached_property
    def questions(self) -> Questions:
        return questions_of(self.spec, self.data)

    def run(self, part: Part) -> Arrays:
        spec, block = self.spec, self.spec.block_size(self.data)
        if part.stage == "search":
            assert spec.starts is not None
            index, model = divmod(part.index, len(spec.models))
            free = self.search.free(spec.models[model])
            return self.search.from_random_starts(free, block_size(spec.starts, block, index), part)
        if part.stage == "optimum":
            return self._optimum(part)
        assert spec.bootstrap is not None
        point = Point.from_arrays(part.outputs("optimum")[0], "reported")
        free = spec.reported_elements(self.data)
        replicator = Replicator(spec.bootstrap, self.search, free, point, self._dynamics(point))
        draws = block_size(spec.bootstrap.replications, block, part.index)
        return replicator.replicate(part, draws)

    def finish(self, outputs: Outputs) -> Outcome:
        spec, search, found = self.spec, self.search, outputs("optimum")[0]
        optima = {model: Point.from_arrays(found, model) for model in spec.models}
        point = Point.from_arrays(found, "reported")
        findings = Findings(spec, self.data, search, point, self._dynamics(point))
        searches = {
            str(model): search.record(search.free(model), optima[model], blocks)
            for model, blocks in self._blocks(outputs).items()
        }
        check = check_identification(
            search, optima["unrestricted"], findings.names, found.get("variance_covariance")
        )
        errors = {k.removeprefix("errors."): v for k, v in found.items() if k.startswith("errors.")}
        estimates = findings.estimates(searches, check, errors)
        tests = instrument_tests(search, optima, found["stalled"].tolist())

        diagnostics, warnings = diagnose(findings.dynamics.fit)
        asked, structure = self.questions, findings.dynamics.structure()
        responses = require_finite(asked.responses(structure)[0])
        draws = collect_draws(spec.bootstrap, outputs, [notices.RADEMACHER_NOTICE])
        diagnostics.bootstrap = draws.summary
        warnings += draws.notices
        if spec.zeros:
            base = optima[spec.reported].log_likelihood
            tests |= zero_tests(spec.zeros, base, found["zeros.values"], found["zeros.kept"])
            if not found["zeros.kept"].all():
                warnings.append(notices.SWAPPED_SHOCKS_NOTICE)
            if found["zeros.values"].max() > base + SAME_OPTIMUM:
                warnings.append(notices.BETTER_WITH_ZEROS_NOTICE)
        if spec.standard_errors and not errors:
            warnings.append(notices.NO_ERRORS_NOTICE)
        if estimates.instrument:
            warnings += notices.sparse_notices(search.sample, estimates.instrument.treatment)
        fields: dict[str, Any] = {
            "sample": sample_span(self.data),
            "identification": findings.sentence(),
            "responses": asked.records(responses, draws.envelopes(responses, spec.levels)),
            "tests": tests,
            "series": findings.series(),
            "variance_decomposition": findings.variance_decomposition(),
            "historical_decomposition": asked.history(
                structure, np.array([*findings.shocks.values()])
            ),
            "estimates": estimates,
            "diagnostics": diagnostics,
            "warnings": [
                *notices.instrument_notices(tests, spec.reported),
                *notices.identification_notices(check),
                *notices.search_notices(searches),
                *notices.bound_notices(search, point, estimates),
                *warnings,
            ],
        }
        return Outcome(fields)

    def _blocks(self, outputs: Outputs) -> dict[ModelName, list[Arrays]]:
        blocks, models = list(outputs("search")), self.spec.models
        return {model: blocks[k :: len(models)] for k, model in enumerate(models)}

    def _dynamics(self, point: Point) -> Dynamics:
        sample = self.search.sample
        return Dynamics(self.questions, sample.coefficients(point), sample.impact(point))

    def _optimum(self, part: Part) -> Arrays:
        spec = self.spec
        search = replace(self.search, tick=lambda: part.monitor.report(0.5))
        starts = {model: best_start(blocks) for model, blocks in self._blocks(part.outputs).items()}
        optima = search.nested_optima(starts)
        for model, point in optima.items():
            if not point.usable and model in (spec.models[0], spec.reported):
                raise EstimationError(only_spikes(f"the {model} model", search.sample.fewest))
        optima, stalled = at_least_nested(optima)
        optima = Namer(search, lambda point: self._dynamics(point).target_sign()).named(optima)

        found: Arrays = {"stalled": np.array(stalled, dtype=str)}
        for model, point in optima.items():
            found |= point.to_arrays(model)
        point = optima[spec.reported]
        if spec.zeros:
            free, positions = search.free(spec.reported), spec.zero_positions(self.data)
            point, fits = fit_zeros(search, free, point, positions, part.generator())
            found |= fits
        if spec.standard_errors:
            errors = standard_errors(search, spec.reported_elements(self.data), point)
            found |= {f"errors.{name}": errors[name] for name in errors if name != "own"}
            compared_by_hessian = spec.volatility.by_em
            if compared_by_hessian and point is not optima["unrestricted"]:
                errors = standard_errors(
                    search, search.free("unrestricted"), optima["unrestricted"]
                )
            if compared_by_hessian and errors:
                found["variance_covariance"] = errors["own"]
        return found | point.to_arrays("reported")
