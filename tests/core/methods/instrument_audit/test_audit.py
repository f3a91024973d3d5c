import json

import pytest

import svarkit
from svarkit.designs.noninvertible import FiscalForesight
from svarkit.errors import EstimationError
from svarkit.methods import find_method
from svarkit.methods.impact_stability.estimator import ImpactStability
from svarkit.methods.instrument_audit.findings import Examiner
from svarkit.methods.instrument_audit.recommendation import recommend
from svarkit.methods.local_projection.estimator import LocalProjection
from svarkit.parts import Part
from svarkit.schema import Notice
from tests.support import assert_same_result, refusal, run, warning_codes

SPEC = {
    **find_method("instrument_audit").example,
    "horizon": 6,
    "bootstrap": {"replications": 50},
    "mcmc": {"chains": 2, "draws": 100, "burn_in": 100, "thin": 1},
    "options": {"heteroskedastic_svar": {"starts": 40}},
}
SLOW_METHODS = ["bayesian_proxy", "heteroskedastic_svar"]


def verdicts(result):
    return {finding["topic"]: finding["verdict"] for finding in result["estimates"]["findings"]}


@pytest.fixture(scope="module")
def audit(economy):
    return svarkit.estimate({**SPEC, "instruments": ["contaminated"]}, economy)


def test_a_contaminated_instrument_fails_and_undermines_the_tests_that_need_it(audit):
    result = audit.to_dict()
    found = verdicts(result)
    assert (found["strength"], found["heteroskedasticity"], found["exogeneity"]) == (
        "pass",
        "pass",
        "fail",
    )
    assert found["stability"] == found["invertibility"] == "inconclusive"
    assert result["estimates"]["recommendation"]["method"] == "heteroskedastic_svar"


def test_each_method_gives_what_it_gives_alone_on_one_normalisation(audit, economy):
    for content in audit.artifacts.values():
        within = json.loads(content)
        assert_same_result(run(within["spec"], economy), within)
    impacts = {r.estimator: r.estimate[0] for r in audit.model.responses if r.variable == "rate"}
    assert (len(impacts), next(iter(impacts))) == (7, "heteroskedastic_svar")
    assert list(impacts.values()) == pytest.approx([0.25] * 7)


def test_a_shock_seen_only_in_future_residuals_calls_for_the_generalised_estimator():
    design = FiscalForesight(observations=1000)
    data = design.table(design.simulate(Part("s", 0, 1, None).generator(), 2))
    spec = {**SPEC, "variables": ["capital", "tax"], "instruments": ["z"], "normalize": {}}
    result = run(spec, data, skip=SLOW_METHODS, options={}, bootstrap=None)
    assert verdicts(result)["predictability"] == "fail"
    assert result["estimates"]["recommendation"]["method"] == "generalized_iv"


def test_methods_that_fail_or_cannot_run_do_not_sink_the_rest(economy, monkeypatch):
    def failing(error):
        def fail(*_):
            raise error

        return fail

    monkeypatch.setattr(ImpactStability, "run", failing(EstimationError("No regime fits.")))
    monkeypatch.setattr(LocalProjection, "finish", failing(IndexError()))
    result = run(
        SPEC,
        economy,
        instruments=["surprise", "contaminated"],
        skip=["heteroskedastic_svar"],
        options={},
    )
    causes = {m["method"]: m["cause"] for m in result["estimates"]["methods"] if not m["succeeded"]}
    assert causes["impact_stability"] == "No regime fits."
    assert "internal error" in causes["local_projection"]
    assert "one instrument" in causes["generalized_iv"]
    assert "method_failed" in warning_codes(result)
    decided = {topic for topic, verdict in verdicts(result).items() if verdict != "inconclusive"}
    assert decided == {"strength", "predictability"}


def clean_results(audit):
    """The members' results, with every number that a rule reads set to a clear pass."""
    provenance, results = audit.to_dict()["provenance"], {}
    for file, content in audit.artifacts.items():
        model = find_method(file.removesuffix(".json")).result
        result = results[file[:-5]] = model(**json.loads(content), provenance=provenance)
        result.warnings = []
        for name, test in result.tests.items():
            test.p_value_corrected = 0.0 if name in ("relevance", "constant_variance") else 0.5
    return results


def p_value(method, test, value):
    return lambda results: setattr(results[method].tests[test], "p_value_corrected", value)


def field(method, path, value):
    def change(results):
        *steps, last = path.split(".")
        target = results[method]
        for step in steps:
            target = target[int(step)] if step.isdigit() else getattr(target, step)
        setattr(target, last, value)

    return change


HETERO, GENERALIZED = "heteroskedastic_svar", "generalized_iv"
WEAK = field("proxy_svar", "estimates.first_stage.effective_f", 9.9)
ENDOGENOUS = p_value(HETERO, "exogeneity", 0.01)
UNSTABLE = p_value("impact_stability", "constant_impact", 0.01)
NONINVERTIBLE = p_value(GENERALIZED, "invertibility", 0.01)
UNDECIDED = "inconclusive"


@pytest.mark.parametrize(
    ("changes", "not_passed", "supported"),
    [
        ([], {}, "proxy_svar"),
        ([WEAK], {"strength": "fail", "invertibility": UNDECIDED}, "bayesian_proxy"),
        (
            [WEAK, field("bayesian_proxy", "estimates.episodes", [])],
            {"strength": "fail", "invertibility": UNDECIDED, "informativeness": "fail"},
            "proxy_svar",
        ),
        (
            [p_value("instrument_diagnostics", "predictability", 0.01)],
            {"predictability": "fail"},
            GENERALIZED,
        ),
        ([p_value(HETERO, "exogeneity", 0.07)], {"exogeneity": UNDECIDED}, "proxy_svar"),
        ([p_value(HETERO, "relevance", 0.2)], {"exogeneity": UNDECIDED}, "proxy_svar"),
        (
            [ENDOGENOUS, field(HETERO, "estimates.identification.heteroskedastic", False)],
            {"heteroskedasticity": "fail", "exogeneity": UNDECIDED},
            "proxy_svar",
        ),
        (
            [ENDOGENOUS, field(HETERO, "estimates.models.exogenous.reliable", False)],
            {"exogeneity": UNDECIDED},
            "proxy_svar",
        ),
        (
            [field(HETERO, "estimates.models.unrestricted.reliable", False)],
            {"heteroskedasticity": UNDECIDED, "exogeneity": UNDECIDED},
            "proxy_svar",
        ),
        ([ENDOGENOUS, NONINVERTIBLE], {"exogeneity": UNDECIDED}, GENERALIZED),
        (
            [NONINVERTIBLE, p_value(GENERALIZED, "recoverability", 0.01)],
            {"invertibility": "fail", "exogeneity": UNDECIDED},
            GENERALIZED,
        ),
        ([UNSTABLE], {"stability": "fail", "exogeneity": UNDECIDED}, "impact_stability"),
        (
            [UNSTABLE, p_value("impact_stability", "constant_variance", 0.3)],
            {"stability": UNDECIDED},
            "proxy_svar",
        ),
        (
            [UNSTABLE, field("impact_stability", "estimates.regimes.1.robust_f", 4.0)],
            {"stability": UNDECIDED},
            "proxy_svar",
        ),
        (
            [field("bayesian_proxy", "warnings", [Notice(code="not_converged", message="")])],
            {"informativeness": UNDECIDED},
            "proxy_svar",
        ),
    ],
)
def test_the_documented_rules(audit, changes, not_passed, supported):
    results = clean_results(audit)
    for change in changes:
        change(results)
    findings = Examiner(results, {}, 0.05).findings()
    assert {t: f.verdict for t, f in findings.items() if f.verdict != "pass"} == not_passed
    assert recommend(findings, results, 0.05).method == supported


@pytest.mark.parametrize(
    ("changes", "pointer"),
    [
        ({"normalize": "unit_variance"}, "/normalize"),
        ({"options": {"proxy_svar": {"lags": 3}}}, "/options/proxy_svar/lags"),
        ({"options": {"generalized_iv": {"leed": 3}}}, "/options/generalized_iv/leed"),
        (
            {"options": {"impact_stability": {"breaks": ["1900-01"]}}},
            "/options/impact_stability/breaks/0",
        ),
    ],
)
def test_refusals(economy, changes, pointer):
    assert refusal(SPEC, economy, **changes).pointer == pointer
