"""The proxy SVAR of Stock and Watson (2012) and Mertens and Ravn (2013)."""

from svarkit.method import Method
from svarkit.methods.proxy_svar.result import ProxySvarResult
from svarkit.methods.proxy_svar.spec import ProxySvarSpec

METHOD = Method(
    name="proxy_svar",
    summary="Responses to one shock, identified by external instruments.",
    spec=ProxySvarSpec,
    result=ProxySvarResult,
    estimator=f"{__name__}.estimator:ProxySvar",
    example={
        "method": "proxy_svar",
        "variables": ["rate", "output", "prices"],
        "instruments": ["surprise"],
        "lags": 2,
        "horizon": 24,
        "normalize": {"variable": "rate", "size": 0.25},
        "seed": 1,
    },
)
