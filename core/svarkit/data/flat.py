"""A variable that stands still, as a policy rate does at its floor."""

import numpy as np

from svarkit.data.model_data import ModelData
from svarkit.data.window import exclusion_advice

_SHORTEST = 12
_CHANCE = 1e-3


def flat_stretch(data: ModelData) -> str:
    """Two sentences on the longest such stretch and its cure, or "" if there is none.

    A regime can fit such periods exactly, so a likelihood with changing variances is unbounded.
    """
    still = (np.diff(data.y, axis=0)[data.lags - 1 :] == 0) & ~data.excluded[:, None]
    counts = still.cumsum(axis=0)
    runs = counts - np.maximum.accumulate(np.where(still, 0, counts), axis=0)
    # A series that is rounded, or moves in steps, repeats its value by chance.
    longest = runs.max(axis=0)
    repeats = (counts[-1] - longest) / np.maximum(data.outcomes - longest, 1)
    runs *= data.outcomes * repeats**longest < _CHANCE
    end, k = map(int, np.unravel_index(runs.argmax(), runs.shape))
    if (length := int(runs[end, k])) < _SHORTEST:
        return ""
    # The value was first taken a period before it was first repeated.
    start = max(end - length, 0)
    advice = exclusion_advice(data.sample, data.dates, range(start, end + 1))
    return (
        f"'{data.variables[k]}' stays at {data.y[data.lags + end, k]:g} from {data.dates[start]} "
        f"to {data.dates[end]}, so its shock has no variance there. Use a series that moves, "
        f"such as a longer yield, or {advice}."
    )
