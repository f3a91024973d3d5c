"""The seven simulated economies, which are kept outside the repository with the real data."""

import os
import runpy
import sys
from functools import cache
from pathlib import Path
from typing import Any

import pandas as pd

from calibration.harness import ROOT
from svarkit.arrays import Matrix

DESIGNS = (
    "gaussian",
    "two_regimes",
    "stochastic_volatility",
    "fat_tails",
    "outliers",
    "partial_instrument",
    "realistic",
)
VARIABLES = ["rate", "prices", "output", "spread"]
OUTLYING_MONTHS = ["2020-03", "2020-04", "2020-05", "2020-06"]


@cache
def definitions() -> dict[str, Any]:
    """The names in the designs' file, such as the lag matrices `A` and the impacts `B`."""
    shared = Path(os.environ.get("SVARKIT_SHARED_DIR", ROOT.parent / "shared"))
    path = shared / "faults" / "realistic_designs.py"
    if not path.exists():
        sys.exit(f"There is no {path}. Set SVARKIT_SHARED_DIR to the folder that holds `faults`.")
    return runpy.run_path(str(path))


def draw(design: str, seed: int, **options: float) -> tuple[pd.DataFrame, Matrix]:
    """A sample, and the (49, 4) true responses to a shock that raises `rate` by 1."""
    return definitions()["DESIGNS"][design](seed, **options)


def base_spec(design: str, seed: int, lags: int = 4) -> dict[str, Any]:
    """The fields that every method shares. The outliers are excluded, as the warning advises."""
    spec = {"variables": VARIABLES, "instruments": ["z"], "lags": lags, "seed": seed}
    return spec | ({"sample": {"exclude": OUTLYING_MONTHS}} if design == "outliers" else {})
