"""Likelihood-ratio tests (section 2.2), and the check that variances identify the shocks."""

from collections.abc import Collection, Mapping, Sequence
from itertools import combinations

import numpy as np

from svarkit.arrays import Mask, Matrix, Vector
from svarkit.inference.statistics import chi_squared_test
from svarkit.methods.heteroskedastic_svar.garch import Garch
from svarkit.methods.heteroskedastic_svar.layout import ModelName
from svarkit.methods.heteroskedastic_svar.result import ShockComparison, VarianceIdentification
from svarkit.methods.heteroskedastic_svar.sample import Point, Sample
from svarkit.methods.heteroskedastic_svar.search import Search
from svarkit.methods.heteroskedastic_svar.spec import ImpactZero
from svarkit.methods.heteroskedastic_svar.transition import SmoothTransition
from svarkit.schema import HypothesisTest
from svarkit.words import the_shock

_DISTINCT_LEVEL = 0.10
# Name, the model under the null, the model under the alternative, and the null in words.
_INSTRUMENT_TESTS: tuple[tuple[str, ModelName, ModelName, str], ...] = (
    ("exogeneity", "exogenous", "unrestricted", "The instruments load on one shock at most."),
    ("relevance", "irrelevant", "exogenous", "The instruments, if exogenous, load on no shock."),
    ("relevance_joint", "irrelevant", "unrestricted", "The instruments load on no shock."),
    ("noise_exclusion", "unrestricted", "free", "The instruments' noise moves no variable."),
)


def _likelihood_ratio(gain: float, df: int, null: str) -> HypothesisTest:
    if not np.isfinite(gain):
        return HypothesisTest(statistic=None, df=df, p_value=None, null=null)
    return chi_squared_test(max(2 * gain, 0.0), df, null)


def instrument_tests(
    search: Search, optima: Mapping[ModelName, Point], stalled: Collection[str]
) -> dict[str, HypothesisTest]:
    """stalled: models whose maximum was not found, so that tests against them say nothing."""
    sample, tests = search.sample, {}
    for name, smaller, larger, null in _INSTRUMENT_TESTS:
        df = int(search.free(larger).sum() - search.free(smaller).sum())
        if smaller not in optima or larger not in optima or df == 0:
            continue
        gain = optima[larger].log_likelihood - optima[smaller].log_likelihood
        known = smaller not in stalled and larger not in stalled
        test = tests[name] = _likelihood_ratio(gain if known else np.nan, df, null)
        if test.statistic is None:
            continue
        if not (sample.complete and sample.joint):
            test.p_value_corrected = chi_squared_test(
                test.statistic * _bartlett_factor(sample), df, null
            ).p_value
        if name == "relevance":
            # The search gives the one free loading to the best of K shocks, whose statistics are
            # independent under the null.
            single = test.trusted_p_value
            assert single is not None
            test.p_value_corrected = single * sum(
                (1 - single) ** k for k in range(sample.variables)
            )
    return tests


def _bartlett_factor(sample: Sample) -> float:
    """Allows for the regressors of the instruments' equations, which may be many beside the
    periods in which the instruments are observed. Held at least squares, they shrink the
    instruments' residuals and their products alike, and only the variables' equations count."""
    periods = sample.counts[-1] if sample.joint else sample.outcomes
    return float(1 - (sample.regression.width + (sample.size + 1) / 2) / periods)


def zero_tests(
    zeros: Sequence[ImpactZero], base: float, values: Vector, kept: Mask
) -> dict[str, HypothesisTest]:
    """values: the log-likelihood under each zero alone, then under all. kept: whether the shocks
    kept their names in that fit."""
    tests = {
        f"zero_{zero.variable}_{zero.shock}": _likelihood_ratio(
            base - value, 1, f"On impact, {the_shock(zero.shock)} does not move {zero.variable}."
        )
        for zero, value in zip(zeros, np.where(kept, values, np.nan)[:-1], strict=True)
    }
    null = "All `zeros` hold" + ("." if kept[-1] else ", for some naming of the shocks.")
    return {**tests, "zeros": _likelihood_ratio(base - values[-1], len(zeros), null)}


def check_identification(
    search: Search, point: Point, names: Sequence[str], covariance: Matrix | None
) -> VarianceIdentification:
    """point: the unrestricted optimum. covariance: of its flattened `own`, from the Hessian."""
    sample, process = search.sample, search.process
    pairs = list(combinations(range(sample.variables), 2))
    # Two shocks with equal variances can be rotated into each other. Estimation uses that freedom
    # to pull them apart, which takes a second degree of freedom for each ratio.
    df = 2 * (process.regimes - 1)
    if isinstance(process, Garch):
        statistics, df = _garch_statistics(sample, process, point, pairs), 4
    elif isinstance(process, SmoothTransition):
        paths = np.log(process.variance_paths(sample, point))
        statistics = [_divergence(paths[i] - paths[j], sample.present[0]) for i, j in pairs]
    elif covariance is None:
        sizes = process.weights(sample, point) @ sample.included
        statistics = [_divergence(point.own[:, i] - point.own[:, j], sizes) for i, j in pairs]
    else:
        statistics = [_wald_statistic(point.own, covariance, i, j) for i, j in pairs]
    # A model fitted to constant variances can pass the comparisons by overfitting.
    varies = is_heteroskedastic(search, point)
    comparisons = []
    for pair, statistic in zip(pairs, statistics, strict=True):
        p_value = chi_squared_test(statistic, df, "").p_value
        comparisons.append(
            ShockComparison(
                shocks=[names[k] for k in pair],
                statistic=statistic,
                df=df,
                p_value=p_value,
                distinct=varies and p_value is not None and p_value < _DISTINCT_LEVEL,
            )
        )
    with_target = (pair.distinct for pair in comparisons if "target" in pair.shocks)
    return VarianceIdentification(
        sufficient=varies and all(pair.distinct for pair in comparisons),
        heteroskedastic=varies,
        target_distinct=varies and all(with_target) if "target" in names else None,
        homoskedastic_log_likelihood=sample.homoskedastic_log_likelihood,
        relative_variances=process.variances(point).tolist(),
        pairs=comparisons,
    )


def is_heteroskedastic(search: Search, point: Point) -> bool:
    """Whether SC prefers the unrestricted optimum to constant variances."""
    sample = search.sample
    added = search.parameter_count(search.free("unrestricted")) - constant_parameter_count(sample)
    gain = point.log_likelihood - sample.homoskedastic_log_likelihood
    return bool(2 * gain > added * np.log(sample.outcomes))


def constant_parameter_count(sample: Sample) -> int:
    """Of the homoskedastic VAR."""
    return sample.coefficient_count + sample.size * (sample.size + 1) // 2


def _wald_statistic(own: Matrix, covariance: Matrix, first: int, second: int) -> float:
    """That two shocks' log relative variances are equal in every regime."""
    regimes, shocks = (np.eye(count) for count in own.shape)
    contrast = np.kron(regimes[1:], shocks[first] - shocks[second])
    gaps = contrast @ own.ravel()
    return float(gaps @ np.linalg.pinv(contrast @ covariance @ contrast.T) @ gaps)


def _divergence(gaps: Vector, sizes: Vector) -> float:
    """The likelihood ratio for two variances being proportional, taking the regimes as known.

    gaps: the log ratio of the variances in each regime. sizes: the regimes' observations.
    It compares the arithmetic and the geometric mean of the two, at their best relative scale.
    """
    scales = np.linspace(gaps.min(), gaps.max(), 201)[:, None]
    return float(2 * (np.log(np.cosh((gaps - scales) / 2)) @ sizes).min())


def _garch_statistics(
    sample: Sample, process: Garch, point: Point, pairs: list[tuple[int, int]]
) -> list[float]:
    """That both shocks have constant variances: one alone may (Sentana and Fiorentini, 2001)."""
    squares = sample.shocks(point)[: sample.variables, sample.included] ** 2
    variances = process.conditional_variances(sample, point)[: sample.variables, sample.included]
    constant = sample.outcomes * (np.log(squares.mean(axis=1)) + 1)
    ratios = constant - (np.log(variances) + squares / variances).sum(axis=1)
    return [max(float(ratios[list(pair)].sum()), 0.0) for pair in pairs]
