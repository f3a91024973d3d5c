"""The one place that says how kernels are compiled."""

from collections.abc import Callable
from functools import cached_property, update_wrapper
from typing import Any, TypeVar, cast

import numba
from numba.core import event

from svarkit.progress import announce_compilation

Function = TypeVar("Function", bound=Callable[..., Any])

# Reordering sums lets loops use SIMD. The flags that assume away NaN and infinity stay off,
# because kernels use both to mark holes and failures.
_FAST_MATH = {"reassoc", "contract", "nsz", "arcp"}
_OPTIONS = {"fastmath": _FAST_MATH, "error_model": "numpy", "nogil": True, "no_cfunc_wrapper": True}


def kernel(function: Function) -> Function:
    """Compile with Numba, cached on disk.

    The GIL is released so that a worker's heartbeat goes on while a kernel runs, and division by
    zero gives infinity or NaN, as in NumPy.
    """
    return cast(Function, update_wrapper(Kernel(function), function))


class Kernel:
    """A function in two compiled forms: one that Python calls, and one that other kernels inline.

    Without inlining, a call goes to whichever copy the process loaded first, and as copies may
    order their sums differently, a worker that has just compiled would disagree in the last digits
    with one that read the cache. One form that served both would be inlined into its own wrapper
    too, and so be compiled twice over.
    """

    def __init__(self, function: Callable[..., Any]) -> None:
        self.py_func = function

    def __call__(self, *arguments: Any, **named: Any) -> Any:
        return self.dispatcher(*arguments, **named)

    @cached_property
    def dispatcher(self) -> Any:
        return numba.njit(cache=True, **_OPTIONS)(self.py_func)

    @cached_property
    def _inlined(self) -> Any:
        return numba.njit(forceinline=True, no_cpython_wrapper=True, **_OPTIONS)(self.py_func)

    @property
    def _numba_type_(self) -> Any:
        """What Numba takes this object for, when it meets it within a kernel."""
        return numba.typeof(self._inlined)


class _Announcer(event.Listener):  # type: ignore[misc]
    """Numba compiles one kernel at a time, and those that it calls within it."""

    depth = 0

    def on_start(self, _: event.Event) -> None:
        self.depth += 1
        if self.depth == 1:
            announce_compilation(True)

    def on_end(self, _: event.Event) -> None:
        self.depth -= 1
        if self.depth == 0:
            announce_compilation(False)


event.register("numba:compile", _Announcer())
