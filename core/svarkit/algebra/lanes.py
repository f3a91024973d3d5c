"""Arithmetic on four draws at once, one in each lane of a SIMD register.

Every draw goes through the same steps, so side by side they fill the registers however short the
loops are. Numba's own vectoriser cannot find that, so these kernels name the vectors themselves.
LLVM maps them to whatever the processor has, and no lane's result depends on its neighbours.

A cell is four consecutive numbers of a flat array. Nothing here checks bounds.
"""

from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np
from llvmlite import ir
from numba import extending, types
from numba.core import cgutils

from svarkit.arrays import Vector
from svarkit.compiled import kernel

LANES = 4

# A matrix of cells: its first cell, and the steps from one row and from one column to the next.
View: TypeAlias = tuple[int, int, int]

_VECTOR = ir.VectorType(ir.DoubleType(), LANES)


class _LanesType(types.Type):  # type: ignore[misc]
    def __init__(self) -> None:
        super().__init__("Lanes")


class _LanesModel(extending.models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, _VECTOR)


extending.register_model(_LanesType)(_LanesModel)
_LANES = _LanesType()


def _emitted(signature: Any, emit: Callable[..., Any]) -> tuple[Any, Any]:
    return signature, lambda _context, builder, _signature, values: emit(builder, *values)


def _address(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    data = context.make_array(signature.args[0])(context, builder, values[0]).data
    return builder.gep(builder.bitcast(data, _VECTOR.as_pointer()), [values[1]])


def _llvm(name: str) -> Callable[..., Any]:
    def emit(builder: Any, *values: Any) -> Any:
        kind = ir.FunctionType(_VECTOR, [_VECTOR] * len(values))
        function = cgutils.get_or_insert_function(builder.module, kind, f"llvm.{name}.v{LANES}f64")
        return builder.call(function, values)

    return emit


def _load(_: Any, cells: Any, index: Any) -> Any:
    return _LANES(cells, types.intp), lambda *call: call[1].load(_address(*call), align=8)


def _store(_: Any, cells: Any, index: Any, value: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> None:
        builder.store(values[2], _address(context, builder, signature, values), align=8)

    return types.void(cells, types.intp, _LANES), emit


def _vector_of(builder: Any, *numbers: Any) -> Any:
    vector = ir.Constant(_VECTOR, ir.Undefined)
    for lane, number in enumerate(numbers):
        vector = builder.insert_element(vector, number, ir.IntType(32)(lane))
    return vector


def _in_every_lane(_: Any, number: Any) -> Any:
    return _emitted(_LANES(types.float64), lambda to, value: _vector_of(to, *[value] * LANES))


def _side_by_side(_: Any, a: Any, b: Any, c: Any, d: Any) -> Any:
    return _emitted(_LANES(*[types.float64] * LANES), _vector_of)


def _plus(_: Any, first: Any, second: Any) -> Any:
    return _emitted(_LANES(_LANES, _LANES), ir.IRBuilder.fadd)


def _plus_product(_: Any, total: Any, first: Any, second: Any) -> Any:
    fused = _llvm("fmuladd")
    return _emitted(_LANES(_LANES, _LANES, _LANES), lambda to, c, a, b: fused(to, a, b, c))


def _root(_: Any, value: Any) -> Any:
    return _emitted(_LANES(_LANES), _llvm("sqrt"))


def _times(_: Any, first: Any, second: Any) -> Any:
    return _emitted(_LANES(_LANES, _LANES), ir.IRBuilder.fmul)


def _over(_: Any, first: Any, second: Any) -> Any:
    return _emitted(_LANES(_LANES, _LANES), ir.IRBuilder.fdiv)


def _negated(_: Any, value: Any) -> Any:
    return _emitted(_LANES(_LANES), ir.IRBuilder.fneg)


load, store, in_every_lane, side_by_side = map(
    extending.intrinsic, (_load, _store, _in_every_lane, _side_by_side)
)
plus, plus_product, times, over, negated, root = map(
    extending.intrinsic, (_plus, _plus_product, _times, _over, _negated, _root)
)


def new_cells(count: int) -> Vector:
    """Zeros. They start on a cache line, since a cell that straddles two takes two loads."""
    spare = np.zeros(count * LANES + 8)
    return spare[-spare.ctypes.data % 64 // 8 :][: count * LANES]


@kernel
def place(cell: int, lane: int) -> np.uint64:
    """Of one draw's number. Unsigned, which spares the check for a negative index."""
    return np.uint64(cell * LANES + lane)


@kernel
def clear(cells: Vector, first: int, count: int) -> None:
    for i in range(count):
        store(cells, first + i, in_every_lane(0.0))


@kernel
def across(values: Vector, starts: tuple[int, int, int, int], i: int) -> Any:
    """Element i of the four stretches that begin at `starts`."""
    a, b, c, d = starts
    return side_by_side(
        values[np.uint64(a + i)],
        values[np.uint64(b + i)],
        values[np.uint64(c + i)],
        values[np.uint64(d + i)],
    )


@kernel
def add_products(
    cells: Vector, target: View, sign: float, left: View, right: View, shape: tuple[int, int, int]
) -> None:
    """target += sign × left right', where `shape` is the target's and then the sums' length.

    Eight sums run at once, which keeps the processor's multipliers busy. At an edge the last row
    or column is summed again, and stored once.
    """
    (rows, columns, length), factor = shape, in_every_lane(sign)
    for j in range(0, columns, 2):
        p = right[0] + j * right[1]
        q = p + right[1] * (j + 1 < columns)
        for i in range(0, rows, 4):
            a = left[0] + i * left[1]
            b = a + left[1] * (i + 1 < rows)
            c = b + left[1] * (i + 2 < rows)
            d = c + left[1] * (i + 3 < rows)
            ap = bp = cp = dp = aq = bq = cq = dq = in_every_lane(0.0)
            for term in range(length):
                along = term * left[2]
                x, y = load(cells, p + term * right[2]), load(cells, q + term * right[2])
                value = load(cells, a + along)
                ap, aq = plus_product(ap, value, x), plus_product(aq, value, y)
                value = load(cells, b + along)
                bp, bq = plus_product(bp, value, x), plus_product(bq, value, y)
                value = load(cells, c + along)
                cp, cq = plus_product(cp, value, x), plus_product(cq, value, y)
                value = load(cells, d + along)
                dp, dq = plus_product(dp, value, x), plus_product(dq, value, y)
            at = target[0] + i * target[1] + j * target[2]
            for _ in range(min(4, rows - i)):
                store(cells, at, plus_product(load(cells, at), factor, ap))
                if j + 1 < columns:
                    beside = at + target[2]
                    store(cells, beside, plus_product(load(cells, beside), factor, aq))
                at += target[1]
                ap, bp, cp, aq, bq, cq = bp, cp, dp, bq, cq, dq


@kernel
def factor_cells(cells: Vector, first: int, rows: int, columns: int) -> None:
    """The first columns of a square matrix's Cholesky factor, in place. NaN if there is none."""
    for j in range(columns):
        corner = first + j * rows + j
        if j % 2 == 0:
            before, shape = (corner - j, rows, 1), (rows - j, min(2, columns - j), j)
            add_products(cells, (corner, rows, 1), -1.0, before, before, shape)
        else:
            weight = negated(load(cells, corner - 1))
            for i in range(rows - j):
                at = corner + i * rows
                store(cells, at, plus_product(load(cells, at), weight, load(cells, at - 1)))
        inverse = over(in_every_lane(1.0), root(load(cells, corner)))
        for i in range(rows - j):
            store(cells, corner + i * rows, times(load(cells, corner + i * rows), inverse))


@kernel
def add_lags(cells: Vector, size: int, width: int, periods: int) -> None:
    """Run y_t = A_p y_{t-p} + … + A_1 y_{t-1} + f_t in place.

    The cells hold the (K, Kp) weights, oldest lag first; 2K spare ones; then the path, which has
    the presample, the forcing, and a spare period. Two periods go at a time: the second first sees
    only the forcing of the first, and then the rest of it.
    """
    sums = size * width
    path = sums + 2 * size
    clear(cells, path + width + periods * size, size)
    for window in range(path, path + periods * size, 2 * size):
        clear(cells, sums, 2 * size)
        shape = (size, 2, width)
        add_products(cells, (sums, 1, size), 1.0, (0, width, 1), (window, size, 1), shape)
        for k in range(size):
            now, total = window + width + k, load(cells, sums + size + k)
            for j in range(size):
                weight = load(cells, (k + 1) * width - size + j)
                total = plus_product(total, weight, load(cells, sums + j))
            store(cells, now, plus(load(cells, now), load(cells, sums + k)))
            store(cells, now + size, plus(load(cells, now + size), total))
