"""What fitted parameters say about the variables: their VAR, responses and decompositions."""

import numpy as np

from svarkit.arrays import Array, Matrix
from svarkit.data.model_data import ModelData
from svarkit.methods.heteroskedastic_svar.spec import HeteroskedasticSvarSpec
from svarkit.schema import HistoricalDecomposition
from svarkit.var.decompositions import contribution, historical_decomposition, variance_shares
from svarkit.var.least_squares import VarFit
from svarkit.var.normalization import Normalization
from svarkit.var.responses import cumulated, structural_responses


class Dynamics:
    """coefficients: Γ, (n, R). impact: D, (n, n). Both are in the data's units.

    fit: the VAR of the series whose lags matter, which with `instrument_lags` is all of them.
    """

    def __init__(
        self, spec: HeteroskedasticSvarSpec, data: ModelData, coefficients: Matrix, impact: Matrix
    ) -> None:
        self.spec, self.data, self.coefficients, self.impact = spec, data, coefficients, impact
        series = spec.lagged_series(data)
        self.fit = VarFit(series, data.fixed, data.lags, coefficients[: series.shape[1]])
        self._variables, self._rule = len(data.variables), Normalization.of(spec, data)

    def responses(self) -> Array:
        """(K, H + 1, K) by shock, with the target normalised."""
        paths = self._paths()
        responses = np.array(cumulated(paths, self.data.cumulate))
        responses[0] = self._rule.apply(paths[0])
        return responses

    def target_sign(self) -> float:
        """−1 if normalising the target reverses it, and otherwise 1."""
        rule = self._rule
        if rule.size is None:
            return 1.0
        moved = cumulated(self._paths()[0], rule.cumulate)[rule.horizon, rule.index]
        return -1.0 if moved * rule.size < 0 else 1.0

    def variance_shares(self, variances: Array) -> Array:
        """(K, H + 1, K) by shock, in a lasting regime with these (n,) variances."""
        k, size = self._variables, self.fit.size
        impact = self.impact[:size] * np.sqrt(variances)
        cumulate = np.append(self.data.cumulate, np.zeros(size - k, dtype=bool))
        return variance_shares(
            self.fit.slopes, impact @ impact.T, impact[:, :k], self.spec.horizon, cumulate
        )[..., :k]

    def history(self, shocks: dict[str, Array]) -> HistoricalDecomposition:
        """shocks: the (T,) series of the first columns of D, by name."""
        contributions = {
            name: contribution(self.fit, np.outer(series, self.impact[: self.fit.size, k]))
            for k, (name, series) in enumerate(shocks.items())
        }
        return historical_decomposition(self.data, self.fit, contributions)

    def _paths(self) -> Array:
        k = self._variables
        paths = structural_responses(
            self.fit.slopes, self.impact[: self.fit.size, :k], self.spec.horizon
        )
        return paths[:, :k].transpose(2, 0, 1)
