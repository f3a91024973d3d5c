"""The base of a method that identifies shocks in a least-squares VAR and bootstraps them."""

from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, TypeVar

from svarkit.arrays import Array, Arrays, Matrix
from svarkit.bootstrap.draws import WILD_NOTICE, collect_draws
from svarkit.bootstrap.driver import ObservedSample, Samples, bootstrap, part_draws
from svarkit.bootstrap.refit import Refitter
from svarkit.bootstrap.resampling import Resampler
from svarkit.data.model_data import ModelData
from svarkit.inference.bands import Envelope
from svarkit.parts import Estimator, Outputs, Part
from svarkit.schema import Diagnostics, Notice
from svarkit.spec import Bootstrap
from svarkit.structure.history import shock_series
from svarkit.structure.model import Structure
from svarkit.structure.questions import Questions, require_finite
from svarkit.var.diagnostics import diagnose, sample_span
from svarkit.var.least_squares import VarFit, fit_var
from svarkit.var.spec import ResponseSpec

SpecT = TypeVar("SpecT", bound=ResponseSpec)


@dataclass(frozen=True)
class Answers:
    """estimate: signed like its (S, H + 1, K) responses. shocks: (S, T), if they are invertible."""

    questions: Questions
    estimate: Structure
    responses: Array
    envelopes: list[Envelope]
    shocks: Matrix
    diagnostics: Diagnostics
    notices: list[Notice]

    def fields(self, *, invertible: bool = True) -> dict[str, Any]:
        """What all such methods report. Only invertible shocks have decompositions."""
        asked = self.questions
        return {
            "sample": sample_span(asked.data),
            "responses": asked.records(self.responses, self.envelopes),
            "diagnostics": self.diagnostics,
            "warnings": self.notices,
            **(asked.decompositions(self.estimate, self.shocks) if invertible else {}),
        }


class BootstrappedVar(Estimator[SpecT, ModelData]):
    """A subclass gives `identify`, and in `finish` adds its own fields to those of `answers`.

    Its spec has a field `bootstrap`, and the plan of `bootstrap_plan`.
    """

    wild_notices: Sequence[Notice] = (WILD_NOTICE,)

    @abstractmethod
    def identify(self, samples: Samples) -> Structure:
        """The shocks that `questions` names, in the observed sample or in a batch of draws."""

    @cached_property
    def questions(self) -> Questions:
        return Questions.of(self.spec, self.data)

    @cached_property
    def companions(self) -> Matrix:
        """(T, N) series that are drawn together with the residuals; by default none."""
        return self.fit.residuals[:, :0]

    @cached_property
    def fit(self) -> VarFit:
        data = self.questions.data
        return fit_var(data.y, data.fixed, data.lags)

    @property
    def _options(self) -> Bootstrap | None:
        return vars(self.spec)["bootstrap"]

    @cached_property
    def _refitter(self) -> Refitter:
        return Refitter(self.fit, self.data.has_constant)

    def run(self, part: Part) -> Arrays:
        options = self._options
        assert options is not None
        scheme = Resampler(self.fit.residuals, self.companions, options)
        draws, answer = part_draws(part, options.replications), self.questions.of_draws
        return bootstrap(part, draws, self._refitter, scheme, self.identify, answer)

    def answers(self, outputs: Outputs) -> Answers:
        asked, fit = self.questions, self.fit
        estimate = asked.signed(self.identify(ObservedSample(fit, self.companions)))
        responses = require_finite(asked.responses(estimate)[0])
        draws = collect_draws(self._options, outputs, self.wild_notices)
        diagnostics, notices = diagnose(fit)
        diagnostics.bootstrap = draws.summary
        return Answers(
            asked,
            estimate,
            responses,
            draws.envelopes(responses, self.spec.levels),
            shock_series(estimate, fit.residuals)[0],
            diagnostics,
            notices + draws.notices,
        )
