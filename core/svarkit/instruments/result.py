"""The first stage in a result."""

from pydantic import Field

from svarkit.schema import Number, Record


class FirstStageEstimates(Record):
    coefficients: dict[str, Number]
    observations: int = Field(description="Periods where every instrument is observed.")
    r_squared: Number
    effective_f: Number = Field(description="Of Montiel Olea and Pflueger (2013).")
