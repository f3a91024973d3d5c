"""A simulated economy whose true responses are known. None of it is real data.

Three shocks (policy, demand, supply) drive a monthly VAR(2), and their variances switch between a
calm and a turbulent regime. `surprise` measures the policy shock with noise, so it is a valid
instrument. `contaminated` also picks up the demand shock, so it is not.
"""

import numpy as np

from svarkit.arrays import Matrix
from svarkit.data.periods import parse_period
from svarkit.data.table import Table

VARIABLES = ("rate", "output", "prices")
SLOPES = np.array(
    [
        [1.05, 0.08, 0.05, -0.20, -0.03, 0.00],
        [-0.18, 1.10, 0.00, 0.02, -0.25, 0.00],
        [-0.04, 0.05, 1.00, 0.00, 0.00, -0.10],
    ]
)
IMPACT = np.array([[0.20, 0.10, 0.04], [-0.10, 0.40, -0.10], [-0.04, 0.08, 0.20]])
TURBULENT_VARIANCES = np.array([9.0, 3.0, 0.8])
STAY = (0.97, 0.94)
_BURN_IN = 100


def simulated_economy(months: int = 600, seed: int = 0) -> Table:
    """Monthly series from 1975-01, which `svarkit.estimate` takes as its data."""
    rng = np.random.default_rng(seed)
    length = _BURN_IN + months
    regimes = np.zeros(length, dtype=int)
    for t, draw in enumerate(rng.random(length - 1)):
        regimes[t + 1] = regimes[t] if draw < STAY[regimes[t]] else 1 - regimes[t]
    spreads = np.where(regimes[:, None] == 1, np.sqrt(TURBULENT_VARIANCES), 1.0)
    shocks = spreads * rng.standard_normal((length, 3))
    noise = rng.standard_normal((length, 2))
    surprise = 0.05 * (shocks[:, 0] + noise[:, 0])
    contaminated = 0.05 * (shocks[:, 0] + 0.6 * shocks[:, 1] + noise[:, 1])
    values = np.column_stack([_run(shocks @ IMPACT.T), surprise, contaminated])[_BURN_IN:]
    ordinals = parse_period("1975-01", "monthly") + np.arange(months)
    return Table("monthly", ordinals, (*VARIABLES, "surprise", "contaminated"), values.round(6))


def true_responses(horizon: int, size: float = 1.0) -> Matrix:
    """(H + 1, 3) responses to a policy shock that raises `rate` by `size`."""
    innovations = np.zeros((horizon + 1, 3))
    innovations[0] = size * IMPACT[:, 0] / IMPACT[0, 0]
    return _run(innovations)


def _run(innovations: Matrix) -> Matrix:
    # Plain NumPy, so that the truth owes nothing to the kernels that it is compared with.
    y = np.vstack([np.zeros((2, 3)), innovations])
    for t in range(2, len(y)):
        y[t] += SLOPES @ np.concatenate([y[t - 1], y[t - 2]])
    return y[2:]
