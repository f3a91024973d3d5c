"""When a finding is close, and when a failure is clear enough to change the estimator."""

from collections.abc import Mapping

from svarkit.methods.instrument_audit.result import Finding, Topic

# The tests whose rejection can steer away from `proxy_svar`.
STEERING: tuple[Topic, ...] = ("exogeneity", "invertibility", "stability", "predictability")


def near_level(p_value: float, level: float, error: float = 0.0) -> bool:
    """Within a factor of two, or within three of the p-value's simulation errors."""
    return level / 2 <= p_value <= 2 * level or abs(p_value - level) < 3 * error


def near(value: float, threshold: float) -> bool:
    return 0.8 * threshold <= value <= 1.25 * threshold


def count_tests(findings: Mapping[Topic, Finding]) -> int:
    return sum(findings[topic].numbers.get("p_value") is not None for topic in STEERING)


def steering_level(tests: int, level: float) -> float:
    """All four together then steer a valid instrument at most 2 `level` of the time."""
    return level / 2 if tests > 1 else level


def clear_failures(findings: Mapping[Topic, Finding], level: float) -> set[Topic]:
    threshold = steering_level(count_tests(findings), level)
    return {
        topic
        for topic in STEERING
        if findings[topic].verdict == "fail"
        and (findings[topic].numbers["p_value"] or 0.0) < threshold
    }
