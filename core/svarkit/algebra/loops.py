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
Four: TypeAlias = tuple[float, float, float, float]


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
def _unsigned(offsets: Offsets) -> tuple[np.uint64, np.uint64, np.uint64, np.uint64]:
    a, b, c, d = offsets
    return np.uint64(a), np.uint64(b), np.uint64(c), np.uint64(d)


@kernel
def four_dots(many: Vector, offsets: Offsets, one: Vector, offset: int, length: int) -> Four:
    a, b, c, d = _unsigned(offsets)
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
def eight_dots(
    many: Vector, offsets: Offsets, two: Vector, first: int, second: int, length: int
) -> tuple[Four, Four]:
    """`four_dots` with each of two stretches, which share the loads."""
    a, b, c, d = _unsigned(offsets)
    p, q = np.uint64(first), np.uint64(second)
    ap = bp = cp = dp = aq = bq = cq = dq = 0.0
    for i in range(np.uint64(length)):
        x, y = two[p + i], two[q + i]
        ap, aq = ap + many[a + i] * x, aq + many[a + i] * y
        bp, bq = bp + many[b + i] * x, bq + many[b + i] * y
        cp, cq = cp + many[c + i] * x, cq + many[c + i] * y
        dp, dq = dp + many[d + i] * x, dq + many[d + i] * y
    return (ap, bp, cp, dp), (aq, bq, cq, dq)
