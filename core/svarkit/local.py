"""Run a spec's parts in this process."""

import time
import warnings
from collections.abc import Callable, Mapping, Sequence
from typing import Any

from svarkit.arrays import Arrays
from svarkit.data.reading import Readable, read_table
from svarkit.errors import SvarkitWarning
from svarkit.method import numerical_context
from svarkit.methods import find_method, parse_spec
from svarkit.parts import Monitor, Outcome, Part
from svarkit.result import Result
from svarkit.spec import Prepared, Spec

Progress = Callable[[float], None]


def estimate(
    spec: Mapping[str, Any] | Spec,
    data: "Readable | Sequence[Readable] | None" = None,
    *,
    progress: Progress | None = None,
) -> Result:
    """Estimate a spec, with the same numbers as the service gives.

    data: a path, a DataFrame, a list of them to join by date, or None for a simulation.
    progress: called with the fraction done, from 0 to 1.

    Raises DataError, SpecError or EstimationError. Each of the result's warnings is also issued
    as a subclass of SvarkitWarning.
    """
    started = time.process_time()
    parsed = parse_spec(spec)
    with numerical_context():
        prepared = parsed.prepare([read_table(source) for source in as_list(data)])
        outcome = run_parts(prepared, progress)
    document = find_method(parsed.method).document(prepared, outcome, time.process_time() - started)
    issue_warnings(document)
    return Result(document, outcome.artifacts)


def as_list(data: "Readable | Sequence[Readable] | None") -> "list[Readable]":
    sources: Any = [] if data is None else data if isinstance(data, list | tuple) else [data]
    return list(sources)


def issue_warnings(document: Mapping[str, Any]) -> None:
    """Issue a result's warnings, as coming from the code that called `estimate`."""
    for notice in document["warnings"]:
        category = SvarkitWarning.by_code.get(notice["code"], SvarkitWarning)
        warnings.warn(notice["message"], category, stacklevel=3)


def run_parts(prepared: Prepared, progress: Progress | None = None) -> Outcome:
    """Every part in turn, then the finish."""
    assert prepared.spec.seed is not None
    estimator = find_method(prepared.spec.method).start(prepared)
    outputs: dict[str, list[Arrays]] = {}
    done = 0.0
    for stage in prepared.plan.stages:
        share = stage.seconds / prepared.plan.seconds
        finished = []
        for index in range(stage.parts):
            monitor = _Share(progress, done, share)
            part = Part(stage.name, index, prepared.spec.seed, outputs.__getitem__, monitor)
            finished.append(estimator.run(part))
            monitor.report(1.0)
            done += share
        outputs[stage.name] = finished
    outcome = estimator.finish(outputs.__getitem__)
    if progress:
        progress(1.0)
    return outcome


class _Share(Monitor):
    """Turns a part's progress into the whole job's."""

    def __init__(self, progress: Progress | None, done: float, share: float) -> None:
        self._progress, self._done, self._share = progress, done, share

    def report(self, fraction: float, state: Callable[[], Arrays] | None = None) -> None:
        if self._progress:
            self._progress(self._done + self._share * fraction)
