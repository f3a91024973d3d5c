"""Rows of B that could take a searched equation's place.

Let row j free every variable of equation n's present pattern and of another of its patterns, k. If
row j is near zero outside k, the two rows can trade places at little cost in fit, and equation n
then has pattern k. That is a second mode. The sampler does not cross to it, and averaging the two
would mix different shocks, so it is looked for in the draws of row j.

Two rows that each have a pattern of the other's equation can trade places at no cost at all. They
are assigned by which leans more on its own variable, and are rivals when that is a close call.
"""

from collections.abc import Iterator
from itertools import product

import numpy as np
from scipy import special

from svarkit.arrays import Array, Indices, Matrix
from svarkit.methods.switching_svar.patterns import Patterns
from svarkit.methods.switching_svar.posterior import Mode
from svarkit.methods.switching_svar.result import RivalRow

_CREDIBILITY = 0.99


def rival_rows(mode: Mode, sizes: Array) -> list[RivalRow]:
    """sizes: (S, M, N), the shocks' standard deviations."""
    patterns, drawn = mode.patterns, mode.pooled("pattern")
    supports = [list(row.values()) for row in patterns.rows]
    # The data fix a row's scale only together with its shock's size.
    rows = mode.pooled("structural") / sizes[..., None]
    rivals = []
    for m in np.flatnonzero(mode.occupied).tolist():
        likeliest = mode.pattern_probabilities[m].argmax(axis=1)
        for n, j in product(patterns.searched, range(len(supports))):
            present, wider = supports[n][likeliest[n]], supports[j][likeliest[j]]
            if j == n or not present <= wider:
                continue
            draws = rows[drawn[:, m, j] == likeliest[j], m, j]
            rivals += [
                RivalRow(
                    equation=patterns.variables[n],
                    regime=m + 1,
                    pattern=name,
                    rival=patterns.variables[j],
                )
                for name, free in patterns.rows[n].items()
                if free != present and free < wider and _may_be_zero(draws[:, sorted(wider - free)])
            ]
        rivals += _close_calls(patterns, m, likeliest, np.abs(rows[:, m]))
    return rivals


def _close_calls(patterns: Patterns, m: int, likeliest: Indices, rows: Array) -> Iterator[RivalRow]:
    """rows: (S, N, N), the sizes of regime m's coefficients."""
    exchanges = patterns.exchanges()
    for n, j in product(patterns.questioned, range(len(likeliest))):
        theirs, ours = exchanges[j, likeliest[j], n], exchanges[n, likeliest[n], j]
        if j == n or min(theirs, ours) < 0:
            continue
        # These products depend on neither the rows' scales nor the variables' units.
        reversed_share = np.mean(rows[:, n, j] * rows[:, j, n] > rows[:, n, n] * rows[:, j, j])
        if reversed_share > 1 - _CREDIBILITY:
            yield RivalRow(
                equation=patterns.variables[n],
                regime=m + 1,
                pattern=list(patterns.rows[n])[theirs],
                rival=patterns.variables[j],
            )


def _may_be_zero(draws: Matrix) -> bool:
    """Whether zero lies in the credible ellipsoid of a normal approximation to (S, r) draws."""
    count, size = draws.shape
    if count <= size:
        return False
    scaled = draws / draws.std(axis=0)
    mean, correlation = scaled.mean(axis=0), np.atleast_2d(np.cov(scaled.T, bias=True))
    distance = mean @ np.linalg.pinv(correlation) @ mean
    return bool(distance < special.chdtri(size, 1 - _CREDIBILITY))
