"""Impulse responses, r_h = A_1 r_{h-1} + … + A_p r_{h-p} from r_0 = b, and variance shares."""

import numpy as np

from svarkit.arrays import Array, Mask, Matrix
from svarkit.compiled import kernel
from svarkit.structure.model import Structure
from svarkit.var.recursion import paths


def responses(structure: Structure, horizon: int, cumulate: Mask | None = None) -> Array:
    """(B, S, H + 1, K), to one standard deviation of each named shock."""
    return paths(structure.var.slopes, structure.pulses, horizon + 1, cumulate=cumulate)


def forecast_variances(structure: Structure, horizon: int, cumulate: Mask | None = None) -> Array:
    """(B, H + 1, K), of the errors from all shocks. Horizon 0 is the one-step forecast."""
    var, root = structure.var, structure.covariance_root
    total = np.zeros((len(root), horizon + 1, var.size))
    # A shock at a time, since keeping every shock's path would take K times the memory.
    for shock in range(root.shape[1]):
        path = paths(var.slopes, root[:, shock, None, None], horizon + 1, cumulate=cumulate)
        total += _running_squares(path)[:, 0]
    return total


def variance_shares(
    structure: Structure, horizon: int, cumulate: Mask | None = None, total: Array | None = None
) -> Array:
    """(B, S, H + 1, K), each named shock's share of `forecast_variances`, which `total` may give.

    An explosive VAR may overflow at long horizons, where the share is then NaN.
    """
    with np.errstate(over="ignore", invalid="ignore"):
        if total is None:
            total = forecast_variances(structure, horizon, cumulate)
        shares = _running_squares(responses(structure, horizon, cumulate))
        shares /= total[:, None]
    return shares


def _running_squares(values: Array) -> Array:
    """Turn contiguous (B, S, H + 1, K) paths into their sums of squares so far, in place."""
    _accumulate(values.reshape(-1, values.shape[2] * values.shape[3]), values.shape[3])
    return values


@kernel
def _accumulate(flattened: Matrix, size: int) -> None:
    for row in range(len(flattened)):
        path = flattened[row]
        for i in range(len(path)):
            path[i] *= path[i]
        for i in range(size, len(path)):
            path[np.uint64(i)] += path[np.uint64(i - size)]
