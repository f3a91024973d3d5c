"""The innermost loops of the VAR kernels.

They take offsets into flat arrays and work on four stretches at once, since on stretches this
short the cost of making a slice and starting a loop is more than that of the arithmetic. Unsigned
offsets spare the check for negative indices, which would prevent SIMD.
"""

from typing import TypeAlias

import numpy as np

from svarkit.arrays import Vector
from svarkit.compiled import kernel

Offsets: TypeAlias = tuple[int, int, int, int]


@kernel
def four_rows(first: int, count: int, stride: int) -> Offsets:
    """The offsets of four rows from `first` on. Beyond `count` rows, the last is repeated."""
    last = count - 1
    return (
        first * stride,
        min(first + 1, last) * stride,
        min(first + 2, last) * stride,
        min(first + 3, last) * stride,
    )


@kernel
def four_dots(
    many: Vector, offsets: Offsets, one: Vector, offset: int, length: int
) -> tuple[float, float, float, float]:
    a, b, c, d = (
        np.uint64(offsets[0]),
        np.uint64(offsets[1]),
        np.uint64(offsets[2]),
        np.uint64(offsets[3]),
    )
    start = np.uint64(offset)
    first = second = third = fourth = 0.0
    for i in range(np.uint64(length)):
        value = one[start + i]
        first += many[a + i] * value
        second += many[b + i] * value
        third += many[c + i] * value
        fourth += many[d + i] * value
    return first, second, third, fourth


@kernel
def subtract_four(
    target: Vector, weights: tuple[float, float, float, float], many: Vector, offsets: Offsets
) -> None:
    a, b, c, d = (
        np.uint64(offsets[0]),
        np.uint64(offsets[1]),
        np.uint64(offsets[2]),
        np.uint64(offsets[3]),
    )
    first, second, third, fourth = weights
    for i in range(np.uint64(len(target))):
        target[i] -= (
            first * many[a + i] + second * many[b + i] + third * many[c + i] + fourth * many[d + i]
        )
