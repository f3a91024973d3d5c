"""Names for array shapes. Docstrings give the dimensions."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[np.floating[Any]]
Vector: TypeAlias = Array
Matrix: TypeAlias = Array
Indices: TypeAlias = NDArray[np.int64]
Mask: TypeAlias = NDArray[np.bool_]

# What a part hands on or saves: named arrays of numbers or strings, never objects.
Arrays: TypeAlias = dict[str, NDArray[Any]]
