"""The result of a job, whether it ran here or in the service."""

import copy
from collections.abc import Mapping
from functools import cached_property
from typing import TYPE_CHECKING, Any

from svarkit.methods import find_method
from svarkit.schema import ResultModel

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure


class Result:
    """`artifacts` holds the files that the method itself made, such as `draws.npz`."""

    def __init__(
        self, document: Mapping[str, Any], artifacts: Mapping[str, bytes] | None = None
    ) -> None:
        self._document = dict(document)
        self.artifacts = artifacts if artifacts is not None else {}

    def __repr__(self) -> str:
        return f"<Result of {self._document['method']}>"

    def to_dict(self) -> dict[str, Any]:
        """The result as the service returns it."""
        return copy.deepcopy(self._document)

    @cached_property
    def model(self) -> ResultModel:
        """The same fields as typed attributes."""
        return find_method(self._document["method"]).result.model_validate(self._document)

    def to_frame(self) -> "pd.DataFrame":
        """The responses in long form, a row for each shock, regime, variable and horizon."""
        raise NotImplementedError

    def plot(self) -> "Figure":
        """The responses with their bands."""
        raise NotImplementedError
