"""Step 1, equation 13: the instrument z_t is the residual of

    z̃_t = c + f' d_t + β(L) z̃_{t-1} + μ(L)' x_{t-1} + z_t,

where d_t holds the VAR's trend and exogenous series. Without them the controls would bring their
own trends and breaks into z_t.
"""

from dataclasses import dataclass

import numpy as np

from svarkit.arrays import Matrix, Vector
from svarkit.data.model_data import ModelData
from svarkit.errors import EstimationError
from svarkit.methods.generalized_iv.options import InstrumentCleaning
from svarkit.methods.generalized_iv.periods import cleaning_regressors, control_values
from svarkit.methods.generalized_iv.regression import Regression, rejects
from svarkit.methods.generalized_iv.result import CleaningEstimates
from svarkit.schema import HypothesisTest


@dataclass(frozen=True)
class Cleaned:
    """instrument: (p + T,), with mean zero and NaN where it has no value."""

    instrument: Vector
    tests: dict[str, HypothesisTest]
    estimates: CleaningEstimates | None


def clean(data: ModelData, options: InstrumentCleaning | None, significance: float) -> Cleaned:
    raw = data.z[:, 0]
    centred = raw - np.nanmean(raw)
    if options is None or options.max_lags == 0:
        return Cleaned(centred, {}, None)
    controls = control_values(data, options.controls or ())
    lags = options.lags
    if lags == "bic":
        assert options.max_lags is not None
        lags = _lags_by_bic(data, controls, options.max_lags)

    regressors, usable = cleaning_regressors(data, controls, lags)
    width = controls.shape[1] + 1
    terms = regressors.shape[1] - lags * width
    # With the instrument's own lags last, both tests drop trailing columns.
    own = np.arange(terms, regressors.shape[1], width)
    regression = Regression(
        np.hstack([np.delete(regressors, own, axis=1), regressors[:, own]]), raw[usable]
    )
    if regression.unexplained() <= 1e-18 * (raw[usable] ** 2).sum():
        raise EstimationError(
            "Lags of the instrument and the controls predict the instrument exactly, so it holds "
            "no news of a shock. Choose another instrument, or other `cleaning.controls`."
        )
    tests = {
        "cleaning": regression.test_beyond(
            regressors.shape[1] - lags,
            "Given the controls, its lags do not predict the instrument.",
        ),
        "cleaning_joint": regression.test_beyond(
            terms, "Neither its own lags nor those of the controls predict the instrument."
        ),
    }
    skipped = options.skip_if_insignificant and not any(
        rejects(test.p_value, significance) for test in tests.values()
    )
    residuals = np.full(len(raw), np.nan)
    residuals[usable] = regression.residuals
    estimates = CleaningEstimates(
        lags=lags, observations=len(regressors), r_squared=regression.r_squared, skipped=skipped
    )
    return Cleaned(centred if skipped else residuals, tests, estimates)


def _lags_by_bic(data: ModelData, controls: Matrix, longest: int) -> int:
    regressors, usable = cleaning_regressors(data, controls, longest)
    width = controls.shape[1] + 1
    terms = regressors.shape[1] - longest * width
    return Regression(regressors, data.z[usable, 0]).blocks_by_bic(terms, width)
