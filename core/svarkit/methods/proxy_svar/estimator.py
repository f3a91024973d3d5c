"""One shock from external instruments: u_t = b ε_t + (other shocks), with E[u_t z_t'] = b φ'."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from svarkit.arrays import Matrix
from svarkit.bootstrap.driver import Samples
from svarkit.bootstrap.estimator import BootstrappedVar
from svarkit.inference.anderson_rubin import set_notices
from svarkit.inference.bands import dated_series
from svarkit.instruments.centring import instrument_series
from svarkit.instruments.first_stage import first_stage
from svarkit.instruments.impact import instrumented, stage_weights
from svarkit.methods.proxy_svar.asymptotic import asymptotic_envelopes
from svarkit.methods.proxy_svar.result import ProxySvarEstimates
from svarkit.methods.proxy_svar.spec import ProxySvarSpec
from svarkit.parts import Outcome, Outputs
from svarkit.structure.model import Structure
from svarkit.var.diagnostics import reduced_form

_WITHOUT_A_RATIO = (
    "The first stage explains the first variable: if the shock hardly moves that one, list another "
    "first. Otherwise normalise on a variable, and rely on the Anderson-Rubin sets."
)


class ProxySvar(BootstrappedVar[ProxySvarSpec]):
    @cached_property
    def companions(self) -> Matrix:
        return self.data.z[self.data.lags :]

    def identify(self, samples: Samples) -> Structure:
        z = instrument_series(samples.companions)
        fits = samples.fit(against=z)
        return instrumented(fits.var, fits.products, z, self.questions.rule)

    def finish(self, outputs: Outputs) -> Outcome:
        spec, data, fit, z = self.spec, self.data, self.fit, self.companions
        rule = self.questions.rule
        weights = stage_weights(fit.slopes[None], rule)[0]
        stage = first_stage(fit.residuals @ weights, z, spec.hac_lags, fit.regressors)
        found = self.answers(outputs)
        responses, shock = found.responses[0], found.shocks[0]
        if spec.weak_instrument_sets:
            if rule.size is None and found.corrected is None:
                found = replace(found, corrected=found.responses * found.correction.spread)
            centre = responses if found.corrected is None else found.corrected[0]
            with np.errstate(over="ignore", invalid="ignore"):
                sets = asymptotic_envelopes(
                    found.correction,
                    z,
                    stage.coefficients,
                    centre,
                    rule,
                    spec.levels,
                    spec.hac_lags,
                )
            found = replace(found, envelopes=found.envelopes + [e.of(None) for e in sets])
        weakness = stage.notices() if rule.size else stage.notices(advice=_WITHOUT_A_RATIO)
        own = {
            "identification": (
                "The shock is the only one that is correlated with "
                f"{' and '.join(data.instruments)}."
            ),
            "tests": stage.tests,
            "series": {
                "shock": dated_series(data.dates, shock, "The shock, in standard deviations")
            },
            "estimates": ProxySvarEstimates(
                var=reduced_form(data, fit),
                impact=responses[0].tolist(),
                unit_variance_impact=found.estimate.impacts[0, 0].tolist(),
                reliability=first_stage(shock, z).r_squared,
                first_stage=stage.estimates(data.instruments),
            ),
            "warnings": [*weakness, *found.notices, *set_notices(found.envelopes)],
        }
        return Outcome(found.fields() | own)
