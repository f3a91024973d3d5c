"""The bootstrap of a method whose responses follow from the VAR's slopes and covariance alone."""

from collections.abc import Callable

import numpy as np

from svarkit.arrays import Array, Arrays
from svarkit.parts import Part
from svarkit.spec import Bootstrap
from svarkit.var.bootstrap import Resampler, run_replications
from svarkit.var.least_squares import VarFit
from svarkit.var.refit import Refitter


def residual_bootstrap(
    part: Part,
    fit: VarFit,
    has_constant: bool,
    options: Bootstrap,
    identify: Callable[[Array, Array], Array],
) -> Arrays:
    """`identify` turns (B, K, Kp) slopes and (B, K, K) covariances into (B, ...) responses."""
    resampler = Resampler(fit.residuals, fit.residuals[:, :0], options)
    refitter = Refitter(fit, has_constant)

    def replicate(rng: np.random.Generator, draws: int) -> Arrays:
        refits = refitter.refit(resampler.draw(rng, draws).innovations, with_residuals=False)
        responses = identify(refits.slopes, refits.covariance)
        responses[~refits.fitted] = np.nan
        return {"responses": responses}

    return run_replications(part, options.replications, fit.residuals.size, replicate)
