"""One reader for uploads, the command line and the library."""

import hashlib
import io
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, TypeAlias

import numpy as np

from svarkit.data.periods import Frequency, parse_period
from svarkit.data.reading.limits import ReadLimits
from svarkit.data.reading.options import ReadOptions
from svarkit.data.table import Table
from svarkit.errors import DataError

if TYPE_CHECKING:
    import pandas as pd

Readable: TypeAlias = "str | PathLike[str] | bytes | pd.DataFrame | Table"


def read_table(
    source: Readable, options: ReadOptions | None = None, limits: ReadLimits | None = None
) -> Table:
    """Read a path, a file's bytes or a DataFrame. Raises DataError with the cause and the cure."""
    import pandas as pd

    if isinstance(source, Table):
        return source
    if isinstance(source, pd.DataFrame):
        content = source.to_csv(index="date" not in source).encode()
    else:
        content = source if isinstance(source, bytes) else Path(source).read_bytes()
    (limits or ReadLimits()).check("bytes", len(content))
    frame = pd.read_csv(io.BytesIO(content), index_col=0, float_precision="round_trip")
    frequencies: tuple[Frequency, ...] = ("monthly", "quarterly", "annual", "undated")
    for frequency in frequencies:
        try:
            ordinals = np.array([parse_period(str(label), frequency) for label in frame.index])
        except ValueError:
            continue
        digest = hashlib.sha256(content).hexdigest()
        return Table(frequency, ordinals, tuple(frame.columns), frame.to_numpy(float), digest)
    raise DataError("The first column must hold periods such as 1991-01 or 1991-Q1.")
