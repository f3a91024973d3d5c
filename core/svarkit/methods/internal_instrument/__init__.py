"""The VAR with the instrument ordered first."""

from svarkit.method import Method
from svarkit.methods.internal_instrument.result import InternalInstrumentResult
from svarkit.methods.internal_instrument.spec import InternalInstrumentSpec

METHOD = Method(
    name="internal_instrument",
    summary="Responses from a VAR that includes the instrument, without assuming invertibility.",
    spec=InternalInstrumentSpec,
    result=InternalInstrumentResult,
    estimator=f"{__name__}.estimator:InternalInstrument",
    example={
        "method": "internal_instrument",
        "variables": ["rate", "output", "prices"],
        "instruments": ["surprise"],
        "lags": 2,
        "horizon": 24,
        "normalize": {"variable": "rate", "size": 0.25},
        "seed": 1,
    },
)
