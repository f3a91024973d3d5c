"""Schlaak, Rieth and Podstawski (2021): tests of an instrument, and US monetary policy."""

import json
import math
from collections.abc import Iterator
from functools import cache
from itertools import product
from typing import Any

import numpy as np

from replication.harness import ROOT, Comparison, Figure, Simulation, apply, rate_figure, simulate
from replication.schlaak_rieth_podstawski_tables import (
    CENSORED,
    ENDOGENEITY,
    FIRST_STAGES,
    LOG_LIKELIHOODS,
    REJECTIONS,
    RELATIVE_ERRORS,
)
from svarkit.arrays import Array
from svarkit.designs.markov_variances import IMPACT, SLOPES
from svarkit.methods.heteroskedastic_svar.result import HeteroskedasticSvarResult
from svarkit.methods.volatility_comparison.result import VolatilityComparisonResult
from svarkit.var.recursion import propagate
from svarkit.words import capitalized

TITLE = "Schlaak, Rieth and Podstawski (2021)"

REPLICATIONS = 500
HORIZON = 24
LEVELS = {"exogeneity": 0.10, "relevance": 0.05}
VARIABLES = ("rate", "output", "inflation")

_COMMON = {"lags": 1, "horizon": HORIZON, "normalize": "unit_variance", "bootstrap": None}
_LEAN = {
    "method": "heteroskedastic_svar",
    "coefficients": "joint",
    "starts": 3,
    "sign_flips": 0,
    "standard_errors": False,
    "noise_test": False,
}
_ELEMENTS = list(product(range(3), repeat=2))
_PARAMETERS = [
    *(f"estimates.impact.{i}.{j}" for i, j in _ELEMENTS),
    *(f"estimates.var.lag_matrices.0.{i}.{j}" for i, j in _ELEMENTS),
    *(f"estimates.relative_variances.1.{j}" for j in range(3)),
]

# T, β_1 and β_2.
Cell = tuple[int, float, float]


def _design(cell: Cell) -> dict[str, Any]:
    fields = zip(("observations", "relevance", "endogeneity"), cell, strict=True)
    return {"name": "markov_variances", **dict(fields)}


@cache
def _heteroskedastic(cell: Cell, model: str, replications: int) -> Simulation:
    estimator = {**_LEAN, **_COMMON, "model": model}
    return simulate(_design(cell), estimator, replications, record=_PARAMETERS)


@cache
def _proxy(cell: Cell, replications: int) -> Simulation:
    estimator = {"method": "proxy_svar", "weak_instrument_sets": False, **_COMMON}
    statistic = "tests.first_stage_robust.statistic"
    return simulate(_design(cell), estimator, replications, record=[statistic])


def rejection_figure(
    test: str, cell: Cell, replications: int = REPLICATIONS, corrected: bool = False
) -> Figure:
    observations, relevance, endogeneity = cell
    published = REJECTIONS[test][observations, relevance][ENDOGENEITY.index(endogeneity)]
    simulation = _heteroskedastic(cell, "exogenous", replications)
    ours = simulation.rate(test + "_corrected" * corrected, LEVELS[test])
    row = f"T = {observations}, β₁ = {relevance:g}" + ", corrected" * corrected
    return rate_figure(row, f"β₂ = {endogeneity:g}", published, REPLICATIONS, *ours)


def _rejection_figures(test: str) -> Iterator[Figure]:
    for (observations, relevance), rates in REJECTIONS[test].items():
        corrections = (False, True) if test == "relevance" and relevance < 0.5 else (False,)
        for corrected, endogeneity in product(corrections, ENDOGENEITY[: len(rates)]):
            cell = (observations, relevance, endogeneity)
            yield rejection_figure(test, cell, corrected=corrected)


def first_stage_figures(
    observations: int, relevance: float, replications: int = REPLICATIONS
) -> list[Figure]:
    rate, share, mean = FIRST_STAGES[observations, relevance]
    simulation = _proxy((observations, relevance, 0.0), replications)
    f, row = simulation.draws["recorded"][:, 0], f"T = {observations}, β₁ = {relevance:g}"
    rejected = simulation.rate("first_stage_robust", LEVELS["relevance"])
    error = f.std() * math.sqrt(1 / len(f) + 1 / REPLICATIONS)
    return [
        rate_figure(row, "Rejections", rate, REPLICATIONS, *rejected),
        rate_figure(row, "F > 10", share, REPLICATIONS, (f > 10).mean(), len(f)),
        Figure(row, "Mean F", mean, f.mean(), error),
    ]


def _calmest_shock_responses(simulation: Simulation) -> Array:
    """(R, H + 1, K). The paper takes the smallest relative variance to mark the policy shock."""
    labels = simulation.draws["recorded_labels"].tolist()
    values = simulation.draws["recorded"][:, [labels.index(path) for path in _PARAMETERS]]
    impacts, slopes, variances = np.split(values.reshape(-1, 7, 3), [3, 6], axis=1)
    impact = impacts[np.arange(len(values)), :, variances[:, 0].argmin(axis=1)]
    return np.array([propagate(*draw, HORIZON) for draw in zip(slopes, impact, strict=True)])


def error_figures(
    relevance: float, endogeneity: float, replications: int = REPLICATIONS
) -> Iterator[Figure]:
    """Equation 13, on the samples where all three models have an estimate."""
    cell = (200, relevance, endogeneity)
    paths = np.array(
        [
            _calmest_shock_responses(_heteroskedastic(cell, "exogenous", replications)),
            _calmest_shock_responses(_heteroskedastic(cell, "irrelevant", replications)),
            _proxy(cell, replications).draws["responses"][:, 0],
        ]
    )
    paths = paths[:, np.isfinite(paths).all(axis=(0, 2, 3))]
    squares = (paths * np.sign(paths[..., :1, :1]) - propagate(SLOPES, IMPACT[:, 0], HORIZON)) ** 2
    squares /= squares[0].mean(axis=0)
    ratios = squares[1:].mean(axis=1, keepdims=True)
    # The delta method, for ratios of means over the same samples.
    spreads = (squares[1:] - ratios * squares[0]).mean(axis=2).std(axis=1)
    errors = spreads * math.sqrt(1 / squares.shape[1] + 1 / REPLICATIONS)
    for (model, variable), published, ours, error in zip(
        product("BC", VARIABLES),
        RELATIVE_ERRORS[relevance, endogeneity],
        ratios.mean(axis=2).ravel(),
        errors.ravel(),
        strict=True,
    ):
        if published is not None:
            row = f"β₁ = {relevance:g}, β₂ = {endogeneity:g}"
            yield Figure(row, f"{model}, {variable}", published, ours, error)


def _censored_figures() -> Iterator[Figure]:
    for (share, relevance), rates in CENSORED.items():
        design = {**_design((200, relevance, 0.0)), "censored": share}
        simulation = simulate(design, {**_LEAN, **_COMMON}, REPLICATIONS)
        for (test, level), published in zip(LEVELS.items(), rates, strict=True):
            row, column = f"{share:.0%} zeros, β₁ = {relevance:g}", f"{test} at {level:.0%}"
            ours = simulation.rate(test, level)
            yield rate_figure(row, capitalized(column), published, REPLICATIONS, *ours)


def _application(**changes: Any) -> HeteroskedasticSvarResult:
    example = json.loads((ROOT / "examples" / "heteroskedastic_svar.json").read_text())
    spec = {**example, "bootstrap": None, "sign_flips": 0, **changes}
    return apply(HeteroskedasticSvarResult, spec, "us_romer.csv")


def _application_figures() -> Iterator[Figure]:
    def trough(result: HeteroskedasticSvarResult, variable: str) -> float:
        path = next(r for r in result.responses if (r.shock, r.variable) == ("target", variable))
        return min(value for value in path.estimate if value is not None)

    base = _application()
    three = _application(volatility={"kind": "markov", "regimes": 3}, noise_test=False)
    smooth = _application(volatility={"kind": "smooth_transition"}, noise_test=False, starts=40)
    for column, result, published in (
        ("Two regimes", base, (0.80, 44.85, 45.65, 6.582)),
        ("Three regimes", three, (1.405, 33.547)),
        ("Smooth transition", smooth, (2.285, 60.829)),
    ):
        rows = ("exogeneity", "relevance", "joint relevance", "noise exclusion")
        for row, theirs, test in zip(rows, published, result.tests.values(), strict=False):
            assert test.statistic is not None
            yield Figure(f"LR, {row}", column, theirs, test.statistic)

    variances = _application(model="unrestricted").estimates.relative_variances[1]
    ranked = sorted(filter(None, variances), reverse=True)
    for k, pair in enumerate(zip((53.59, 14.56, 5.56, 3.49, 1.23), ranked, strict=True), 1):
        yield Figure(f"Relative variance {k}, by size", "Two regimes", *pair)
    yield Figure("Trough of production, %", "Two regimes", -1.6, trough(base, "ip"))
    yield Figure("Trough of core prices, %", "Two regimes", -0.8, trough(base, "pce_core"))


def _ranking_figures() -> Iterator[Figure]:
    result = apply(VolatilityComparisonResult, "volatility_comparison.json", "us_romer.csv")
    *models, constant = result.estimates.models
    for model in models:
        assert model.log_likelihood is not None and constant.log_likelihood is not None
        published = LOG_LIKELIHOODS[model.name] - LOG_LIKELIHOODS[constant.name]
        gain = model.log_likelihood - constant.log_likelihood
        yield Figure(capitalized(model.label), "Gain", published, gain)


def comparisons() -> Iterator[Comparison]:
    yield Comparison(
        "Table 1: rejections of exogeneity at 10%",
        "The design `markov_variances`, with the paper's 500 replications and three random starts "
        "a model. β₁ is the instrument's loading on the policy shock, and β₂ on productivity. At "
        "T = 200 up to 9 samples a cell have almost no turbulent periods, and give no estimate.",
        list(_rejection_figures("exogeneity")),
        "The paper climbs from one start near the truth, which keeps the free loading on the "
        "policy shock. A global search gives an irrelevant instrument's loading to the best of "
        "three shocks. The statistic is then the sum of the two smallest of three χ²(1) draws, "
        "which rejects 0.01 of the time.",
    )
    yield Comparison(
        "Table 2: rejections of irrelevance at 5%",
        "The same jobs. Rows marked corrected use `p_value_corrected`, as svarkit's verdicts do.",
        list(_rejection_figures("relevance")),
        "The same choice among three shocks raises the plain test's size to 1 − 0.95³ = 0.14, and "
        "its power with it. The corrected p-value closes all three gaps.",
    )
    yield Comparison(
        "Table 3: the robust F test at 5%",
        "`proxy_svar` on the same samples, with β₂ = 0.",
        [figure for cell in FIRST_STAGES for figure in first_stage_figures(*cell)],
        "The published figures do not follow from the design as described. With its long-run "
        "share of turbulent periods, a third, the moments at T = 500 imply mean F statistics of "
        "4.3, 14.0 and 24.1, close to ours. The published ones fit a share of a half there (2.9, "
        "8.6, 14.9), and of a third at T = 200 (2.3, 6.2, 10.2). One path of regimes kept for all "
        "replications would give that, though the paper does not say so. We draw a path for each "
        "sample, and the calm ones raise the mean at T = 200.",
    )
    yield Comparison(
        "Table 4: mean squared errors of responses, relative to model A",
        "T = 200 and horizons 0 to 24. Model A is `exogenous`, B is `irrelevant` and C is "
        "`proxy_svar`. As in the paper, the policy shock of A and B is the one with the smallest "
        "relative variance. Every shock is one standard deviation and raises the rate. The "
        "published figure is taken to have the same simulation error as ours.",
        [figure for cell in RELATIVE_ERRORS for figure in error_figures(*cell)],
        "The conclusions agree: with a valid instrument A is as good as B or better, B wins once "
        "the instrument is clearly endogenous, and C is far worse than both. We could not find "
        "the cause of the gaps. The published columns for the rate and inflation resemble ours "
        "for output, and the reverse. Neither transposing the lag matrix nor keeping only samples "
        "with a typical share of turbulent periods reproduces them.",
    )
    yield Comparison(
        "Tables A.10 to A.13: a censored instrument",
        "T = 200 and β₂ = 0. The smallest values become zeros, which svarkit treats as missing. "
        "These are the plain p-values.",
        list(_censored_figures()),
        "With 90% zeros the typical sample keeps no value from the calm regime, where the "
        "instrument is informative. Even a test that is told the true shocks and regimes then "
        "rejects only 0.2 and 0.5 of the time, so the treatment of zeros is not the cause. The "
        "paper's censoring must leave more in the calm regime than we read from its description.",
    )
    yield Comparison(
        "US monetary policy, 1980 to 2007 (Tables 10, 11, A.28 and A.29)",
        "`examples/heteroskedastic_svar.json` on `us_romer.csv`. This is not the authors' file: it "
        "has another index of materials prices and another vintage, so the figures can only be "
        "alike.",
        list(_application_figures()),
        "As in the paper, the Romer and Romer instrument is relevant, and passes as exogenous with "
        "two and three regimes (p = 0.18 and 0.21). Unlike there, the smooth transition rejects "
        "it at 10% (p = 0.052), and prices fall less. The paper gives the largest relative "
        "variance to the instrument's noise; ours is the policy shock's, and the noise has the "
        "second. The fit with three regimes warns `rare_optimum`, and its LR for relevance "
        "changes with the number of starts.",
    )
    yield Comparison(
        "Table 8: log-likelihood gained over constant variances",
        "`examples/volatility_comparison.json` on the same file.",
        list(_ranking_figures()),
        "Three regimes come first and the single break last, as in the paper. GARCH moves from "
        "fourth to second, and the last two models gain twice as much "
        "here. Without the authors' file we cannot tell the data from the search as the cause.",
        decimals=1,
    )
