"""The options that override the reader's guesses."""

from typing import Literal, Self

from pydantic import Field

from svarkit.data.periods import Frequency
from svarkit.validation import Name, StrictModel

Delimiter = Literal["comma", "semicolon", "tab", "pipe", "space"]
DecimalMark = Literal["point", "comma"]
DateOrder = Literal["dmy", "mdy", "ymd"]
DateNumbers = Literal["excel", "matlab", "stata_daily", "stata_monthly", "stata_quarterly"]


class ReadOptions(StrictModel):
    """Each option is a query parameter of an upload and a flag of `svarkit inspect`."""

    sheet: Name | None = Field(
        default=None, description="The sheet to read; by default all with dated data, joined."
    )
    member: Name | None = Field(default=None, description="The file to read in a zip archive.")
    objects: list[Name] = Field(
        default=[], max_length=1000, description="The objects to read in an R or MATLAB file."
    )
    encoding: Name | None = Field(
        default=None, description="The encoding of a text file, such as utf-8 or cp1250."
    )
    delimiter: Delimiter | None = Field(
        default=None, description="What separates the fields of a text file."
    )
    decimal: DecimalMark | None = Field(default=None, description="The decimal mark.")
    header_row: int | None = Field(
        default=None, ge=0, description="The row of column names, from 1; 0 if there is none."
    )
    first_row: int | None = Field(default=None, ge=1, description="The first row of data.")
    last_row: int | None = Field(default=None, ge=1, description="The last row of data.")
    date_columns: list[Name] = Field(
        default=[],
        max_length=3,
        description="The column of dates; or of years, then of months or quarters, then of days.",
    )
    date_order: DateOrder | None = Field(
        default=None, description="The order of day, month and year in dates like 01/02/2003."
    )
    date_numbers: DateNumbers | None = Field(
        default=None, description="The program whose serial numbers the dates are."
    )
    century: int | None = Field(
        default=None,
        ge=1000,
        le=2100,
        multiple_of=100,
        description="The century of the earliest two-digit year, such as 1900.",
    )
    time_zone: Name | None = Field(
        default=None, description="The zone whose days are meant, such as Europe/Berlin or UTC."
    )
    first_period: Name | None = Field(
        default=None,
        description="For rows without dates, the period of the first: 1979, 1979-Q3 or 1979-07.",
    )
    frequency: Frequency | None = Field(
        default=None, description="The frequency of the rows; daily includes weekly and event data."
    )
    allow_skipped_periods: bool = Field(
        default=False, description="Read a period that has no row as missing."
    )
    allow_repeated_days: bool = Field(
        default=False, description="Read rows with the same day as separate events."
    )
    missing: list[Name] = Field(
        default=[], max_length=100, description="More codes for a missing value, such as -999."
    )
    keep_123456789: bool = Field(
        default=False, description="Read 123456789 as a number, not as a missing value."
    )
    text_columns: list[Name] = Field(
        default=[], max_length=1000, description="Columns to keep as text, whatever they hold."
    )
    series_columns: list[Name] = Field(
        default=[],
        max_length=100,
        description="The columns that name each row's series, in long form or with dates across.",
    )
    value_columns: list[Name] = Field(
        default=[], max_length=1000, description="For data in long form, the columns of values."
    )
    prefix: Name | None = Field(
        default=None,
        description="Name each column prefix.name, to use it beside a namesake in another dataset.",
    )

    def without(self, *names: str) -> Self:
        """These options, with some back at their defaults."""
        fields = type(self).model_fields
        return self.model_copy(update={name: fields[name].default for name in names})
