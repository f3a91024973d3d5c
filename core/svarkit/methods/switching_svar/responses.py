"""Responses and variance decompositions by regime.

A does not switch, so a shock in regime m has the impact B_m⁻¹ diag(σ̄_m) whatever regimes follow.
σ̄²_m is the shocks' mean variance over the regime's dates. Unlike σ² = 1, it does not depend on how
the scale is split between B and the volatilities, which the data hardly tell.
"""

from collections.abc import Sequence

import numpy as np

from svarkit.arrays import Array
from svarkit.data.model_data import ModelData
from svarkit.errors import EstimationError
from svarkit.methods.switching_svar.posterior import Mode
from svarkit.methods.switching_svar.result import UncertainNormalizationWarning
from svarkit.methods.switching_svar.spec import SwitchingSvarSpec
from svarkit.schema import Notice, Response
from svarkit.var.bands import percentile_envelopes, response_records
from svarkit.var.normalization import Normalization
from svarkit.var.quantiles import quantiles
from svarkit.var.responses import cumulated, propagate_draws


def shock_sizes(mode: Mode) -> Array:
    """(S, M, N), the σ̄; one where a draw leaves the regime without dates."""
    variances = np.exp(mode.pooled("log_variance"))
    members = mode.path[:, :, None] == np.arange(mode.sizes.shape[1])
    totals = (variances @ members.astype(variances.dtype)).transpose(0, 2, 1)
    counts = mode.sizes[:, :, None]
    return np.sqrt(np.where(counts > 0, totals / np.maximum(counts, 1), 1.0))


class RegimeResponses:
    """Collects the records of each regime that is added. slopes: (S, N, Np)."""

    def __init__(
        self, spec: SwitchingSvarSpec, data: ModelData, slopes: Array, shocks: Sequence[str]
    ) -> None:
        self._spec, self._data, self._shocks = spec, data, shocks
        self._slopes = np.ascontiguousarray(slopes)
        self._rule = Normalization.of(spec, data)
        self.responses: list[Response] = []
        self.shares: list[Response] = []
        self.notices: list[Notice] = []

    def add(self, regime: int, structural: Array, sizes: Array) -> None:
        """structural: (S, N, N). sizes: (S, N)."""
        impacts = np.linalg.inv(structural) * sizes[:, None, :]
        # Pivoting leaves rounding errors where the exclusions make an impact exactly zero.
        impacts[np.abs(impacts) < 1e-12 * np.abs(impacts).max(axis=2, keepdims=True)] = 0.0
        with np.errstate(over="ignore", invalid="ignore"):
            total = np.zeros((len(impacts), self._spec.horizon + 1, len(self._shocks)))
            for n, shock in enumerate(self._shocks):
                paths = self._paths(impacts[:, :, n])
                total += self._variances(paths)
                if shock == "target":
                    self._check_scale(paths, regime)
                    paths = self._rule.apply(paths)
                else:
                    paths = cumulated(paths, self._data.cumulate)
                self.responses += self._records(shock, regime, paths)
            if not np.isfinite(total).all():
                raise EstimationError(
                    "The responses are not finite, because the VAR is explosive. Shorten "
                    "`horizon` or difference the trending variables."
                )
        # The paths are computed again, since keeping every shock's would take N times the memory.
        for n, shock in enumerate(self._shocks):
            shares = self._variances(self._paths(impacts[:, :, n])) / total
            self.shares += self._records(shock, regime, shares)

    def _paths(self, impacts: Array) -> Array:
        return propagate_draws(self._slopes, impacts, self._spec.horizon)

    def _variances(self, paths: Array) -> Array:
        return (cumulated(paths, self._data.cumulate) ** 2).cumsum(axis=1)

    def _records(self, shock: str, regime: int, draws: Array) -> list[Response]:
        envelopes = percentile_envelopes(draws, self._spec.levels, "credible")
        median = quantiles(draws, [0.5])[0]
        return response_records(shock, self._data.variables, median, envelopes, regime)

    def _check_scale(self, paths: Array, regime: int) -> None:
        rule = self._rule
        moved = cumulated(paths, rule.cumulate)[:, rule.horizon, rule.index]
        minority = min((moved > 0).mean(), (moved < 0).mean())
        if rule.size is not None and minority > 0.025:
            message = (
                f"In regime {regime} the response of '{self._data.variables[rule.index]}' that "
                f"scales `target` has the other sign in {minority:.0%} of the draws, so the scaled "
                "responses are unreliable. Normalise on another variable or use 'unit_variance'."
            )
            self.notices.append(Notice.of(UncertainNormalizationWarning, message))
