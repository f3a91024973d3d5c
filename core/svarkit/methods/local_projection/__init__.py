"""Local projections with external instruments."""

from svarkit.method import Method
from svarkit.methods.local_projection.result import LocalProjectionResult
from svarkit.methods.local_projection.spec import LocalProjectionSpec

METHOD = Method(
    name="local_projection",
    summary="Responses from one instrumental-variable regression a horizon, without a VAR.",
    spec=LocalProjectionSpec,
    result=LocalProjectionResult,
    estimator=f"{__name__}.estimator:LocalProjection",
    example={
        "method": "local_projection",
        "variables": ["rate", "output", "prices"],
        "instruments": ["surprise"],
        "lags": 2,
        "horizon": 24,
        "normalize": {"variable": "rate", "size": 0.25},
        "seed": 1,
    },
)
