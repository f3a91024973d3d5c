"""Which elements of D each model frees, and how much data a regime needs.

D = | B  0 |    K variables, then N instruments; K shocks, then N noises.
    | β  η |
"""

from typing import Literal, TypeAlias

import numpy as np

from svarkit.arrays import Mask

ModelName: TypeAlias = Literal["irrelevant", "exogenous", "unrestricted", "free"]

# Each model is a special case of the next: β = 0, β = (β_1, 0, …, 0), any β, and any D.
NESTED_MODELS: tuple[ModelName, ...] = ("irrelevant", "exogenous", "unrestricted", "free")


def free_elements(model: ModelName, variables: int, instruments: int) -> Mask:
    """(K + N, K + N), true where D is estimated."""
    free = np.ones((variables + instruments,) * 2, dtype=bool)
    if model != "free":
        free[:variables, variables:] = False
    if model in ("irrelevant", "exogenous"):
        free[variables:, int(model == "exogenous") : variables] = False
    return free


def shock_names(variables: int, instruments: int) -> list[str]:
    """The columns of D."""
    names = [f"shock_{k + 1}" for k in range(variables)]
    if instruments:
        names[0] = "target"
    return names + [f"noise_{k + 1}" for k in range(instruments)]


def fewest_observations(regressors: int, equations: int) -> int:
    """The least that a regime may hold.

    Below `regressors + equations` some shock can be made zero throughout the regime, so the
    likelihood has no maximum. At that size it has spikes that come from almost doing so.
    """
    return regressors + equations + 2


def fewest_in_regime(regressors: int, equations: int, joint: bool) -> int:
    """Coefficients that are held cannot fit a regime, but its covariance still can."""
    return fewest_observations(regressors if joint else min(regressors, equations), equations)
