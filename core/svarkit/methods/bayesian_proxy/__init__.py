"""The Bayesian proxy SVAR with changing relevance, of Amir-Ahmadi, Matthes and Wang (2025)."""

from svarkit.method import Method
from svarkit.methods.bayesian_proxy.result import BayesianProxyResult
from svarkit.methods.bayesian_proxy.spec import BayesianProxySpec

METHOD = Method(
    name="bayesian_proxy",
    summary="Responses to one shock, and the periods in which its instrument is informative.",
    spec=BayesianProxySpec,
    result=BayesianProxyResult,
    estimator=f"{__name__}.estimator:BayesianProxy",
    example={
        "method": "bayesian_proxy",
        "variables": ["rate", "output", "prices"],
        "instruments": ["surprise"],
        "lags": 2,
        "horizon": 24,
        "relevance": "random_walk",
        "normalize": {"variable": "rate", "size": 0.25},
        "seed": 1,
    },
    variants=(
        {"relevance": "constant"},
        {"relevance": "markov"},
        {"relevance": "noise_volatility"},
    ),
)
