"""The Markov-switching SVAR with a search over exclusions, of Camehl and Woźniak (2023)."""

from svarkit.method import Method
from svarkit.methods.switching_svar.result import SwitchingSvarResult
from svarkit.methods.switching_svar.spec import SwitchingSvarSpec

METHOD = Method(
    name="switching_svar",
    summary="Regimes with their own structural matrix, whose zero restrictions the data choose.",
    spec=SwitchingSvarSpec,
    result=SwitchingSvarResult,
    estimator=f"{__name__}.estimator:SwitchingSvar",
    example={
        "method": "switching_svar",
        "variables": ["rate", "output", "prices"],
        "lags": 2,
        "horizon": 24,
        "regimes": 1,
        "patterns": {
            "rate": {"prices_only": ["rate", "prices"], "taylor": ["rate", "output", "prices"]},
            "output": {"free": ["rate", "output", "prices"]},
        },
        "mcmc": {"chains": 3},
        "starts": 2,
        "seed": 1,
    },
    variants=({"regimes": 2, "starts": 1},),
)
