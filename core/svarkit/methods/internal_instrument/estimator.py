"""A VAR in (z_t, y_t), with the instruments ordered first (Plagborg-Møller and Wolf, 2021).

With residuals (e_t, u_t), one instrument's shock is its own innovation e_t, whose impact is the
first column of the Cholesky factor. Several give Σ_{·e} Σ_ee⁻¹ E[e_t x_t], the combination that
best explains the normalising variable's residual x_t. Responses relative to that variable are
right even if the VAR in y_t alone cannot recover the shock.
"""

from functools import cached_property

import numpy as np

from svarkit.algebra.regression import ordered_basis, without_zeros
from svarkit.arrays import Indices
from svarkit.bootstrap.driver import Samples
from svarkit.bootstrap.estimator import BootstrappedVar
from svarkit.instruments.first_stage import FirstStage, controlled_first_stage
from svarkit.instruments.impact import stage_weights
from svarkit.methods.internal_instrument.result import InternalInstrumentEstimates
from svarkit.methods.internal_instrument.spec import (
    InternalInstrumentSpec,
    first_stage_rows,
    instruments_first,
)
from svarkit.parts import Outcome, Outputs
from svarkit.structure.model import Structure
from svarkit.structure.questions import Questions
from svarkit.var.diagnostics import reduced_form

_IF_WEAK = "Use the Anderson-Rubin sets of local_projection, or find a stronger instrument."


class InternalInstrument(BootstrappedVar[InternalInstrumentSpec]):
    @property
    def count(self) -> int:
        return len(self.data.instruments)

    @cached_property
    def questions(self) -> Questions:
        return Questions.of(self.spec, instruments_first(self.data), shown=slice(self.count, None))

    def identify(self, samples: Samples) -> Structure:
        var, count = samples.fit().var, self.count
        own = var.covariance[:, :count]
        weights = np.ones_like(own[..., :1])
        if count > 1:
            explained = own @ stage_weights(var.slopes, self.questions.rule)[..., None]
            weights = np.linalg.solve(own[..., :count], explained)
        impacts = weights.mT @ own
        return Structure(var, impacts / np.sqrt(impacts[..., :count] @ weights))

    @cached_property
    def _first_stage_rows(self) -> Indices:
        return first_stage_rows(self.data, self.questions.rule.horizon)

    def _first_stage(self) -> FirstStage:
        """The normalising variable at its horizon, on the instruments and the VAR's regressors.

        The VAR's forecast of that variable would not do: it holds the instruments themselves, with
        estimated weights, so that even pure noise would explain it.
        """
        fit, rule = self.fit, self.questions.rule
        ahead, k = rule.horizon, rule.index
        if not ahead:
            u, controls = fit.residuals[~fit.excluded], fit.outcomes - fit.degrees_of_freedom
            return controlled_first_stage(u[:, k], u[:, : self.count], controls)
        current = fit.y[fit.lags :]
        windows = np.lib.stride_tricks.sliding_window_view(current[:, k], ahead + 1)
        lead = windows.sum(axis=1) if rule.cumulate[k] else windows[:, -1]
        rows = self._first_stage_rows
        basis = without_zeros(ordered_basis(fit.regressors[rows]))
        values = np.column_stack([lead[rows], current[rows, : self.count]])
        values -= basis @ (basis.T @ values)
        return controlled_first_stage(values[:, 0], values[:, 1:], basis.shape[1])

    def finish(self, outputs: Outputs) -> Outcome:
        data, stage, ahead = self.data, self._first_stage(), self.questions.rule.horizon
        found, strength = self.answers(outputs), stage.estimates(data.instruments)
        strength.observations = int(data.instrumented[self._first_stage_rows].sum())
        holes = np.isnan(data.z_recorded[data.lags :]).sum(axis=0).tolist()
        weak = stage.notices(f"at horizon {ahead}" if ahead else "", _IF_WEAK)
        own = {
            "identification": (
                f"The shock is the only one, at any date, that is correlated with the "
                f"innovation in {' and '.join(data.instruments)}."
            ),
            "tests": stage.tests,
            "estimates": InternalInstrumentEstimates(
                var=reduced_form(self.questions.data, self.fit),
                impact=found.responses[0, 0].tolist(),
                first_stage=strength,
                filled_periods=dict(zip(data.instruments, holes, strict=True)),
            ),
            "warnings": weak + found.notices,
        }
        return Outcome(found.fields(invertible=False) | own)
