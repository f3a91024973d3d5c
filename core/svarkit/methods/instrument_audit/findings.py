"""The seven questions, answered from the methods' results.

A test is inconclusive when its own conditions fail. docs/methods/instrument_audit.md states each
rule.
"""

from collections.abc import Callable, Mapping
from typing import Any

from svarkit.errors import ConvergenceWarning
from svarkit.instruments.first_stage import WEAK_F
from svarkit.methods.bayesian_proxy.result import BayesianProxyResult
from svarkit.methods.generalized_iv.result import GeneralizedIvResult
from svarkit.methods.heteroskedastic_svar.result import HeteroskedasticSvarResult
from svarkit.methods.impact_stability.result import ImpactStabilityResult
from svarkit.methods.instrument_audit.result import Finding, Topic, Verdict
from svarkit.methods.instrument_diagnostics.result import InstrumentDiagnosticsResult
from svarkit.methods.proxy_svar.result import ProxySvarResult
from svarkit.schema import Number, ResultModel
from svarkit.words import p_statement, phrase

Answer = tuple[Verdict, str, dict[str, Number]]

QUESTIONS: dict[Topic, str] = {
    "strength": "Is the instrument strong?",
    "predictability": "Is it unpredictable from the past?",
    "heteroskedasticity": "Is there enough heteroskedasticity to test it?",
    "exogeneity": "Is it exogenous?",
    "stability": "Is its impact stable across volatility regimes?",
    "invertibility": "Is the shock invertible, or at least recoverable?",
    "informativeness": "When is the instrument informative?",
}

_EPISODES_NAMED = 4
_RARE_MAXIMUM = "too few starts reached the likelihood's maximum"


class _Undefined(Exception):
    """A test has no p-value."""


class Examiner:
    """`causes` says why each method that is not among the `results` gave none."""

    def __init__(
        self, results: Mapping[str, ResultModel], causes: Mapping[str, str], level: float
    ) -> None:
        self._results, self._causes, self._level = results, causes, level
        self._found: dict[Topic, Finding] = {}
        self._needs_future_residuals = False

    def findings(self) -> dict[Topic, Finding]:
        # In this order, since later answers depend on earlier ones.
        self._ask("strength", "proxy_svar", self._strength)
        self._ask("predictability", "instrument_diagnostics", self._predictability)
        self._ask("invertibility", "generalized_iv", self._invertibility)
        self._ask("heteroskedasticity", "heteroskedastic_svar", self._heteroskedasticity)
        self._ask("stability", "impact_stability", self._stability)
        self._ask("exogeneity", "heteroskedastic_svar", self._exogeneity)
        self._ask("informativeness", "bayesian_proxy", self._informativeness)
        if self._is("exogeneity", "fail"):
            for topic in ("stability", "invertibility"):
                self._withdraw(topic, "this test needs an exogenous instrument")
        return {topic: self._found[topic] for topic in QUESTIONS}

    def _ask(self, topic: Topic, method: str, judge: Callable[[Any], Answer]) -> None:
        answer: Answer
        if method not in self._results:
            answer = (
                "inconclusive",
                f"{phrase(method)} gave no result. {self._causes[method]}",
                {},
            )
        else:
            try:
                answer = judge(self._results[method])
            except _Undefined:
                answer = "inconclusive", "The test could not be computed on these data.", {}
        verdict, evidence, numbers = answer
        self._found[topic] = Finding(
            topic=topic,
            question=QUESTIONS[topic],
            verdict=verdict,
            evidence=evidence,
            numbers=numbers,
            method=method,
        )

    def _is(self, topic: Topic, verdict: Verdict) -> bool:
        return self._found[topic].verdict == verdict

    def _withdraw(self, topic: Topic, doubt: str) -> None:
        if (finding := self._found[topic]).verdict != "inconclusive":
            finding.verdict, finding.evidence = "inconclusive", _but(finding.evidence, doubt)

    def _outcome(self, hypothesis: str, p_value: float) -> tuple[Verdict, str]:
        if p_value < self._level:
            return "fail", f"{hypothesis} is rejected ({p_statement(p_value)})."
        return "pass", f"{hypothesis} is not rejected ({p_statement(p_value)})."

    def _strength(self, result: ProxySvarResult) -> Answer:
        plain = result.tests["first_stage"].statistic or 0.0
        robust = result.estimates.first_stage.effective_f or 0.0
        strong = min(plain, robust) >= WEAK_F
        sentence = (
            f"The first-stage F is {plain:.1f}, and {robust:.1f} allowing for heteroskedasticity; "
            f"{'both reach' if strong else 'both should reach'} {WEAK_F:.0f}."
        )
        return "pass" if strong else "fail", sentence, {"f": plain, "robust_f": robust}

    def _predictability(self, result: InstrumentDiagnosticsResult) -> Answer:
        p_value = _p_value(result, "predictability")
        if p_value < self._level:
            sentence = f"Lagged series predict it ({p_statement(p_value)})."
            return "fail", sentence, {"p_value": p_value}
        sentence = f"There is no clear sign that past values predict it ({p_statement(p_value)})."
        return "pass", sentence, {"p_value": p_value}

    def _invertibility(self, result: GeneralizedIvResult) -> Answer:
        invertible, recoverable = (_p_value(result, t) for t in ("invertibility", "recoverability"))
        cells = [cell.case for cell in result.estimates.sensitivity if cell.case]
        agreeing = cells.count(result.estimates.tested_case or "invertible")
        numbers: dict[str, Number] = {
            "invertibility_p_value": invertible,
            "recoverability_p_value": recoverable,
            "share_of_grid_agreeing": agreeing / len(cells) if cells else None,
        }
        verdict, sentence = self._outcome("Invertibility", invertible)
        if verdict == "pass" and self._is("strength", "fail"):
            return (
                "inconclusive",
                _but(sentence, "a weak instrument gives it little power"),
                numbers,
            )
        if verdict == "fail":
            self._needs_future_residuals = True
            verdict, second = self._outcome("recoverability", recoverable)
            sentence = f"{sentence[:-1]}, {'but' if verdict == 'pass' else 'and'} {second}"
        if cells:
            sentence = (
                f"{sentence[:-1]}; {agreeing} of {len(cells)} choices of lags and leads agree."
            )
        return verdict, sentence, numbers

    def _heteroskedasticity(self, result: HeteroskedasticSvarResult) -> Answer:
        found = result.estimates.identification
        with_target = [pair.p_value or 0.0 for pair in found.pairs if "target" in pair.shocks]
        closest = max(with_target, default=0.0)
        numbers: dict[str, Number] = {
            "log_likelihood": result.estimates.models.unrestricted.log_likelihood,
            "homoskedastic_log_likelihood": found.homoskedastic_log_likelihood,
            "largest_p_value_with_target": closest,
        }
        if not found.heteroskedastic:
            return "fail", "The Schwarz criterion prefers constant variances.", numbers
        if not found.target_distinct:
            sentence = (
                "Volatility changes, but the shock's variance does not move clearly apart from "
                f"that of every other shock ({p_statement(closest)} for the closest)."
            )
            return "inconclusive", sentence, numbers
        sentence = (
            "Volatility changes, and the shock's variance moves apart from that of every other "
            f"shock ({p_statement(closest)} for the closest)."
        )
        if not result.estimates.models.unrestricted.reliable:
            return "inconclusive", _but(sentence, _RARE_MAXIMUM), numbers
        return "pass", sentence, numbers

    def _stability(self, result: ImpactStabilityResult) -> Answer:
        p_value, steady = _p_value(result, "constant_impact"), _p_value(result, "constant_variance")
        weakest = min(regime.robust_f or 0.0 for regime in result.estimates.regimes)
        numbers: dict[str, Number] = {
            "p_value": p_value,
            "constant_variance_p_value": steady,
            "smallest_robust_f": weakest,
        }
        breaks = result.estimates.breaks
        where = (
            f"before and after the break in {breaks[0]}" if len(breaks) == 1 else "in all regimes"
        )
        verdict, sentence = self._outcome(f"An equal impact {where}", p_value)
        if weakest < WEAK_F:
            doubt = f"the instrument is weak in one regime (F = {weakest:.1f})"
            return "inconclusive", _but(sentence, doubt), numbers
        # A break found in constant variances makes the test reject far too often.
        if steady >= self._level:
            doubt = "volatility does not clearly differ between these regimes"
            return "inconclusive", _but(sentence, doubt), numbers
        return verdict, sentence, numbers

    def _exogeneity(self, result: HeteroskedasticSvarResult) -> Answer:
        p_value, relevance = _p_value(result, "exogeneity"), _p_value(result, "relevance")
        numbers: dict[str, Number] = {
            "statistic": result.tests["exogeneity"].statistic,
            "p_value": p_value,
            "relevance_p_value": relevance,
        }
        verdict, sentence = self._outcome("Exogeneity", p_value)
        models, passed = result.estimates.models, verdict == "pass"
        # The paper tests at 10%, to make it harder for an instrument to pass.
        lax = 2 * self._level
        doubts = {
            _RARE_MAXIMUM: not all(
                model and model.reliable for model in (models.unrestricted, models.exogenous)
            ),
            "the test needs more heteroskedasticity": not self._is("heteroskedasticity", "pass"),
            "the test needs an invertible shock": self._needs_future_residuals,
            "the instrument may be related to no shock at all": passed and relevance >= self._level,
            "the test needs a stable impact": passed and self._is("stability", "fail"),
            f"it is rejected at the {100 * lax:g}% level": passed and p_value < lax,
        }
        for doubt, applies in doubts.items():
            if applies:
                return "inconclusive", _but(sentence, doubt), numbers
        if self._is("stability", "fail"):
            sentence = f"{sentence[:-1]}, which a changing impact could also cause."
        return verdict, sentence, numbers

    def _informativeness(self, result: BayesianProxyResult) -> Answer:
        estimates = result.estimates
        numbers: dict[str, Number] = {
            "informative_periods": estimates.informative_observations,
            "periods": estimates.instrument_observations,
            "max_r_hat": result.diagnostics.max_r_hat,
        }
        longest = sorted(estimates.episodes, key=lambda episode: -episode.periods)[:_EPISODES_NAMED]
        spans = [
            e.start if e.periods == 1 else f"{e.start} to {e.end}"
            for e in estimates.episodes
            if e in longest
        ]
        sentence = "In no period is it more likely than not to be informative."
        if spans:
            lead = ", above all" if len(estimates.episodes) > len(spans) else ":"
            sentence = (
                f"It is probably informative in {estimates.informative_observations} of "
                f"{estimates.instrument_observations} periods{lead} {', '.join(spans)}."
            )
        if any(notice.code == ConvergenceWarning.code for notice in result.warnings):
            return "inconclusive", _but(sentence, "the chains have not converged"), numbers
        return "pass" if spans else "fail", sentence, numbers


def _p_value(result: ResultModel, test: str) -> float:
    if test not in result.tests or (p_value := result.tests[test].trusted_p_value) is None:
        raise _Undefined
    return p_value


def _but(sentence: str, doubt: str) -> str:
    return f"{sentence[:-1]}, but {doubt}."
