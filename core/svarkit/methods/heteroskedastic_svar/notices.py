"""The doubts that a fit can raise."""

from collections.abc import Mapping
from itertools import compress

from svarkit.errors import (
    ConvergenceWarning,
    InvalidBootstrapWarning,
    ShortSampleWarning,
    SvarkitWarning,
    WeakInstrumentWarning,
)
from svarkit.methods.heteroskedastic_svar.garch import MOST_PERSISTENCE
from svarkit.methods.heteroskedastic_svar.result import (
    EXOGENEITY_LEVEL,
    RELEVANCE_LEVEL,
    HeteroskedasticSvarEstimates,
    ModelSearch,
    VarianceIdentification,
)
from svarkit.methods.heteroskedastic_svar.sample import Point, Sample
from svarkit.methods.heteroskedastic_svar.search import ENOUGH_HITS, Search
from svarkit.methods.heteroskedastic_svar.transition import SmoothTransition
from svarkit.schema import HypothesisTest, Notice
from svarkit.words import listing, p_statement, the_shock


class DoubtfulIdentificationWarning(SvarkitWarning):
    code = "doubtful_identification"


class RareOptimumWarning(SvarkitWarning):
    code = "rare_optimum"


class EndogenousInstrumentWarning(SvarkitWarning):
    code = "endogenous_instrument"


class SparseInstrumentWarning(SvarkitWarning):
    code = "sparse_instrument"


class ParameterOnBoundWarning(SvarkitWarning):
    code = "parameter_on_bound"


class NoStandardErrorsWarning(SvarkitWarning):
    code = "no_standard_errors"


class DoubtfulZerosWarning(SvarkitWarning):
    code = "doubtful_zeros"


RADEMACHER_NOTICE = Notice.of(
    InvalidBootstrapWarning,
    "The wild bootstrap leaves every product of residuals unchanged, so the impact matrix hardly "
    "varies and bands are too narrow at short horizons. Use it only to reproduce published bands, "
    "and `moving_block` otherwise.",
)
NO_ERRORS_NOTICE = Notice.of(
    NoStandardErrorsWarning,
    "The likelihood is flat in some direction at its maximum, so there are no standard errors. Use "
    "fewer regimes or another volatility model.",
)
SWAPPED_SHOCKS_NOTICE = Notice.of(
    DoubtfulZerosWarning,
    "Some of `zeros` could be met only by changing which shock is which, which speaks against "
    "them. Such a zero has no test of its own, the joint test allows any naming of the shocks, and "
    "the shocks may not be those of the same names without `zeros`. Compare the impact matrices.",
)
BETTER_WITH_ZEROS_NOTICE = Notice.of(
    DoubtfulZerosWarning,
    "The model fits better with `zeros` than without, so its maximum was missed and no test can be "
    "trusted. Raise `starts`.",
)


def search_notices(searches: Mapping[str, ModelSearch]) -> list[Notice]:
    notices = []
    rare = [
        f"{name} ({search.reached} of {search.starts} starts)"
        for name, search in searches.items()
        if search.reached < ENOUGH_HITS
    ]
    if rare:
        message = (
            f"Few random starts reached the best optimum of these models: {', '.join(rare)}. A "
            "better one may exist, which would change the results. Raise `starts`."
        )
        notices.append(Notice.of(RareOptimumWarning, message))
    if unfinished := [name for name, search in searches.items() if not search.converged]:
        message = (
            f"The likelihood was still rising, or ran into a spike, in these models: "
            f"{', '.join(unfinished)}. Use more `starts`, or fewer lags or regimes."
        )
        notices.append(Notice.of(ConvergenceWarning, message))
    return notices


def identification_notices(check: VarianceIdentification) -> list[Notice]:
    if check.sufficient:
        return []
    if check.heteroskedastic:
        alike = [pair.label for pair in check.pairs if not pair.distinct]
        listed = "; ".join(alike[:6]) + ("; …" if len(alike) > 6 else "")
        cause = f"The variances of these shocks move too much alike to tell them apart: {listed}."
    else:
        cause = "The data show too little change in volatility to identify any shock by it."
    message = (
        f"{cause} Responses to them may be mixtures, and tests of restrictions have little power. "
        "Try another volatility model or a longer sample."
    )
    return [Notice.of(DoubtfulIdentificationWarning, message)]


def instrument_notices(tests: Mapping[str, HypothesisTest], model: str) -> list[Notice]:
    notices = []
    p_values = {name: test.trusted_p_value for name, test in tests.items()}
    exogeneity, relevance = p_values.get("exogeneity"), p_values.get("relevance")
    if exogeneity is not None and exogeneity < EXOGENEITY_LEVEL:
        cure = (
            "The responses assume that it is exogenous, and may be biased. Set `model` to "
            "unrestricted, or use another instrument."
            if model == "exogenous"
            else "It may not single out the shock that you mean: check the signs of the responses."
        )
        message = (
            f"The instrument may load on several shocks: its exogeneity is rejected at "
            f"{EXOGENEITY_LEVEL:.0%} ({p_statement(exogeneity)}). {cure}"
        )
        notices.append(Notice.of(EndogenousInstrumentWarning, message))
    if relevance is not None and relevance >= RELEVANCE_LEVEL:
        message = (
            f"The instrument is not shown to be relevant (corrected {p_statement(relevance)}), "
            "so it may have picked the wrong shock as `target`. Compare the responses to all "
            "shocks."
        )
        notices.append(Notice.of(WeakInstrumentWarning, message))
    return notices


def sparse_notices(sample: Sample, treatment: str) -> list[Notice]:
    if sample.observed.all():
        return []
    notices = [Notice.of(SparseInstrumentWarning, treatment)]
    if (count := int(sample.observed.sum())) < 3 * (regressors := sample.width + sample.variables):
        message = (
            f"The instrument's equation has {regressors} regressors for {count} observations, so "
            "its tests reject too often. Read the corrected p-values, and try fewer lags."
        )
        notices.append(Notice.of(ShortSampleWarning, message))
    return notices


def bound_notices(
    search: Search, point: Point, estimates: HeteroskedasticSvarEstimates
) -> list[Notice]:
    process, messages = search.process, []
    if isinstance(process, SmoothTransition):
        ranges = zip(("location", "log_speed"), process.lower, process.upper, strict=True)
        for value, (name, lower, upper) in zip(point.common, ranges, strict=True):
            if min(value - lower, upper - value) < 1e-6 * (upper - lower) and lower < upper:
                messages.append(
                    f"The transition's `{name}` is at the edge of its range, so it has no "
                    "standard error. Give its value, or try `breaks`."
                )
        if (far := process.extrapolated(search.sample, point)).any():
            names = [the_shock(shock) for shock in compress(estimates.shocks, far)]
            messages.append(
                f"The sample never comes close to one of the two regimes, so the relative "
                f"variances of {listing(names)}, and the sizes of these shocks in that regime, "
                "are extrapolations. Give a larger `log_speed`."
            )
    if estimates.arch and estimates.garch:
        shocks = zip(estimates.shocks, estimates.arch, estimates.garch, strict=True)
        if names := [
            the_shock(n) for n, a, g in shocks if (a or 0) + (g or 0) > MOST_PERSISTENCE - 1e-6
        ]:
            messages.append(
                f"The GARCH persistence of {listing(names)} is at its bound, so the size of one "
                "standard deviation and the variance shares are poorly defined. Lasting changes "
                "in volatility suit `markov` or `smooth_transition` better."
            )
    return [Notice.of(ParameterOnBoundWarning, message) for message in messages]
