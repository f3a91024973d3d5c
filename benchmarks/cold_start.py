"""From starting `svarkit serve` to a first result, with and without compiled kernels on disk."""

import os
import tempfile
import time
from collections.abc import Iterator
from unittest import mock

from benchmarks.harness import Measure
from svarkit.methods import find_method
from svarkit.warm_up import quick_example
from tests.servers import Api, Deployment


def measures() -> Iterator[Measure]:
    for name in ("proxy_svar", "heteroskedastic_svar"):
        with (
            tempfile.TemporaryDirectory() as cache,
            mock.patch.dict(os.environ, NUMBA_CACHE_DIR=cache),
        ):
            yield Measure(f"first {name}, compiling", _first_result(name), "s", at_most=60)
            yield Measure(f"first {name}, from the cache", _first_result(name), "s")
    with (
        tempfile.TemporaryDirectory() as cache,
        mock.patch.dict(os.environ, NUMBA_CACHE_DIR=cache),
        Deployment() as deployment,
    ):
        started = time.perf_counter()
        deployment.command("compile").check_returncode()
        yield Measure("svarkit compile, of every method", time.perf_counter() - started, "s")


def _first_result(name: str) -> float:
    with Deployment(compile_ahead=True) as deployment:
        started = time.perf_counter()
        api = Api(deployment.serve(workers=1).url())
        api.upload()
        api.result(api.submit(quick_example(find_method(name))))
        return time.perf_counter() - started
