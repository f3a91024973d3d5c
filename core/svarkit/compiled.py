"""The one place that says how kernels are compiled."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., Any])

# Reordering sums lets loops use SIMD. The flags that assume away NaN and infinity stay off,
# because kernels use both to mark holes and failures.
_FAST_MATH = {"reassoc", "contract", "nsz", "arcp"}


def kernel(function: Function) -> Function:
    """Compile with Numba, cached on disk.

    The GIL is released so that a worker's heartbeat goes on while a kernel runs, and division by
    zero gives infinity or NaN, as in NumPy.

    Kernels are always inlined into the kernels that call them. Otherwise a call goes to whichever
    copy the process loaded first, and as copies may order their sums differently, a worker that
    has just compiled would disagree in the last digits with one that read the cache.
    """
    compiler = numba.njit(
        cache=True, nogil=True, fastmath=_FAST_MATH, error_model="numpy", forceinline=True
    )
    return cast(Function, compiler(function))
