"""The horizons at which bands without the bias correction cover too seldom."""

from collections.abc import Callable, Sequence

import numpy as np
from scipy import special

from svarkit.arrays import Array
from svarkit.bootstrap.bias import pope_bias
from svarkit.bootstrap.correction import Correction
from svarkit.errors import SvarkitWarning
from svarkit.inference.bands import Envelope
from svarkit.schema import BiasCorrection, Notice
from svarkit.var.least_squares import VarFit

# A 95% band that is off by this many standard errors covers 90%.
_MOST_ERRORS = 0.65
# Below this share of a response's peak, a bias is of no interest.
_LEAST_SHARE = 0.02
_CURE = 'Set `bootstrap` to {"bias_correction": true}, which corrects every kind of band.'


class PersistentVarWarning(SvarkitWarning):
    code = "persistent_var"


def shortfall_notices(
    fit: VarFit,
    envelopes: Sequence[Envelope],
    responses: Callable[[Correction], Array],
    cure: str = _CURE,
) -> list[Notice]:
    """Pope's formula gauges the bias, though it is only a guide with other fixed regressors.

    responses: (S, H + 1, K), as the envelopes, under a correction. An explosive VAR has a warning
    of its own.
    """
    shaded = [e for e in envelopes if e.kind == envelopes[0].kind and e.level]
    if not shaded or (bias := pope_bias(fit.slopes, fit.covariance, fit.outcomes)) is None:
        return []
    widest = max(shaded, key=lambda envelope: envelope.level or 0)
    with np.errstate(over="ignore", invalid="ignore"):
        errors = (widest.upper - widest.lower) / (2 * special.ndtri((1 + (widest.level or 0)) / 2))
        plain = responses(Correction(fit))
        whole = Correction(fit, bias, BiasCorrection(estimator="pope", share=1.0))
        shift = np.abs(responses(whole) - plain)
        # A bootstrap's draws have the bias once more.
        shift *= 2 if widest.kind == "bootstrap" else 1
        material = shift > _LEAST_SHARE * np.abs(plain).max(axis=1, keepdims=True)
        horizons = np.flatnonzero((material & (shift > _MOST_ERRORS * errors)).any(axis=(0, 2)))
    if not len(horizons):
        return []
    message = (
        f"From horizon {horizons[0]} on, the bands hold the truth less often than their level "
        f"says, because least squares understates this VAR's persistence. {cure}"
    )
    return [Notice.of(PersistentVarWarning, message)]
