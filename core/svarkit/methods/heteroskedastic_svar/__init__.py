"""The heteroskedastic proxy SVAR of Schlaak, Rieth and Podstawski (2021)."""

from svarkit.method import Method
from svarkit.methods.heteroskedastic_svar.result import HeteroskedasticSvarResult
from svarkit.methods.heteroskedastic_svar.spec import HeteroskedasticSvarSpec

_NO_DRAWS = {"sign_flips": 0, "bootstrap": None}

METHOD = Method(
    name="heteroskedastic_svar",
    summary="Shocks identified by changes in volatility, with tests of an instrument's validity.",
    spec=HeteroskedasticSvarSpec,
    result=HeteroskedasticSvarResult,
    estimator=f"{__name__}.estimator:HeteroskedasticSvar",
    example={
        "method": "heteroskedastic_svar",
        "variables": ["rate", "output", "prices"],
        "instruments": ["surprise"],
        "lags": 2,
        "horizon": 24,
        "normalize": {"variable": "rate", "size": 0.25},
        "volatility": {"kind": "markov", "regimes": 2},
        "starts": 50,
        "bootstrap": {"replications": 500},
        "seed": 1,
    },
    variants=(
        {"coefficients": "least_squares", "sign_flips": 20},
        {"volatility": {"kind": "breaks", "dates": ["2000-01"]}, "sign_flips": 20},
        {"volatility": {"kind": "smooth_transition"}, "starts": 2, **_NO_DRAWS},
        {"volatility": {"kind": "garch"}, "starts": 2, **_NO_DRAWS},
    ),
)
