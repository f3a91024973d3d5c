"""Every check of an instrument in one job."""

from svarkit.method import Method
from svarkit.methods.instrument_audit.result import InstrumentAuditResult
from svarkit.methods.instrument_audit.spec import InstrumentAuditSpec

METHOD = Method(
    name="instrument_audit",
    summary="Seven checks of an instrument, all methods' responses, and which one to trust.",
    spec=InstrumentAuditSpec,
    result=InstrumentAuditResult,
    estimator=f"{__name__}.estimator:InstrumentAudit",
    example={
        "method": "instrument_audit",
        "variables": ["rate", "output", "prices"],
        "instruments": ["surprise"],
        "lags": 2,
        "horizon": 24,
        "normalize": {"variable": "rate", "size": 0.25},
        "seed": 1,
    },
)
