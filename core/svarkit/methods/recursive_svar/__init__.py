"""The VAR identified by a Cholesky ordering."""

from svarkit.method import Method
from svarkit.methods.recursive_svar.result import RecursiveSvarResult
from svarkit.methods.recursive_svar.spec import RecursiveSvarSpec

METHOD = Method(
    name="recursive_svar",
    summary="Responses to shocks identified by the order of the variables.",
    spec=RecursiveSvarSpec,
    result=RecursiveSvarResult,
    estimator=f"{__name__}.estimator:RecursiveSvar",
    example={
        "method": "recursive_svar",
        "variables": ["output", "prices", "rate"],
        "instruments": ["surprise"],
        "lags": 2,
        "horizon": 24,
        "normalize": {"variable": "rate", "size": 0.25},
        "seed": 1,
    },
)
