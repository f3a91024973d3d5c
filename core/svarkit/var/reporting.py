"""From estimated responses and their bootstrap draws to what a result says of them."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from svarkit.arrays import Array
from svarkit.errors import EstimationError
from svarkit.parts import Outputs, gather
from svarkit.schema import BootstrapSummary, Notice
from svarkit.spec import Resampling
from svarkit.var.bands import Envelope, bootstrap_envelopes
from svarkit.var.bootstrap import WILD_NOTICE, usable_draws


@dataclass(frozen=True)
class BootstrapBands:
    envelopes: list[Envelope] = field(default_factory=list)
    summary: BootstrapSummary | None = None
    notices: list[Notice] = field(default_factory=list)

    def of(self, index: int) -> list[Envelope]:
        """The bands of one of several sets of responses, such as a regime's or a shock's."""
        return [replace(e, lower=e.lower[index], upper=e.upper[index]) for e in self.envelopes]


def bootstrap_bands(
    estimate: Array,
    options: Resampling | None,
    levels: Sequence[float],
    outputs: Outputs,
    if_wild: Sequence[Notice] = (WILD_NOTICE,),
) -> BootstrapBands:
    """From the `responses` of the stage `bootstrap`; empty when there is no bootstrap."""
    if options is None:
        return BootstrapBands()
    draws, summary, failures = usable_draws(gather(outputs("bootstrap"), "responses"))
    envelopes = bootstrap_envelopes(estimate, draws, levels, options.interval)
    return BootstrapBands(
        envelopes, summary, [*failures, *(if_wild if options.kind == "wild" else ())]
    )


def require_finite(responses: Array) -> Array:
    if not np.isfinite(responses).all():
        raise EstimationError(
            "The responses are not finite: the VAR is explosive, or the shock does not move the "
            "normalising variable. Shorten `horizon`, difference trending variables or change "
            "`normalize`."
        )
    return responses
