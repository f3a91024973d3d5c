"""Compile the kernels ahead of time, by running each method on the simulated economy."""

import hashlib
import sys
import time
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

import numba
from numba.core.registry import cpu_target

from svarkit.algebra.loops import four_rows
from svarkit.demo import simulated_economy
from svarkit.method import Method, numerical_context
from svarkit.methods import all_methods, find_method, parse_spec
from svarkit.spec import DataFields


def warm_up() -> Iterator[tuple[str, float]]:
    """Each method's name and the seconds it took."""
    economy = simulated_economy()
    for method in all_methods():
        started = time.perf_counter()
        tables = [economy] if issubclass(method.spec, DataFields) else []
        for changes in ({}, *method.variants):
            with numerical_context():
                method.run(parse_spec(quick_example(method, **changes)).prepare(tables))
        yield method.name, time.perf_counter() - started
    with suppress(OSError):
        _stamp().write_text(_fingerprint())


def is_warm() -> bool:
    """Whether `warm_up` has run to its end for this code, on this kind of machine."""
    try:
        return _stamp().read_text() == _fingerprint()
    except OSError:
        return False


def cache_folder() -> Path:
    """One of the folders in which Numba keeps the kernels."""
    any_kernel: Any = four_rows
    return Path(any_kernel.dispatcher.stats.cache_path)


def _stamp() -> Path:
    return cache_folder() / "warm"


def _fingerprint() -> str:
    """What Numba's own cache depends on."""
    sources = sorted(Path(__file__).parent.rglob("*.py"))
    times = [(status.st_mtime, status.st_size) for status in map(Path.stat, sources)]
    processor = cpu_target.target_context.codegen().magic_tuple()
    facts = (times, sys.version, numba.__version__, processor)
    return hashlib.sha256(repr(facts).encode()).hexdigest()


def quick_example(method: Method, **changes: Any) -> dict[str, Any]:
    return {**quickened(method.example), **changes}


def quickened(spec: dict[str, Any]) -> dict[str, Any]:
    """The same spec, with too few draws to mean anything."""
    few = {
        "bootstrap": {"replications": 20},
        "mcmc": {"chains": 2, "draws": 30, "burn_in": 10, "thin": 1},
        "starts": 10,
        "replications": 10,
    }
    fields = find_method(spec["method"]).spec.model_fields
    return spec | {field: value for field, value in few.items() if field in fields}
