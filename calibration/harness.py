"""Simulations that can resume, and their rates as markdown."""

import json
import os
import re
import warnings
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from svarkit.errors import SvarkitWarning

ROOT = Path(__file__).parents[1]


def cache_folder() -> Path | None:
    """CALIBRATION_CACHE. It does not notice a change to the code: empty it after one."""
    folder = os.environ.get("CALIBRATION_CACHE")
    return Path(folder) if folder else None


def simulate(key: str, samples: int, trial: Callable[[int], Any]) -> list[Any]:
    """`trial(seed)` for seeds 0, 1, …, as JSON values. Arrays become lists.

    With a cache, each outcome is saved under `key` as it comes, so that a later run goes on from
    there. CALIBRATION_SAMPLES caps the number of samples, for a pilot.
    """
    samples = min(samples, int(os.environ.get("CALIBRATION_SAMPLES", samples)))
    folder = cache_folder()
    path = folder and folder / (re.sub(r"[^\w.=-]+", "_", key) + ".jsonl")
    done = _resumed(path) if path else []
    for seed in range(len(done), samples):
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", SvarkitWarning)
            done.append(json.dumps(trial(seed), default=lambda value: value.tolist()))
        if path:
            with path.open("a") as file:
                file.write(done[-1] + "\n")
    return [json.loads(line) for line in done[:samples]]


def _resumed(path: Path) -> list[str]:
    """The saved lines, less one that an interruption cut short."""
    path.parent.mkdir(parents=True, exist_ok=True)
    path.touch()
    whole = path.read_bytes().rpartition(b"\n")[0]
    os.truncate(path, len(whole) + bool(whole))
    return whole.decode().splitlines()


@dataclass(frozen=True)
class Rate:
    """A share with its simulation error. It prints in percent, as "94 (1.2)"."""

    value: float
    error: float

    @classmethod
    def of(cls, outcomes: ArrayLike) -> "Rate":
        """From (samples, ...) truth values. Those of one sample are averaged first."""
        values = np.asarray(outcomes, dtype=float)
        means = values.reshape(len(values), -1).mean(axis=1)
        return cls(float(means.mean()), float(means.std() / np.sqrt(len(means))))

    def __str__(self) -> str:
        return f"{100 * self.value:.0f} ({100 * self.error:.1f})"


def table(columns: Sequence[object], rows: Iterable[Sequence[object]]) -> str:
    """Markdown, with a blank line after it."""
    head, *body = (f"| {' | '.join(map(str, row))} |" for row in (columns, *rows))
    return "\n".join([head, "|" + "---|" * len(columns), *body, ""])
