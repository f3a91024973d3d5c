"""The warnings of `impact_stability`."""

from collections.abc import Iterator, Sequence

import numpy as np

from svarkit.arrays import Matrix
from svarkit.data.model_data import ModelData
from svarkit.errors import SvarkitWarning
from svarkit.instruments.first_stage import FirstStage
from svarkit.methods.impact_stability.regimes import Regime
from svarkit.schema import HypothesisTest, Notice
from svarkit.words import p_statement


class SteadyVarianceWarning(SvarkitWarning):
    code = "steady_variance"


class InstrumentScaleWarning(SvarkitWarning):
    code = "instrument_scale"


def weak_regimes(
    data: ModelData, regimes: Sequence[Regime], stages: Sequence[FirstStage]
) -> Iterator[Notice]:
    advice = (
        "The corrected p-value of `constant_impact` holds, but a large one is little evidence of "
        "a constant impact. Use fewer, longer regimes."
    )
    for regime, stage in zip(regimes, stages, strict=True):
        yield from stage.notices(f"in {regime.describe(data.dates)}", advice)


def steady_variances(test: HypothesisTest, searched: bool) -> Iterator[Notice]:
    p_value = test.p_value_corrected if searched else test.p_value
    if p_value is not None and p_value > 0.05:
        consequence = (
            "The breaks found may be noise, and the paper's tests of the impacts then reject too "
            "often. Read the corrected p-value, or give dates known from elsewhere."
            if searched
            else "The impact tests remain valid, but these are not volatility regimes. Check them."
        )
        yield Notice.of(
            SteadyVarianceWarning,
            f"The residual covariance does not clearly differ between the regimes "
            f"({p_statement(p_value)}). {consequence}",
        )


def instrument_scales(data: ModelData, instruments: Matrix) -> Iterator[Notice]:
    """The paper's estimator takes instruments as they come, with their means and units."""
    means, spreads = np.nanmean(instruments, axis=0), np.nanstd(instruments, axis=0)
    if (offsets := np.abs(means) / spreads).max() > 0.5:
        cause = (
            f"The mean of '{data.instruments[offsets.argmax()]}' is {offsets.max():.2g} standard "
            "deviations from zero, which adds noise to the regimes' estimates and distorts bands."
        )
    elif spreads.max() > 5 * spreads.min():
        cause = (
            f"'{data.instruments[spreads.argmin()]}' is far smaller than the largest instrument, "
            "so it has almost no weight in the regimes' estimates."
        )
    else:
        return
    yield Notice.of(InstrumentScaleWarning, f"{cause} Set `standardize_instruments` to true.")
