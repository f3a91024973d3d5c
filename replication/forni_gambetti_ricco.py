"""Forni, Gambetti and Ricco (2023): three simulated tables, and monetary policy."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from replication.harness import Comparison, Figure, Simulation, apply, rate_figure, simulate
from svarkit.methods.generalized_iv.result import GeneralizedIvEstimates, GeneralizedIvResult

TITLE = "Forni, Gambetti and Ricco (2023)"

THEIR_REPLICATIONS = 1000
PERIODS = 240
LEVEL = 0.05

Order = int | str

# By VAR order. The columns are the internal instrument (None), then r.
ERROR_COLUMNS = (None, "bic", 3, 4, 5, 6, 7)
ERRORS: dict[Order, tuple[float, ...]] = {
    1: (410.8, 4.3, 4.3, 5.0, 6.4, 7.9, 9.4),
    2: (34.8, 5.2, 5.2, 5.9, 6.4, 7.9, 9.4),
    3: (7.6, 6.0, 6.0, 6.8, 7.3, 8.0, 9.5),
    4: (9.5, 7.1, 7.1, 7.8, 8.4, 9.1, 9.6),
    5: (11.2, 8.0, 8.0, 8.8, 9.3, 10.0, 10.6),
    6: (12.9, 8.9, 8.9, 9.6, 10.2, 10.9, 11.5),
    "bic": (7.6, 4.3),
}
# By β, for 1 to 5 leads.
INVERTIBILITY = {
    0.8: (0.071, 0.065, 0.071, 0.081, 0.079),
    1.1: (0.369, 0.489, 0.524, 0.530, 0.535),
    1.2: (0.683, 0.792, 0.828, 0.838, 0.846),
    1.3: (0.872, 0.944, 0.961, 0.960, 0.954),
    1.4: (0.959, 0.989, 0.995, 0.988, 0.987),
    1.5: (0.983, 0.995, 0.997, 0.997, 0.997),
}
# By the lags of the Ljung-Box test, then by θ.
NOISE_SHARES = (0.0, 0.2, 0.4, 0.6, 0.8)
RECOVERABILITY = {
    6: (0.029, 0.681, 0.772, 0.869, 0.936),
    12: (0.029, 0.516, 0.655, 0.807, 0.883),
    18: (0.037, 0.479, 0.597, 0.737, 0.831),
    24: (0.040, 0.455, 0.566, 0.694, 0.807),
}
# By the persistence of a demand shock to taxes, if there is one.
FORESIGHT = {
    None: {"invertibility": 1.0, "recoverability": 0.10},
    0.7: {"invertibility": 1.0, "recoverability": 0.855},
}

EXAMPLES = {"I": "", "II": "_credit", "III": "_spreads"}
# With 12 lags, for r = 4 to 9.
P_VALUES = {
    ("invertibility", "I"): (0.011, 0.045, 0.003, 0.002, 0.001, 0.000),
    ("invertibility", "II"): (0.221, 0.457, 0.059, 0.003, 0.000, 0.000),
    ("invertibility", "III"): (0.215, 0.353, 0.250, 0.060, 0.031, 0.027),
    ("recoverability", "I"): (0.880, 0.944, 0.324, 0.820, 0.466, 0.285),
    ("recoverability", "II"): (0.472, 0.558, 0.269, 0.913, 0.701, 0.575),
    ("recoverability", "III"): (0.032, 0.037, 0.065, 0.057, 0.343, 0.022),
}
# By band; for prices, then the forecast variance ratios of their level at 12 and 24 months.
SHARE_COLUMNS = ("2 to 18 months", "18 to 96 months", "All cycles", "Ratio at 12", "Ratio at 24")
SHARES = {
    ("prices", "I"): (19.2, 27.6, 20.8, 20.0, 21.5),
    ("prices", "II"): (12.3, 12.9, 13.2, 13.7, 22.5),
    ("prices", "III"): (12.5, 10.3, 12.5, 13.8, 18.5),
    ("production", "I"): (27.7, 33.8, 28.3),
    ("production", "II"): (20.3, 29.5, 22.5),
    ("production", "III"): (16.1, 5.2, 13.0),
}

_RESPONSES = {"horizon": 10, "normalize": {"variable": "tax", "horizon": 2}, "bootstrap": None}
_GENERALIZED: dict[str, Any] = {
    "method": "generalized_iv",
    "decide_by": "paper",
    "sensitivity": None,
    "periodicities": [],
}
# The tests do not depend on the case, and this one has the least to compute.
_TESTS = {
    **_GENERALIZED,
    "assume": "nonrecoverable",
    "horizon": 0,
    "normalize": "unit_variance",
    "bootstrap": None,
}


def _run(
    design: dict[str, Any], estimator: dict[str, Any], replications: int, **fields: Any
) -> Simulation:
    """The paper's 240 periods include the presample."""
    presample = estimator["lags"] if isinstance(estimator["lags"], int) else 0
    design = {**design, "observations": PERIODS - presample}
    simulation = simulate(design, estimator, replications, **fields)
    assert not simulation.estimates.failed, simulation.estimates.failures
    return simulation


def error_figure(lags: Order, terms: Order | None, replications: int) -> Figure:
    """A cell of Table 1: the mean of equation 37. `terms` is the table's r."""
    estimator: dict[str, Any] = {"method": "internal_instrument"}
    if terms is not None:
        leads = terms - 1 if isinstance(terms, int) else terms
        estimator = {**_GENERALIZED, "leads": leads, "assume": "nonrecoverable"}
    estimator |= {**_RESPONSES, "lags": lags}
    simulation = _run({"name": "fiscal_foresight"}, estimator, replications)
    truth = np.array([path.truth for path in simulation.estimates.accuracy], dtype=float).T
    misses = simulation.draws["responses"][:, 0] - truth
    errors = 100 * (misses**2).sum(axis=(1, 2)) / (truth**2).sum()
    return Figure(
        f"p = {str(lags).upper()}",
        "Internal" if terms is None else f"r = {str(terms).upper()}",
        ERRORS[lags][ERROR_COLUMNS.index(terms)],
        float(errors.mean()),
        float(errors.std(ddof=1)) * math.sqrt(1 / replications + 1 / THEIR_REPLICATIONS),
    )


def foresight_figures(persistence: float | None, replications: int) -> Iterator[Figure]:
    design = {"name": "fiscal_foresight", "demand_persistence": persistence}
    estimator = {**_TESTS, "lags": 2, "cleaning": {"lags": 2}, "leads": 4}
    simulation = _run(design, estimator, replications)
    row = "Recoverable" if persistence is None else "Not recoverable"
    for test, published in FORESIGHT[persistence].items():
        ours = simulation.rate(test, LEVEL)
        yield rate_figure(row, test.capitalize(), published, THEIR_REPLICATIONS, *ours)


def invertibility_figures(root: float, replications: int) -> Iterator[Figure]:
    """A column of appendix Table 1, from the grid of tests of one job."""
    design = {"name": "random_varma", "moving_average_root": root}
    grid = {"lags": [6], "leads": [1, 2, 3, 4, 5]}
    estimator = {**_TESTS, "lags": 6, "cleaning": {"lags": 6}, "leads": 1, "sensitivity": grid}
    record = [f"estimates.sensitivity.{cell}.invertibility" for cell in range(5)]
    p_values = _run(design, estimator, replications, record=record).draws["recorded"]
    rates = (p_values < LEVEL).mean(axis=0).tolist()
    for leads, published, rate in zip(grid["leads"], INVERTIBILITY[root], rates, strict=True):
        yield rate_figure(
            f"r = {leads}", f"β = {root}", published, THEIR_REPLICATIONS, rate, replications
        )


def recoverability_figure(lags: int, share: float, replications: int) -> Figure:
    """A cell of appendix Table 2."""
    estimator = {**_TESTS, "lags": 6, "cleaning": {"lags": 6}, "leads": 4, "ljung_box_lags": lags}
    simulation = _run({"name": "short_system", "noise_share": share}, estimator, replications)
    published = RECOVERABILITY[lags][NOISE_SHARES.index(share)]
    ours = simulation.rate("recoverability", LEVEL)
    return rate_figure(f"{lags} lags", f"θ = {share:g}", published, THEIR_REPLICATIONS, *ours)


def _application(specification: str) -> GeneralizedIvEstimates:
    return apply(
        GeneralizedIvResult,
        f"generalized_gertler_karadi{EXAMPLES[specification]}.json",
        "us_gertler_karadi.csv",
        leads=5,
        decide_by="paper",
        bootstrap=None,
        sensitivity={"lags": [12], "leads": [3, 4, 5, 6, 7, 8]},
    ).estimates


def _p_value_figures(fits: dict[str, GeneralizedIvEstimates]) -> Iterator[Figure]:
    for (test, name), values in P_VALUES.items():
        for cell, published in zip(fits[name].sensitivity, values, strict=True):
            row = f"{test.capitalize()}, {name}"
            yield Figure(row, f"r = {cell.leads + 1}", published, getattr(cell, test))


def _share_figures(fits: dict[str, GeneralizedIvEstimates]) -> Iterator[Figure]:
    for (variable, name), values in SHARES.items():
        bands = next(s.estimate for s in fits[name].variance_by_band if s.variable == variable)
        ratios = (fits[name].forecast_variance_ratio or {})[variable]
        shares = np.array([*bands, ratios[12], ratios[24]], dtype=float)
        for column, published, share in zip(SHARE_COLUMNS, values, shares, strict=False):
            yield Figure(f"{variable.capitalize()}, {name}", column, published, 100 * share)


def _errors() -> Comparison:
    return Comparison(
        "Table 1: errors of the relative responses",
        "Equation 37 on `fiscal_foresight`, for `internal_instrument` and `generalized_iv`, from "
        "1,000 samples. The table's r is read as the "
        "number of terms, `leads` + 1: the model needs exactly 2 leads where the paper's BIC finds "
        "3, and only this reading gives its ties between VAR orders, such as p = 1 and 2 at r = 5.",
        [
            error_figure(lags, terms, THEIR_REPLICATIONS)
            for lags, row in ERRORS.items()
            for terms in ERROR_COLUMNS[: len(row)]
        ],
        "Our external errors are 4% to 10% higher throughout. All cells share their samples, so "
        "this is one gap and not many. A separate NumPy calculation on 3,000 other samples is 4% "
        "to 9% above the paper; we did not find the cause. Nor did we for the internal instrument "
        "with one or two lags, where that VAR is misspecified and the separate calculation gives "
        "628 and 25.7.",
        decimals=1,
    )


def _rejection_rates() -> Iterator[Comparison]:
    yield Comparison(
        "Section 5.1 and appendix C.1: both tests under fiscal foresight",
        "Rejection rates at 5% in 1,000 samples, with p = m = 2, 4 leads and 24 Ljung-Box lags.",
        [f for shock in FORESIGHT for f in foresight_figures(shock, THEIR_REPLICATIONS)],
        "The paper does not give its Ljung-Box lags here. With 6 the power is about 0.80.",
        decimals=3,
    )
    yield Comparison(
        "Appendix Table 1: the invertibility test",
        "Rejection rates at 5% in 1,000 samples of `random_varma`, with p = m = 6 and r leads. "
        "Each sample draws its own matrix.",
        [f for root in INVERTIBILITY for f in invertibility_figures(root, THEIR_REPLICATIONS)],
        "The size agrees. The power depends on the random matrix, which the paper does not print "
        "and may have drawn once: at β = 1.1 and r = 3, `matrix_seed` 0 to 5 give 0.12 to 0.72, "
        "around the published 0.52. Ours is the average over matrices, so these columns can "
        "confirm only how power rises with β and r.",
        decimals=3,
    )
    yield Comparison(
        "Appendix Table 2: the recoverability test",
        "Rejection rates at 5% in 1,000 samples of `short_system`. The paper "
        "does not give the orders: ours are p = m = 6, as in its previous "
        "simulation, and 4 leads, the order of the moving average.",
        [
            recoverability_figure(lags, share, THEIR_REPLICATIONS)
            for lags in RECOVERABILITY
            for share in NOISE_SHARES
        ],
        "Our power is lower at θ = 0.2, and higher at 0.8; a column's cells share their samples. "
        "The guessed orders may be the cause, which we could not establish.",
        decimals=3,
    )


def _monetary_policy() -> Iterator[Comparison]:
    fits = {name: _application(name) for name in EXAMPLES}
    yield Comparison(
        "Table 2: p-values for the monetary policy shock",
        "Specifications I to III with 12 lags, on Gertler and Karadi's file. Again r is `leads` + "
        "1, which lines up the peaks and troughs of the rows.",
        list(_p_value_figures(fits)),
        "Our evidence against invertibility is weaker: at 5% it is never rejected in III, and I "
        "is borderline. We did not find the cause. FRED-MD's series of September 2022 in place of "
        "the file's, or zeros for the instrument before 1990, do not close the gap.",
        decimals=3,
    )
    yield Comparison(
        "Tables 3 and 4: the shock's percentage of variance",
        "With 12 lags and 5 leads, and the shock taken as recoverable. The bands of cycles are of "
        "growth rates, and the forecast variance ratios of the price level, by month.",
        list(_share_figures(fits)),
        "As in the paper, the shock explains a tenth or more of the variance of inflation and of "
        "production growth over all cycles. The published 68% bands are 9 to 51 points wide.",
        decimals=1,
    )


def comparisons() -> Iterator[Comparison]:
    yield _errors()
    yield from _rejection_rates()
    yield from _monetary_policy()
