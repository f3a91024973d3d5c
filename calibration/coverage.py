"""Which bands of one simulated job hold the truth, and how wide they are."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

import svarkit
from calibration.designs import VARIABLES, base_spec, definitions, draw
from svarkit.arrays import Matrix
from svarkit.data.table import Table
from svarkit.methods.monte_carlo.replication import covers
from svarkit.schema import ResultModel

HORIZONS = [0, 12, 24, 48]
# Of the target shock, in the first of two regimes.
_CALM_DEVIATION = 3**-0.5


@dataclass(frozen=True)
class Case:
    """fields: added to the spec. replications: of its bootstrap, or None for no bootstrap."""

    method: str
    one_deviation: bool = False
    lags: int = 12
    replications: int | None = 400
    corrected: bool = True
    fields: dict[str, Any] = field(default_factory=dict)

    def spec(self, design: str, seed: int) -> dict[str, Any]:
        options = {"replications": self.replications, "bias_correction": self.corrected}
        return {
            **base_spec(design, seed, self.lags),
            "method": self.method,
            "bootstrap": options if self.replications else None,
            **({"normalize": "unit_variance"} if self.one_deviation else {}),
            **self.fields,
        }


def trial(case: Case, design: str, seed: int) -> dict[str, Any]:
    """`bands` has, by kind and level, whether each holds the truth and its width, as (2, ·, K).

    Both are NaN for the normalised impact, which is right by construction.
    """
    frame, truth = draw(design, seed)
    months = 12 * (1993 - 1970) + np.arange(len(frame))
    table = Table("monthly", months, (*VARIABLES, "z"), frame[[*VARIABLES, "z"]].to_numpy())
    try:
        result = svarkit.estimate(case.spec(design, seed), table).model
    except svarkit.EstimationError:
        return {"bands": {}, "warnings": {}}
    if case.method == "recursive_svar":
        truth = _recursive_truth(case.one_deviation)
    elif case.method == "heteroskedastic_svar" and case.one_deviation:
        truth = truth * _CALM_DEVIATION
    bands = {}
    for regime in dict.fromkeys(path.regime for path in result.responses):
        paths = [p for p in result.responses if (p.shock, p.regime) == ("target", regime)]
        for key, found in _measured(paths, truth):
            if not case.one_deviation:
                found[:, 0, 0] = np.nan
            bands[key + (f" {regime}" if regime else "")] = found[:, HORIZONS]
    if shares := getattr(result.estimates, "variance_by_band", None):
        bands |= {f"share_{key}": found for key, found in _measured(shares, _true_shares(result))}
    return {
        "bands": bands,
        "warnings": {n.code: _first_horizon(n.message) for n in result.warnings},
    }


def _measured(paths: Sequence[Any], truth: Matrix) -> Iterator[tuple[str, Any]]:
    for bands in zip(*(path.bands for path in paths), strict=True):
        held = [covers(band, truth[:, k]) for k, band in enumerate(bands)]
        widths = [
            np.where(
                np.equal(band.shape or "interval", "interval"),
                np.array(band.upper, dtype=float) - np.array(band.lower, dtype=float),
                np.inf,
            )
            for band in bands
        ]
        yield f"{bands[0].kind} {bands[0].level}", np.array([held, widths]).swapaxes(1, 2)


def _first_horizon(message: str) -> int:
    found = re.match(r"From horizon (\d+)", message)
    return int(found[1]) if found else 0


def _recursive_truth(one_deviation: bool) -> Matrix:
    """What the first Cholesky shock does in the population, which is not the target's effect."""
    first, second = definitions()["A"]
    impacts = definitions()["B"]
    impact = np.linalg.cholesky(impacts @ impacts.T)[:, 0]
    path = [0 * impact, impact if one_deviation else impact / impact[0]]
    for _ in range(HORIZONS[-1]):
        path.append(first @ path[-1] + second @ path[-2])
    return np.array(path[1:])


def _true_shares(result: ResultModel) -> Matrix:
    """(bands, K), the target's share of each variable's variance in each band of cycles."""
    first, second = definitions()["A"]
    shares = []
    for band in result.spec.periodicities:
        low, high = band.frequencies
        edges = np.linspace(low, high, 1501)
        z = np.exp(-0.5j * (edges[1:] + edges[:-1]))[:, None, None]
        gains = np.linalg.solve(np.eye(len(first)) - first * z - second * z**2, definitions()["B"])
        powers = (np.abs(gains) ** 2).sum(axis=0)
        shares.append(powers[:, 0] / powers.sum(axis=1))
    return np.array(shares)
