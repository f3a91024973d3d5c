"""Compile the kernels ahead of time, by running each method on the simulated economy."""

import time
from collections.abc import Iterator
from typing import Any

from svarkit.demo import simulated_economy
from svarkit.local import run_parts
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
                run_parts(parse_spec(quick_example(method, **changes)).prepare(tables))
        yield method.name, time.perf_counter() - started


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
