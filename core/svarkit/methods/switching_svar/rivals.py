"""Rows of B that could take a questioned equation's place.

Some do so in another assignment. Others have the same zeros as the equation's own row, so that the
two can trade places at no cost in fit. Those are assigned by which leans more on its own variable,
and are rivals when that is a close call.
"""

from collections.abc import Iterator

import numpy as np

from svarkit.methods.switching_svar.assignments import Assignment
from svarkit.methods.switching_svar.result import RivalRow

_FEW_REVERSALS = 0.01


def rival_rows(assignments: list[Assignment]) -> list[RivalRow]:
    """Of one regime, whose leading assignment comes first."""
    lead, *others = assignments
    patterns = lead.mode.patterns
    found = list(_close_calls(lead))
    for other in others:
        sources, likeliest = other.counterparts(lead), other.likeliest_patterns
        found += [
            (n, int(likeliest[n]), j)
            for n in patterns.questioned
            if (j := sources[n]) is not None and j != n
        ]
    return [
        RivalRow(
            equation=patterns.variables[n],
            regime=lead.m + 1,
            pattern=list(patterns.rows[n])[k],
            rival=patterns.variables[j],
        )
        for n, k, j in dict.fromkeys(found)
    ]


def _close_calls(lead: Assignment) -> Iterator[tuple[int, int, int]]:
    """The equation, its pattern and its rival."""
    patterns, likeliest, rows = lead.mode.patterns, lead.likeliest_patterns, np.abs(lead.directions)
    kinds = patterns.kinds(likeliest)
    for n in patterns.questioned:
        for j in np.flatnonzero(kinds == kinds[n]).tolist():
            # These products depend on neither the rows' scales nor the variables' units.
            reversals = rows[:, n, j] * rows[:, j, n] > rows[:, n, n] * rows[:, j, j]
            if reversals.mean() > _FEW_REVERSALS:
                yield n, int(likeliest[n]), j
