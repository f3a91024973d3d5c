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


def _one_stage(replications):
    return {"replications": replications, "bias_correction": False}


SEVERAL_PARTS = {**TINY, "bootstrap": _one_stage(4500)}
FEW_SECONDS = {**TINY, "lags": 24, "horizon": 2, "bootstrap": _one_stage(25_000)}
ENDLESS = {**TINY, "lags": 60, "horizon": 0, "bootstrap": _one_stage(1_000_000)}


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
