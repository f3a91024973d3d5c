"""Lütkepohl and Schlaak (2020): the first simulated process, and UK monetary policy."""

from collections.abc import Iterator
from functools import cache
from typing import Any

from replication.harness import Comparison, Figure, Simulation, apply, rate_figure, simulate
from svarkit.methods.impact_stability.result import ImpactStabilityResult

TITLE = "Lütkepohl and Schlaak (2020)"

THEIR_REPLICATIONS = 5000
SAMPLE_SIZES = (150, 300, 600, 1200)
LEVEL = 0.05
WEAK_F = 10

CASES: dict[str, dict[str, int]] = {
    "Case 1": {"case": 1},
    "Case 2": {"case": 2},
    "Case 3": {"case": 3},
    "Two proxies": {"case": 3, "proxies": 2},
}
REGIMES = (1, 2, 3)
PAIRS = ((1, 2), (1, 3), (2, 3))

# Table 2, by case and sample size, for each regime.
WEAK_SHARES = {
    ("Case 1", 150): (0.000, 0.394, 0.092),
    ("Case 1", 300): (0.000, 0.053, 0.002),
    ("Case 1", 600): (0.000, 0.000, 0.000),
    ("Case 1", 1200): (0.000, 0.000, 0.000),
    ("Case 2", 150): (0.112, 0.888, 0.797),
    ("Case 2", 300): (0.011, 0.731, 0.478),
    ("Case 2", 600): (0.000, 0.325, 0.078),
    ("Case 2", 1200): (0.000, 0.023, 0.001),
    ("Case 3", 150): (0.001, 0.404, 0.417),
    ("Case 3", 300): (0.000, 0.057, 0.061),
    ("Case 3", 600): (0.000, 0.000, 0.000),
    ("Case 3", 1200): (0.000, 0.000, 0.000),
}
# Tables 4 and 5, by lags, case and sample size: the size for each pair, then the power.
REJECTIONS = {
    (1, "Case 1", 150): (0.071, 0.085, 0.072, 0.674, 0.630, 0.418),
    (1, "Case 1", 300): (0.068, 0.065, 0.065, 0.866, 0.972, 0.756),
    (1, "Case 1", 600): (0.057, 0.056, 0.056, 0.979, 1.000, 0.962),
    (1, "Case 1", 1200): (0.046, 0.056, 0.049, 1.000, 1.000, 1.000),
    (1, "Case 2", 150): (0.033, 0.038, 0.036, 0.397, 0.124, 0.091),
    (1, "Case 2", 300): (0.042, 0.048, 0.046, 0.580, 0.395, 0.209),
    (1, "Case 2", 600): (0.054, 0.050, 0.046, 0.747, 0.819, 0.499),
    (1, "Case 2", 1200): (0.047, 0.048, 0.051, 0.915, 0.995, 0.840),
    (1, "Case 3", 150): (0.064, 0.067, 0.067, 0.644, 0.352, 0.256),
    (1, "Case 3", 300): (0.064, 0.062, 0.063, 0.857, 0.802, 0.575),
    (1, "Case 3", 600): (0.059, 0.057, 0.054, 0.977, 0.996, 0.905),
    (1, "Case 3", 1200): (0.050, 0.054, 0.051, 1.000, 1.000, 0.998),
    (1, "Two proxies", 150): (0.066, 0.064, 0.064, 0.679, 0.446, 0.309),
    (1, "Two proxies", 300): (0.056, 0.061, 0.059, 0.872, 0.862, 0.619),
    (1, "Two proxies", 600): (0.061, 0.054, 0.052, 0.981, 0.998, 0.931),
    (1, "Two proxies", 1200): (0.051, 0.054, 0.052, 1.000, 1.000, 0.998),
    (12, "Case 1", 150): (0.077, 0.070, 0.063, 0.450, 0.244, 0.241),
    (12, "Case 1", 300): (0.073, 0.066, 0.066, 0.805, 0.882, 0.651),
    (12, "Case 1", 600): (0.059, 0.059, 0.057, 0.967, 1.000, 0.941),
    (12, "Case 1", 1200): (0.050, 0.059, 0.053, 1.000, 1.000, 1.000),
    (12, "Case 2", 150): (0.028, 0.023, 0.020, 0.131, 0.033, 0.039),
    (12, "Case 2", 300): (0.045, 0.036, 0.034, 0.455, 0.233, 0.152),
    (12, "Case 2", 600): (0.052, 0.047, 0.044, 0.703, 0.731, 0.447),
    (12, "Case 2", 1200): (0.046, 0.048, 0.051, 0.906, 0.991, 0.821),
    (12, "Case 3", 150): (0.063, 0.053, 0.045, 0.368, 0.116, 0.143),
    (12, "Case 3", 300): (0.070, 0.055, 0.059, 0.786, 0.616, 0.458),
    (12, "Case 3", 600): (0.057, 0.056, 0.053, 0.964, 0.982, 0.867),
    (12, "Case 3", 1200): (0.052, 0.054, 0.053, 1.000, 1.000, 0.998),
    (12, "Two proxies", 150): (0.066, 0.052, 0.048, 0.415, 0.146, 0.160),
    (12, "Two proxies", 300): (0.058, 0.058, 0.053, 0.801, 0.701, 0.509),
    (12, "Two proxies", 600): (0.060, 0.054, 0.051, 0.970, 0.994, 0.905),
    (12, "Two proxies", 1200): (0.053, 0.052, 0.051, 1.000, 1.000, 0.998),
}

# Table 10, by the first month of regime 2. The paper gives the month before.
BREAK_COLUMNS = (
    "Joint", "CPI", "Unemployment", "Exchange rate", "UK spread", "Mortgage spread", "US spread",
)  # fmt: skip
BREAK_P_VALUES = {
    "2008-07": (0.009, 0.461, 0.044, 0.393, 0.242, 0.010, 0.675),
    "2008-08": (0.008, 0.461, 0.033, 0.408, 0.244, 0.010, 0.694),
    "2008-09": (0.010, 0.886, 0.028, 0.653, 0.363, 0.012, 0.867),
    "2008-10": (0.001, 0.975, 0.026, 0.715, 0.219, 0.011, 0.684),
    "2008-11": (0.001, 0.975, 0.026, 0.715, 0.219, 0.011, 0.684),
    "2008-12": (0.123, 0.305, 0.556, 0.253, 0.200, 0.488, 0.499),
    "2009-01": (0.148, 0.534, 0.934, 0.487, 0.196, 0.274, 0.611),
}
# Table 11, for each pair, and the robust F of the first two regimes.
PAIR_P_VALUES = (0.938, 0.071, 0.002)
ROBUST_F = (11.675, 6.810)

_STRENGTHS = [f"tests.first_stage_regime_{m}.statistic" for m in REGIMES]
_PRESAMPLE_REMARKS = (
    "In short samples our tests that involve regime 1 have more power. The paper does not say "
    "where its simulations take the presample from; in its application it comes on top of T, as "
    "here. Taking it from the T periods closes the gaps, as the next table shows."
)


@cache
def _run(
    lags: int, case: str, periods: int, impact: str, replications: int, inside: bool = False
) -> Simulation:
    """With `inside`, the presample is the first of the T periods, and not on top of them."""
    design = {"name": "variance_breaks", "observations": periods, "impact": impact, **CASES[case]}
    estimator: dict[str, Any] = {
        "method": "impact_stability",
        "lags": lags,
        # The design's own regimes, as dates, which are quicker to read than its labels.
        "breaks": [lags + 1 + periods * m // 3 for m in (1, 2)],
        "break_shifts": 0,
        "sign_flips": 0,
        "horizon": 0,
        "bootstrap": None,
    }
    if inside:
        estimator["sample"] = {"start": lags + 1}
    simulation = simulate(design, estimator, replications, record=_STRENGTHS)
    assert not simulation.estimates.failed, simulation.estimates.failures
    return simulation


def weakness_figures(case: str, periods: int, replications: int) -> Iterator[Figure]:
    """Three cells of Table 2."""
    strengths = _run(1, case, periods, "changing", replications).draws["recorded"]
    shares = (strengths < WEAK_F).mean(axis=0).tolist()
    for m, published, ours in zip(REGIMES, WEAK_SHARES[case, periods], shares, strict=True):
        row = f"{case}, T = {periods}"
        yield rate_figure(row, f"Regime {m}", published, THEIR_REPLICATIONS, ours, replications)


def rejection_figures(lags: int, case: str, periods: int, replications: int) -> Iterator[Figure]:
    """A row of Table 4 or 5."""
    published = iter(REJECTIONS[lags, case, periods])
    for impact, measure in (("constant", "Size"), ("changing", "Power")):
        simulation = _run(lags, case, periods, impact, replications)
        for m, j in PAIRS:
            row, column = f"{case}, T = {periods}", f"{measure}, {m} = {j}"
            ours = simulation.rate(f"regimes_{m}_{j}", LEVEL)
            yield rate_figure(row, column, next(published), THEIR_REPLICATIONS, *ours)


def presample_figures(case: str, periods: int, replications: int) -> Iterator[Figure]:
    """The power of Table 5, with only T − 12 residuals."""
    row = f"{case}, T = {periods}"
    simulation = _run(12, case, periods, "changing", replications, inside=True)
    for (m, j), published in zip(PAIRS, REJECTIONS[12, case, periods][len(PAIRS) :], strict=True):
        ours = simulation.rate(f"regimes_{m}_{j}", LEVEL)
        yield rate_figure(row, f"Power, {m} = {j}", published, THEIR_REPLICATIONS, *ours)


def _application(breaks: int) -> ImpactStabilityResult:
    changes: dict[str, Any] = {
        "breaks": {"search": breaks, "min_observations": 48},
        "sign_flips": 0,
    }
    return apply(
        ImpactStabilityResult, "impact_stability.json", "uk_monetary.csv", bootstrap=None, **changes
    )


def _figure(row: str, column: str, published: float, ours: float | None) -> Figure:
    assert ours is not None
    return Figure(row, column, published, ours)


def one_break_figures() -> Iterator[Figure]:
    """Table 10."""
    moved = {row.date: row for row in _application(1).estimates.shifted_breaks}
    for date, values in BREAK_P_VALUES.items():
        p_values = (moved[date].p_value, *moved[date].p_values.values())
        for column, published, ours in zip(BREAK_COLUMNS, values, p_values, strict=True):
            yield _figure(date, column, published, ours)


def two_break_figures() -> Iterator[Figure]:
    """Table 11, with the numbers that the text gives."""
    one, two = _application(1), _application(2)
    for (m, j), published in zip(PAIRS, PAIR_P_VALUES, strict=True):
        ours = two.tests[f"regimes_{m}_{j}"].p_value
        yield _figure(f"P-value, {m} = {j}", "Value", published, ours)
    for regime, published in zip(two.estimates.regimes, ROBUST_F, strict=False):
        yield _figure(f"Robust F, regime {regime.regime}", "Value", published, regime.robust_f)
    yield Figure("Two breaks", "Value", "2001-09, 2008-09", ", ".join(two.estimates.breaks))
    yield Figure("One break", "Value", "2008-09", ", ".join(one.estimates.breaks))
    statistic = one.tests["constant_variance"].statistic
    yield _figure("LM statistic, one break", "Value", 138.33, statistic)


def comparisons() -> Iterator[Comparison]:
    counts = (
        f"{THEIR_REPLICATIONS:,} samples a cell, as in the paper. Cells with the same T and lags "
        "share their random numbers, so they tend to err together."
    )
    yield Comparison(
        "Table 2: how often the first-stage F is below 10",
        f"The design `variance_breaks` with changing impacts, in a VAR(1). {counts}",
        [f for case, t in WEAK_SHARES for f in weakness_figures(case, t, THEIR_REPLICATIONS)],
        "The published 0.112 looks like a misprint. For 50 normal pairs with correlation 0.5, the "
        "exact probability of an F below 10 is 0.219; for 100 it is 0.010, as in the row below.",
        decimals=3,
    )
    for table, lags, remarks in ((4, 1, ""), (5, 12, _PRESAMPLE_REMARKS)):
        yield Comparison(
            f"Table {table}: size and power in a VAR({lags})",
            "Rejections at 5% that two regimes have the same impact, from as many samples as in "
            "Table 2. The presample comes on top of T.",
            [
                figure
                for case in CASES
                for periods in SAMPLE_SIZES
                for figure in rejection_figures(lags, case, periods, THEIR_REPLICATIONS)
            ],
            remarks,
            decimals=3,
        )
    yield Comparison(
        "Table 5 in short samples, with the presample inside T",
        "The same samples less their first 12 periods, all of which regime 1 loses.",
        [
            figure
            for case in CASES
            for periods in SAMPLE_SIZES[:2]
            for figure in presample_figures(case, periods, THEIR_REPLICATIONS)
        ],
        decimals=3,
    )
    yield Comparison(
        "Table 10: UK monetary policy, p-values by break",
        "`examples/impact_stability.json` on `uk_monetary.csv`. Rows give the first month of "
        "regime 2, where the paper gives the month before.",
        list(one_break_figures()),
        "One cell differs. For CPI in the first row the paper prints the value of the row below, "
        "probably by mistake.",
        decimals=3,
    )
    yield Comparison(
        "Table 11: UK monetary policy with two breaks",
        "The same, searching for two breaks. Rows after the p-values are from the paper's text.",
        list(two_break_figures()),
        "The paper gives the LM statistic to two decimals.",
        decimals=3,
    )
