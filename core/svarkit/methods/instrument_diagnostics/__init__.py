"""The regression checks of instruments in Schlaak, Rieth and Podstawski (2021)."""

from svarkit.method import Method
from svarkit.methods.instrument_diagnostics.result import InstrumentDiagnosticsResult
from svarkit.methods.instrument_diagnostics.spec import InstrumentDiagnosticsSpec

METHOD = Method(
    name="instrument_diagnostics",
    summary="Whether instruments are predictable, tied to other shocks, or at odds.",
    spec=InstrumentDiagnosticsSpec,
    result=InstrumentDiagnosticsResult,
    estimator=f"{__name__}.estimator:InstrumentDiagnostics",
    example={
        "method": "instrument_diagnostics",
        "variables": ["rate", "output", "prices"],
        "instruments": ["surprise", "contaminated"],
        "lags": 2,
        "seed": 1,
    },
)
