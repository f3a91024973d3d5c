"""The structure of each regime.

A does not switch, so a shock in regime m has the impact B_m⁻¹ diag(σ̄_m) whatever regimes follow.
σ̄²_m is the shocks' mean variance over the regime's dates. Unlike σ² = 1, it does not depend on how
the scale is split between B and the volatilities, which the data hardly tell.
"""

import numpy as np

from svarkit.arrays import Array
from svarkit.methods.switching_svar.posterior import Mode
from svarkit.methods.switching_svar.result import UncertainNormalizationWarning
from svarkit.schema import Notice
from svarkit.structure.model import Structure
from svarkit.structure.questions import TARGET, Questions


def shock_sizes(mode: Mode) -> Array:
    """(S, M, N), the σ̄; one where a draw leaves the regime without dates."""
    variances = np.exp(mode.pooled("log_variance"))
    members = mode.path[:, :, None] == np.arange(mode.sizes.shape[1])
    totals = (variances @ members.astype(variances.dtype)).transpose(0, 2, 1)
    counts = mode.sizes[:, :, None]
    return np.sqrt(np.where(counts > 0, totals / np.maximum(counts, 1), 1.0))


def regime_structure(slopes: Array, fixed: Array, structural: Array, sizes: Array) -> Structure:
    """structural: B_m, (S, N, N). sizes: σ̄_m, (S, N)."""
    impacts = np.linalg.inv(structural) * sizes[:, None, :]
    # Pivoting leaves rounding errors where the exclusions make an impact exactly zero.
    impacts[np.abs(impacts) < 1e-12 * np.abs(impacts).max(axis=2, keepdims=True)] = 0.0
    return Structure.complete(slopes, fixed, impacts.mT, named=impacts.shape[2])


def scale_notices(asked: Questions, structure: Structure, regime: int) -> list[Notice]:
    if asked.rule.size is None or TARGET not in asked.shocks:
        return []
    moved = asked.normalizing_response(structure)
    if (minority := min((moved > 0).mean(), (moved < 0).mean())) <= 0.025:
        return []
    message = (
        f"In regime {regime} the response of '{asked.data.variables[asked.rule.index]}' that "
        f"scales `target` has the other sign in {minority:.0%} of the draws, so the scaled "
        "responses are unreliable. Normalise on another variable or use 'unit_variance'."
    )
    return [Notice.of(UncertainNormalizationWarning, message)]
