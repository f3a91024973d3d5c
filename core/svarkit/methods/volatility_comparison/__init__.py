"""The choice among volatility models, after section 4.1 of Schlaak, Rieth and Podstawski (2021)."""

from svarkit.method import Method
from svarkit.methods.volatility_comparison.result import VolatilityComparisonResult
from svarkit.methods.volatility_comparison.spec import VolatilityComparisonSpec

METHOD = Method(
    name="volatility_comparison",
    summary="Which model of changing volatility fits best, by likelihood, AIC, SC and HQ.",
    spec=VolatilityComparisonSpec,
    result=VolatilityComparisonResult,
    estimator=f"{__name__}.estimator:VolatilityComparison",
    example={
        "method": "volatility_comparison",
        "variables": ["rate", "output", "prices"],
        "lags": 2,
        "starts": 20,
        "seed": 1,
    },
    variants=({"instruments": ["surprise"], "starts": 2},),
)
