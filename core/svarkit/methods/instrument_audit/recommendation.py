"""Which estimator the findings support: the first rule that applies decides."""

from collections.abc import Collection, Mapping

from svarkit.methods.instrument_audit.result import Finding, Recommendation, Topic
from svarkit.words import listing


def recommend(
    findings: Mapping[Topic, Finding], ran: Collection[str], level: float
) -> Recommendation:
    failed = {topic for topic, finding in findings.items() if finding.verdict == "fail"}
    invertibility = findings["invertibility"].numbers.get("invertibility_p_value")
    rules = (
        (
            "exogeneity" in failed,
            "heteroskedastic_svar",
            "exogeneity is rejected, and its unrestricted model does not assume it",
        ),
        (
            invertibility is not None and invertibility < level,
            "generalized_iv",
            "invertibility is rejected, and it does not assume it",
        ),
        (
            "stability" in failed,
            "impact_stability",
            "the impact changes, so responses should be read by regime",
        ),
        (
            "strength" in failed and findings["informativeness"].verdict == "pass",
            "bayesian_proxy",
            "the instrument is weak overall but informative at times",
        ),
        (
            "strength" in failed,
            "proxy_svar",
            "it has Anderson-Rubin sets, the only bands to trust with this weak instrument",
        ),
        (
            "predictability" in failed,
            "generalized_iv",
            "the instrument is predictable, and it removes the predictable part first",
        ),
        (True, "proxy_svar", "no check found against its assumptions"),
    )
    method, reason = next((method, reason) for applies, method, reason in rules if applies)
    if method not in ran:
        return Recommendation(
            method=None, reason=f"The findings point to `{method}`, which gave no result."
        )
    undecided = [topic for topic, finding in findings.items() if finding.verdict == "inconclusive"]
    caveat = f" They leave {listing(undecided)} undecided." if undecided else ""
    return Recommendation(
        method=method, reason=f"The findings support `{method}`: {reason}.{caveat}"
    )
