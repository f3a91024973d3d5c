"""The generalised external-instrument SVAR of Forni, Gambetti and Ricco (2023)."""

from svarkit.method import Method
from svarkit.methods.generalized_iv.result import GeneralizedIvResult
from svarkit.methods.generalized_iv.spec import GeneralizedIvSpec

METHOD = Method(
    name="generalized_iv",
    summary="Tests whether an instrumented shock is invertible or recoverable, and gives responses "
    "that are valid either way.",
    spec=GeneralizedIvSpec,
    result=GeneralizedIvResult,
    estimator=f"{__name__}.estimator:GeneralizedIv",
    example={
        "method": "generalized_iv",
        "variables": ["rate", "output", "prices"],
        "instruments": ["surprise"],
        "lags": 2,
        "leads": 4,
        "horizon": 24,
        "normalize": {"variable": "rate", "size": 0.25},
        "seed": 1,
    },
)
