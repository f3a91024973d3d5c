"""Quantiles of many draws, by selection. They are a large part of what a bootstrap costs."""

from collections.abc import Sequence

import numpy as np

from svarkit.arrays import Array, Indices, Matrix, Vector
from svarkit.compiled import kernel

# Columns are copied out as many at a time as fill a cache line.
_COLUMNS_AT_ONCE = 8


def quantiles(draws: Array, probabilities: Sequence[float]) -> Array:
    """As `np.quantile` along the first axis, but NaN counts as the largest value."""
    positions = np.asarray(probabilities) * (len(draws) - 1)
    ranks, places = np.unique([np.floor(positions), np.ceil(positions)], return_inverse=True)
    columns = np.require(draws, np.float64, ("C", "W")).reshape(len(draws), -1)
    below, above = _order_statistics(columns, ranks.astype(np.int64))[places.reshape(2, -1)]
    return (below + (above - below) * (positions % 1)[:, None]).reshape(
        len(below), *draws.shape[1:]
    )


@kernel
def _order_statistics(draws: Matrix, ranks: Indices) -> Matrix:
    """The rows `ranks`, which ascend, of the draws with each column sorted."""
    count, width = draws.shape
    found, copies = np.empty((len(ranks), width)), np.empty((_COLUMNS_AT_ONCE, count))
    for first in range(0, width, _COLUMNS_AT_ONCE):
        some = min(_COLUMNS_AT_ONCE, width - first)
        for draw in range(count):
            for k in range(some):
                copies[k, draw] = draws[draw, np.uint64(first + k)]
        for k in range(some):
            _select(copies[k], ranks)
            for i in range(len(ranks)):
                found[i, first + k] = copies[k, ranks[i]]
    return found


@kernel
def _select(values: Vector, ranks: Indices) -> None:
    """Put the values of the ascending `ranks` in their sorted places, by quickselect."""
    # NaN fails every comparison, so this leaves it at the end.
    numbers = _partition(values, 0, len(values), np.inf, True)
    # Values before a split are no larger than those after it.
    splits, settled = [numbers], 0
    for rank in ranks:
        while settled <= rank < numbers:
            end = splits[-1]
            if end <= rank or end == settled + 1:
                settled = splits.pop()
                continue
            # Quartiles, since a chain's draws may well be nearly in order.
            step = (end - settled) // 4
            a, b, c = values[settled + step], values[settled + 2 * step], values[end - 1 - step]
            pivot = max(min(a, b), min(max(a, b), c))
            split = _partition(values, settled, end, pivot, False)
            if split > settled:
                splits.append(split)
            else:
                settled = _partition(values, settled, end, pivot, True)


@kernel
def _partition(values: Vector, start: int, end: int, pivot: float, inclusive: bool) -> int:
    """Move the values below the pivot to the front, with no branch to mispredict."""
    split = np.uint64(start)
    for i in range(np.uint64(start), np.uint64(end)):
        value = values[i]
        values[i], values[split] = values[split], value
        split += np.uint64(value <= pivot if inclusive else value < pivot)
    return np.int64(split)  # type: ignore[return-value]
