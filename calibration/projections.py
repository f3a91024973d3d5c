"""The bands of `local_projection`, and the warning about outliers."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np

import svarkit
from calibration.designs import DESIGNS, base_spec, draw
from calibration.harness import Rate, simulate, table
from svarkit.data.reading import read_table
from svarkit.methods import parse_spec
from svarkit.var.outliers import outlier_notices

TITLE = "Local projections and outliers"
SAMPLES, REPLICATIONS = 150, 500
HORIZONS = [0, 12, 24, 48]
LEVELS = (0.95, 0.68)
KINDS = ("bootstrap", "hac", "anderson_rubin")


def _band_outcomes(band: dict[str, Any], truth: Any) -> Any:
    """Whether it holds the truth, and its width, at each horizon."""
    lower, upper = (np.array(band[end], dtype=float) for end in ("lower", "upper"))
    shape = np.array(band["shape"] or ["interval"] * len(lower))
    between = (lower - 1e-9 <= truth) & (truth <= upper + 1e-9)
    covers = (shape == "real_line") | np.where(shape == "two_rays", ~between, between)
    return np.array([covers, np.where(shape == "interval", upper - lower, np.inf)])[:, HORIZONS]


def _trial(design: str, lags: int, seed: int) -> dict[str, Any]:
    frame, truth = draw(design, seed)
    data = read_table(frame)
    spec = base_spec(design, seed, lags) | {"method": "local_projection"}
    result = svarkit.estimate(spec | {"bootstrap": {"replications": REPLICATIONS}}, data).to_dict()
    found: dict[str, Any] = {}
    for response, path in zip(result["responses"], truth.T, strict=True):
        for band in response["bands"]:
            found.setdefault(f"{band['kind']} {band['level']}", []).append(
                _band_outcomes(band, path)
            )
    whole = parse_spec(spec | {"sample": {}}).prepare([data]).data
    return found | {"warned": bool(outlier_notices(whole))}


def _row(trials: list[dict[str, Any]], kind: str) -> list[object]:
    # Each is (samples, variables, horizons). The normalised impact is known, so it is left out.
    wide, narrow = (np.array([trial[f"{kind} {level}"] for trial in trials]) for level in LEVELS)
    free = [slice(1 if horizon == 0 else 0, None) for horizon in HORIZONS]
    covered = [wide[:, variables, 0, h] for h, variables in enumerate(free)]
    widths = (np.median(wide[:, variables, 1, h]) for h, variables in enumerate(free))
    return [
        *map(Rate.of, covered),
        f"{100 * min(cells.mean(axis=0).min() for cells in covered):.0f}",
        Rate.of(np.hstack([narrow[:, variables, 0, h] for h, variables in enumerate(free)])),
        ", ".join(f"{width:.1f}" for width in widths),
    ]


def lines() -> Iterator[str]:
    cells = {
        (design, lags): simulate(
            f"projections {design} {lags}", SAMPLES, partial(_trial, design, lags)
        )
        for design in DESIGNS
        for lags in (4, 12)
    }
    yield (
        f"`local_projection` runs with its defaults, but for {REPLICATIONS} bootstrap draws, on "
        f"{SAMPLES} samples of each design. Coverage is in percent, averaged over the variables, "
        "with its simulation error. The lowest is that of any one variable at any of the four "
        "horizons, and widths are medians.\n"
    )
    columns = ["Design", "Lags", *(f"95% at {horizon}" for horizon in HORIZONS)]
    columns += ["Lowest", "68%", "Widths of the 95% band"]
    for kind in KINDS:
        yield f"### Local projections: `{kind}`\n"
        yield table(columns, ([*cell, *_row(trials, kind)] for cell, trials in cells.items()))
    yield "### The warning about outliers\n"
    yield "The percentage of samples that warn, with nothing excluded.\n"
    yield table(
        ["Design", "4 lags", "12 lags"],
        (
            [design, *(Rate.of([t["warned"] for t in cells[design, lags]]) for lags in (4, 12))]
            for design in DESIGNS
        ),
    )
