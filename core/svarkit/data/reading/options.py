"""The options that override the reader's guesses."""

from pydantic import Field

from svarkit.validation import StrictModel


class ReadOptions(StrictModel):
    """Each option is a query parameter of an upload and a flag of `svarkit inspect`."""

    sheet: str | None = Field(None, description="The sheet of a workbook to read.")
