"""Quantiles of many draws, by selection. They are a large part of what a bootstrap costs."""

from collections.abc import Sequence

import numpy as np

from svarkit.arrays import Array, Indices, Matrix, Vector
from svarkit.compiled import kernel


def quantiles(draws: Array, probabilities: Sequence[float]) -> Array:
    """As `np.quantile` along the first axis, but NaN counts as the largest value."""
    ordered = np.array(np.moveaxis(draws, 0, -1), dtype=np.float64, order="C")
    positions = np.asarray(probabilities) * (len(draws) - 1)
    lower, upper = np.floor(positions).astype(int), np.ceil(positions).astype(int)
    if np.isnan(ordered).any():
        ordered.sort(axis=-1)
    else:
        _select(ordered.reshape(-1, len(draws)), np.union1d(lower, upper))
    below, above = ordered[..., lower], ordered[..., upper]
    return np.moveaxis(below + (above - below) * (positions % 1), -1, 0)


@kernel
def _select(rows: Matrix, ranks: Indices) -> None:
    """Put each row's values of the ascending `ranks` in their sorted places, by quickselect."""
    length = rows.shape[1]
    for row in range(len(rows)):
        values, settled = rows[row], 0
        # Values before an earlier split are no larger than those after it.
        splits = [length]
        for rank in ranks:
            while settled <= rank:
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
