"""Simulations: the size and power of tests, and the accuracy of responses and bands."""

from svarkit.method import Method
from svarkit.methods.monte_carlo.result import MonteCarloResult
from svarkit.methods.monte_carlo.spec import MonteCarloSpec

METHOD = Method(
    name="monte_carlo",
    summary="Rejection rates, bias, RMSE and coverage of any estimator on simulated samples.",
    spec=MonteCarloSpec,
    result=MonteCarloResult,
    estimator=f"{__name__}.estimator:MonteCarlo",
    example={
        "method": "monte_carlo",
        "design": {"name": "markov_variances", "observations": 200},
        "estimator": {"method": "proxy_svar", "lags": 1, "horizon": 12, "bootstrap": None},
        "replications": 200,
        "seed": 1,
    },
)
