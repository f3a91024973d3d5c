"""The test for time-varying impact effects of Lütkepohl and Schlaak (2020)."""

from svarkit.method import Method
from svarkit.methods.impact_stability.result import ImpactStabilityResult
from svarkit.methods.impact_stability.spec import ImpactStabilitySpec

METHOD = Method(
    name="impact_stability",
    summary="Whether an instrumented shock has the same impact in every volatility regime.",
    spec=ImpactStabilitySpec,
    result=ImpactStabilityResult,
    estimator=f"{__name__}.estimator:ImpactStability",
    example={
        "method": "impact_stability",
        "variables": ["rate", "output", "prices"],
        "instruments": ["surprise"],
        "lags": 2,
        "horizon": 24,
        "normalize": {"variable": "rate", "size": 0.25},
        "breaks": {"search": 1},
        "seed": 1,
    },
)
