"""The one place that says how kernels are compiled."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., Any])

# Reordering sums lets loops use SIMD. The flags that assume away NaN and infinity stay off,
# because kernels use both to mark holes and failures.
_FAST_MATH = {"reassoc", "contract", "nsz", "arcp"}
_OPTIONS = {"cache": True, "nogil": True, "fastmath": _FAST_MATH, "error_model": "numpy"}


def kernel(function: Function) -> Function:
    """Compile with Numba, cached on disk.

    The GIL is released so that a worker's heartbeat goes on while a kernel runs, and division by
    zero gives infinity or NaN, as in NumPy.
    """
    return cast(Function, numba.njit(**_OPTIONS)(function))


def inlined_kernel(function: Function) -> Function:
    """As `kernel`, for a loop so short that calling it would cost as much as running it."""
    return cast(Function, numba.njit(forceinline=True, **_OPTIONS)(function))
