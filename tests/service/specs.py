"""Specs on the simulated economy, by how long they run."""

TINY = {
    "method": "proxy_svar",
    "variables": ["rate", "output", "prices"],
    "instruments": ["surprise"],
    "lags": 2,
    "horizon": 8,
    "bootstrap": None,
    "seed": 1,
}
SEVERAL_PARTS = {**TINY, "bootstrap": {"replications": 4500}}
FEW_SECONDS = {**TINY, "lags": 24, "horizon": 2, "bootstrap": {"replications": 25_000}}
ENDLESS = {**TINY, "lags": 60, "horizon": 0, "bootstrap": {"replications": 1_000_000}}


def chain(thin):
    """A single long part, which saves checkpoints."""
    return {
        "method": "bayesian_proxy",
        "variables": TINY["variables"],
        "instruments": ["surprise"],
        "lags": 2,
        "horizon": 4,
        "mcmc": {"chains": 1, "draws": 200, "burn_in": 100, "thin": thin},
        "seed": 1,
    }
