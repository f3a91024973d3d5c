"""The one place that says how kernels are compiled."""

import os
from collections.abc import Callable
from contextlib import suppress
from functools import cached_property, lru_cache, update_wrapper
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core import caching, config, event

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
        dispatcher = numba.njit(**_OPTIONS)(self.py_func)
        dispatcher._cache = KernelCache(self.py_func)
        return dispatcher

    @cached_property
    def _inlined(self) -> Any:
        return numba.njit(forceinline=True, no_cpython_wrapper=True, **_OPTIONS)(self.py_func)

    @property
    def _numba_type_(self) -> Any:
        """What Numba takes this object for, when it meets it within a kernel."""
        return numba.typeof(self._inlined)


class KernelCache(caching.NullCache):  # type: ignore[misc]
    """Numba's cache, which also reads folders that it cannot write, and can do without any.

    Numba's own passes over a read-only folder, however full of kernels, and then refuses to run.
    """

    def __init__(self, function: Callable[..., Any]) -> None:
        self._writable: Any = None
        with suppress(RuntimeError):
            self._writable = caching.FunctionCache(function)
        first = caching.UserProvidedCacheLocator if config.CACHE_DIR else caching.InTreeCacheLocator
        self._all = [self._writable] if self._writable else []
        for locator in (first, caching.UserWideCacheLocator):
            with suppress(RuntimeError):
                other = _unchecked(locator)(function)
                if other.cache_path != self.cache_path and _is_read_only(other.cache_path):
                    self._all.append(other)

    @property
    def cache_path(self) -> str | None:
        """Where new kernels are kept."""
        return self._writable and self._writable.cache_path

    @property
    def folders(self) -> list[Path]:
        return [Path(cache.cache_path) for cache in self._all]

    def load_overload(self, signature: Any, context: Any) -> Any:
        for cache in self._all:
            with suppress(OSError):
                if (found := cache.load_overload(signature, context)) is not None:
                    return found
        return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        # A full disk then costs a later process a compilation, and this one nothing.
        with suppress(OSError):
            if self._writable:
                self._writable.save_overload(signature, compiled)


def _is_read_only(folder: str) -> bool:
    return os.access(folder, os.R_OK) and not os.access(folder, os.W_OK)


@lru_cache
def _unchecked(locator: type) -> type:
    """Numba's class of cache, for the folder that `locator` names, whether writable or not."""
    trusting = type(locator.__name__, (locator,), {"ensure_cache_path": lambda _: None})
    parts = type("Parts", (caching.CompileResultCacheImpl,), {"_locator_classes": [trusting]})
    return type("Cache", (caching.FunctionCache,), {"_impl_class": parts})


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
