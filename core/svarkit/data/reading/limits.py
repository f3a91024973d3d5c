"""How large a file may be. The defaults are far above any real macroeconomic dataset."""

from typing import Literal, TypeAlias

from pydantic import BaseModel, ConfigDict, Field

from svarkit.errors import DataError

Limit: TypeAlias = Literal["bytes", "unpacked_bytes", "rows", "columns", "cells", "json_depth"]

_UNITS: dict[Limit, str] = {
    "bytes": "bytes",
    "unpacked_bytes": "bytes when unpacked",
    "rows": "rows",
    "columns": "columns",
    "cells": "cells",
    "json_depth": "levels of nesting",
}


class LimitError(DataError):
    """A file is beyond one of the `ReadLimits`."""


class ReadLimits(BaseModel):
    """The largest input that is read."""

    model_config = ConfigDict(extra="forbid", frozen=True, defer_build=True)

    bytes: int = Field(50 * 2**20, gt=0, description="The size of the file.")
    unpacked_bytes: int = Field(
        256 * 2**20, gt=0, description="The size of a compressed file once unpacked."
    )
    rows: int = Field(500_000, gt=0, description="Rows of a file or sheet.")
    columns: int = Field(5_000, gt=0, description="Columns of a file, or series in long form.")
    cells: int = Field(5_000_000, gt=0, description="Rows times columns, over all sheets read.")
    json_depth: int = Field(16, gt=0, description="Levels of nesting in JSON.")

    def check(self, limit: Limit, found: int, most: int | None = None) -> None:
        """most: a stricter bound than the limit's own."""
        if found > (most := most or getattr(self, limit)):
            raise LimitError(
                f"The data have more than {most:,} {_UNITS[limit]}, which is the limit. Keep only "
                "the series and periods that you need."
            )

    def check_shape(self, rows: int, columns: int) -> None:
        self.check("rows", rows)
        self.check("columns", columns)
        self.check("cells", rows * columns)
