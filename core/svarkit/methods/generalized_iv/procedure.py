"""Steps 1 to 5 of section 4, up to the choice of an estimator."""

from functools import cached_property

import numpy as np

from svarkit.arrays import Matrix
from svarkit.data.model_data import ModelData
from svarkit.instruments.first_stage import FirstStage, first_stage
from svarkit.methods.generalized_iv.cleaning import clean
from svarkit.methods.generalized_iv.identification import Identified, identify, leads_by_bic
from svarkit.methods.generalized_iv.ljung_box import ljung_box
from svarkit.methods.generalized_iv.projection import Projection, lead_filter, tested_case
from svarkit.methods.generalized_iv.spec import Case, GeneralizedIvSpec
from svarkit.schema import HypothesisTest
from svarkit.structure.normalization import Normalization
from svarkit.var.least_squares import fit_var
from svarkit.var.recursion import wold_responses


class Procedure:
    """`tested` has all the leads. `used` is the same projection, without them if invertible."""

    def __init__(self, spec: GeneralizedIvSpec, data: ModelData) -> None:
        assert spec.leads is not None and spec.ljung_box_lags is not None
        self.ljung_box_lags = spec.ljung_box_lags
        self.cleaned = clean(data, spec.cleaning, spec.significance)
        self.instrument = self.cleaned.instrument
        self.fit = fit_var(data.y, data.fixed, data.lags)
        leads = spec.leads
        if leads == "bic":
            assert spec.max_leads is not None
            leads = leads_by_bic(self.fit, self.instrument, spec.max_leads)

        self.tested = Projection(self.fit, self.instrument, leads)
        self.invertibility = self.tested.invertibility()
        self.recoverability = self.tested.recoverability(self.ljung_box_lags)
        found = tested_case(self.invertibility, self.recoverability, spec)
        self.tested_case = found if leads else None
        self.case: Case = found if spec.assume == "auto" else spec.assume
        self.used = self.tested
        if self.case == "invertible" and leads:
            self.used = Projection(self.fit, self.instrument, 0)

    @cached_property
    def identified(self) -> Identified:
        return identify(self.fit, self.instrument, self.used.leads)

    def scales(self, identified: Identified) -> Matrix:
        """(B, 2), the least and the greatest s that the case allows."""
        if self.case == "nonrecoverable":
            return np.maximum.accumulate(identified.scale_bounds(), axis=1)
        return np.repeat(identified.scale()[:, None], 2, axis=1)

    def tests(self, stage: FirstStage | None) -> dict[str, HypothesisTest]:
        moves = {"null": "The instrument does not move the normalising variable at its horizon."}
        of_stage = stage.tests if stage else {}
        null = f"The instrument as used is not autocorrelated up to lag {self.ljung_box_lags}."
        return {
            "invertibility": self.invertibility,
            "recoverability": self.recoverability,
            "relevance": self.used.relevance(),
            **{name: test.model_copy(update=moves) for name, test in of_stage.items()},
            **self.cleaned.tests,
            "instrument_autocorrelation": ljung_box(self.instrument, self.ljung_box_lags, null),
        }

    def first_stage(self, rule: Normalization) -> FirstStage:
        """Whether the instrument moves the normalising variable at its horizon.

        The outcome is what the residuals of periods t to t + r add to that variable by then. At
        horizon 0 it is the variable's residual, as in the usual first stage.
        """
        wold = wold_responses(self.fit.slopes[None], rule.horizon, rule.cumulate)[0]
        weights = wold[:, ::-1, rule.index].T[: self.used.leads + 1]
        outcome = lead_filter(weights / np.abs(weights).max(), self.fit.residuals)
        instrument = self.instrument[self.fit.lags :, None][: len(outcome)]
        # Sums of future residuals are not orthogonal to the VAR's regressors.
        regressors = self.fit.regressors if len(weights) == 1 else None
        return first_stage(outcome, instrument, regressors=regressors)
