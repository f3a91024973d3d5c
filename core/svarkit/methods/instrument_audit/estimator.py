"""Run several methods side by side, and draw the findings from their results."""

import json
import logging
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from svarkit.arrays import Arrays
from svarkit.errors import EstimationError, SvarkitError
from svarkit.method import numerical_context
from svarkit.methods import find_method
from svarkit.methods.instrument_audit.findings import Events, Examiner
from svarkit.methods.instrument_audit.notices import audit_notices, imprecise_methods
from svarkit.methods.instrument_audit.recommendation import recommend
from svarkit.methods.instrument_audit.result import AuditedMethod, InstrumentAuditEstimates
from svarkit.methods.instrument_audit.spec import RESULT, Audit, InstrumentAuditSpec, Step
from svarkit.parts import Estimator, Outcome, Outputs, Part
from svarkit.schema import Diagnostics, Response, ResultModel
from svarkit.var.diagnostics import sample_span

_FAILURE = "(failure)"
# What a bug in a method raises. Errors of whoever runs the part, such as a lost database, pass.
_DEFECTS = (ArithmeticError, AssertionError, AttributeError, LookupError, TypeError, ValueError)

_TESTS = {
    "proxy_svar": ("first_stage", "first_stage_robust"),
    "instrument_diagnostics": ("predictability", "overidentification"),
    "heteroskedastic_svar": ("exogeneity", "relevance"),
    "impact_stability": ("constant_impact", "constant_impact_robust", "constant_variance"),
    "generalized_iv": ("invertibility", "recoverability"),
}
_SERIES = {
    "heteroskedastic_svar": ("regime_2", "regime_3", "regime_4"),
    "bayesian_proxy": ("reliability", "probability_irrelevant"),
}

logger = logging.getLogger(__name__)


class InstrumentAudit(Estimator[InstrumentAuditSpec, Audit]):
    def __init__(self, spec: InstrumentAuditSpec, data: Audit) -> None:
        super().__init__(spec, data)
        self._estimators: dict[str, Estimator[Any, Any]] = {}

    def run(self, part: Part) -> Arrays:
        """A member's part, with the random stream that it has when the member runs alone."""
        step = self.data.rounds[part.stage][part.index]
        try:
            with numerical_context():
                return self._run_step(step, part)
        except SvarkitError as error:
            return {_FAILURE: np.array(str(error))}
        except _DEFECTS:
            logger.exception("%s crashed within an audit", step.member)
            return {_FAILURE: np.array("It met an internal error, which is in the log.")}

    def _run_step(self, step: Step, part: Part) -> Arrays:
        def outputs(stage: str) -> Sequence[Arrays]:
            return self._outputs_of(step.member, stage, part.outputs)

        method, prepared = find_method(step.member), self.data.members[step.member]
        if step.member not in self._estimators:
            self._estimators[step.member] = method.start(prepared)
        estimator = self._estimators[step.member]
        if step.stage != RESULT:
            return estimator.run(replace(part, stage=step.stage, index=step.index, outputs=outputs))
        document = method.document(prepared, estimator.finish(outputs), cpu_seconds=0)
        return {"document": np.frombuffer(json.dumps(document).encode(), np.uint8)}

    def _outputs_of(self, member: str, stage: str, outputs: Outputs) -> list[Arrays]:
        """Raises EstimationError if any of these parts failed."""
        found = [
            outputs(name)[position]
            for name, steps in self.data.rounds.items()
            for position, step in enumerate(steps)
            if (step.member, step.stage) == (member, stage)
        ]
        for output in found:
            if _FAILURE in output:
                raise EstimationError(str(output[_FAILURE]))
        return found

    def finish(self, outputs: Outputs) -> Outcome:
        results: dict[str, ResultModel] = {}
        files, causes = {}, dict(self.data.refused)
        # From the simplest method to the most elaborate.
        for name in reversed(self.data.members):
            try:
                content = self._outputs_of(name, RESULT, outputs)[0]["document"].tobytes()
            except EstimationError as error:
                causes[name] = str(error)
                continue
            results[name] = find_method(name).result.model_validate_json(content)
            # A document that an earlier release stored lacks the newer fields of its spec.
            results[name].spec = self.data.members[name].spec
            files[f"{name}.json"] = results[name].model_dump_json(exclude={"provenance"}).encode()
        if not results:
            raise EstimationError(f"No method gave a result. {list(causes.values())[-1]}")

        level = self.spec.significance
        events = Events.of(self.data.data)
        findings = Examiner(results, causes, level, events).findings()
        recommendation = recommend(findings, results, level, imprecise_methods(results, findings))
        if supported := recommendation.method:
            recommendation.spec = self.spec.standalone(supported, results[supported].spec)
        failures = {name: cause for name, cause in causes.items() if name not in self.spec.skip}
        estimates = InstrumentAuditEstimates(
            findings=list(findings.values()),
            recommendation=recommendation,
            methods=[
                AuditedMethod(method=name, succeeded=name in results, cause=causes.get(name))
                for name in (*results, *causes)
            ],
        )
        fields = {
            "sample": sample_span(self.data.data),
            "identification": (
                f"Each method identifies the shock from {' and '.join(self.data.data.instruments)} "
                "under its own assumptions, and all scale it alike."
            ),
            "responses": self._responses(results, supported),
            "tests": _picked(results, "tests", _TESTS),
            "series": _picked(results, "series", _SERIES),
            "estimates": estimates,
            "diagnostics": _diagnostics(results),
            "warnings": audit_notices(results, failures, findings, events),
        }
        return Outcome(fields, files)

    def _responses(self, results: dict[str, ResultModel], supported: str | None) -> list[Response]:
        """The supported estimator comes first, which is the one that figures stress."""
        # The pooled responses of `impact_stability` would repeat those of `proxy_svar`.
        return [
            response.model_copy(update={"estimator": name})
            for name in sorted(results, key=lambda name: name != supported)
            for response in results[name].responses
            if response.shock == "target"
            and response.variable in self.data.data.variables
            and (name != "impact_stability" or response.regime is not None)
        ]


def _picked(results: dict[str, ResultModel], field: str, wanted: dict[str, Any]) -> dict[str, Any]:
    return {
        name: value
        for method, names in wanted.items()
        if method in results
        for name, value in getattr(results[method], field).items()
        if name in names
    }


def _diagnostics(results: dict[str, ResultModel]) -> Diagnostics:
    of_the_var = next(iter(results.values())).diagnostics
    chains = results["bayesian_proxy"].diagnostics if "bayesian_proxy" in results else Diagnostics()
    mixing = chains.model_dump(include={"max_r_hat", "min_ess_bulk", "min_ess_tail"})
    return of_the_var.model_copy(update={"bootstrap": None, **mixing})
