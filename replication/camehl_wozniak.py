"""Camehl and Woźniak (2023): the application to US monetary policy. There is no simulation."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from replication.harness import SHARED, Comparison, Figure, apply
from svarkit import read_table
from svarkit.arrays import Indices, Vector
from svarkit.method import numerical_context
from svarkit.methods.switching_svar.estimator import SwitchingSvar
from svarkit.methods.switching_svar.result import SwitchingSvarResult
from svarkit.methods.switching_svar.sampler import SwitchingSampler
from svarkit.sampling.convergence import bulk_ess
from svarkit.words import MISSING, listing

TITLE = "Camehl and Woźniak (2023)"
DATA = "us_seven.csv"

PATTERNS = ("taylor", "term_spread", "money", "credit_spread", "stock_prices")
THEIR_PATTERNS = ("term_spread", "money")
# Table 2 by regime: means and standard deviations, those of logs divided by 100.
THEIR_ROWS = (
    {"ip": (0.0998, 0.0713), "cpi": (-0.6478, 0.2407), "rate": (3.10, 0.16), "term": (3.58, 0.16)},
    {"ip": (-0.0587, 0.0882), "cpi": (0.2225, 0.2531), "rate": (1.26, 0.87), "m2": (2.336, 0.2101)},
)
RATE, M2 = 2, 4
BURN_IN, DRAWS, THIN = 600, 300, 4


@dataclass(frozen=True)
class StartedChain:
    """patterns: the probabilities in regime 2. log_likelihood: its draws. path: the regimes."""

    patterns: Vector
    log_likelihood: Vector
    path: Indices

    def lead_over(self, fit: SwitchingSvarResult) -> str:
        lead = self.log_likelihood.mean() - (fit.estimates.modes[0].log_likelihood or 0.0)
        error = self.log_likelihood.std() / np.sqrt(bulk_ess(self.log_likelihood[None]))
        return f"{lead:+.1f} (error {error:.1f})"


def _started_at_money(fit: SwitchingSvarResult, path: Indices) -> StartedChain:
    """One chain from the regimes `path`, with money's shock in the policy equation of regime 2."""
    prepared = fit.spec.prepare([read_table(SHARED / "data" / DATA)])
    estimator = SwitchingSvar(fit.spec, prepared.data)
    sampler, rng = SwitchingSampler(estimator.model), np.random.default_rng(1)
    state = sampler.start(rng) | {"path": path}
    structural, pattern = state["structural"], state["pattern"]
    pattern[:, RATE] = [PATTERNS.index(name) for name in THEIR_PATTERNS]
    structural[1, [RATE, M2]] = structural[1, [M2, RATE]]
    structural[:, RATE] *= estimator.model.free[RATE, pattern[:, RATE]]
    chosen, fits, paths = [], [], []
    with numerical_context():
        sampler.advance(state, 50, rng, hold_regimes=True)
        sampler.advance(state, BURN_IN, rng)
        for _ in range(DRAWS):
            sampler.advance(state, THIN, rng)
            draw = sampler.record(state, rng)
            chosen.append(draw["pattern"][1, RATE])
            fits.append(draw["log_likelihood"])
            paths.append(draw["path"].copy())
    shares = np.bincount(chosen, minlength=len(PATTERNS)) / DRAWS
    likeliest = (np.mean(paths, axis=0) > 0.5).astype(np.int64)
    return StartedChain(shares, estimator.units.log_likelihood(np.array(fits)), likeliest)


def _second_regime(fit: SwitchingSvarResult) -> Indices:
    return (np.array(fit.series["regime_2"].estimate) > 0.5).astype(np.int64)


def _patterns(fit: SwitchingSvarResult, started: StartedChain) -> Comparison:
    first, second = fit.estimates.pattern_probabilities["rate"]
    columns = (
        ("Regime 1", THEIR_PATTERNS[0], [first[name] or 0.0 for name in PATTERNS]),
        ("Regime 2", THEIR_PATTERNS[1], [second[name] or 0.0 for name in PATTERNS]),
        ("Regime 2, started at money", THEIR_PATTERNS[1], started.patterns.tolist()),
    )
    mcmc, checks = fit.spec.mcmc, fit.diagnostics
    return Comparison(
        "Figure 3: pattern probabilities of the policy equation",
        f"`examples/switching_svar.json` on `{DATA}`, which is not the authors' file, with 12 lags "
        "and our default priors; the paper states neither its lags nor several priors. "
        f"{mcmc.chains} chains of {mcmc.iterations:,} sweeps sit in {len(fit.estimates.modes)} "
        f"mode. The largest R-hat is {checks.max_r_hat:.3f}, and the smallest effective samples "
        f"are {checks.min_ess_bulk:.0f} (bulk) and {checks.min_ess_tail:.0f} (tail). The warnings "
        f"are {listing([f'`{notice.code}`' for notice in fit.warnings])}. The last column is one "
        f"chain of {BURN_IN + DRAWS * THIN:,} sweeps, started from our regimes with the rows of "
        "`rate` and `m2` exchanged in regime 2.",
        [
            Figure(f"`{name}`", column, float(name == theirs), share)
            for column, theirs, shares in columns
            for name, share in zip(PATTERNS, shares, strict=True)
        ],
        "**We find the term spread in both regimes, and no switch to money.** The paper's pattern "
        "is a second mode, in which the policy equation holds money's shock and the money "
        "equation the rate's. A chain started there stays there, and its mean log-likelihood "
        f"differs from ours by {started.lead_over(fit)}. So the fit does not choose between the "
        "two, and each column's probabilities hold within its mode only. `ambiguous_equation` "
        "warns of this exchange.",
    )


def _rows(fit: SwitchingSvarResult) -> Comparison:
    rows = {(row.regime, row.equation): row for row in fit.estimates.structural_rows}
    figures = []
    for regime, equation in ((1, "rate"), (1, "term"), (2, "rate"), (2, "m2")):
        row, column = rows[regime, equation], f"Regime {regime}, our row of `{equation}`"
        for j, name in enumerate(fit.estimates.var.variables[: M2 + 1]):
            theirs = THEIR_ROWS[regime - 1].get(name, (0.0, 0.0))
            ours = (row.mean[j], row.standard_deviation[j])
            published, found = (f"{mean:z.2f} ± {sd:.2f}" for mean, sd in (theirs, ours))
            figures.append(Figure(f"`{name}`", column, published, found))
    return Comparison(
        "Table 2: the policy equation",
        "Posterior means ± standard deviations. The paper's policy row stands beside two of ours "
        "in each regime, with its coefficients on logs divided by 100. Compare proportions: a "
        "row's scale trades off against the level of its shock's volatility.",
        figures,
        "In regime 1 the paper's row is close to the ten-year yield, `rate` + `term`. So is our "
        "row of `term`, which has the same zeros, so the data cannot say which of the two is "
        "policy; `ambiguous_equation` warns of that too. In regime 2 the paper's row is mostly "
        "money, like our row of `m2`.",
    )


def _regimes(fit: SwitchingSvarResult, from_2008: StartedChain) -> Comparison:
    dates, path, estimates = fit.series["regime_2"].dates, _second_regime(fit), fit.estimates
    spells = np.split(np.arange(len(path)), np.flatnonzero(np.diff(path)) + 1)
    their_dates = ("Until the early 1990s, and mostly until 2008", "Mostly after 2008")
    verdicts, figures = fit.verdicts(), []
    for m in range(2):
        spans = [f"{dates[s[0]]} to {dates[s[-1]]}" for s in spells if path[s[0]] == m]
        ratio, error = estimates.log_sddr["rate"][m], estimates.log_sddr_errors["rate"][m]
        verdict = verdicts[f"identification of rate in regime {m + 1}"]
        cells = (
            ("Dates", their_dates[m], listing(spans)),
            ("Policy equation, by heteroskedasticity", "identified", verdict.replace("_", " ")),
            ("Its shock's log Savage-Dickey ratio", MISSING, f"{ratio:.0f} ± {error:.0f}"),
        )
        figures += [Figure(row, f"Regime {m + 1}", theirs, ours) for row, theirs, ours in cells]
    return Comparison(
        "Figures 1 and 2: regimes and heteroskedasticity",
        "Our dates are those with a probability over a half. The paper judges heteroskedasticity "
        "from histograms of ω and prints no ratio; ours, ± their numerical errors, are so low that "
        "they mean only “decisive”.",
        figures,
        "Our second regime starts where the paper's first stops being persistent, and then lasts. "
        "A short chain started from the paper's patterns and a break in 2008-01 ends up with our "
        f"regime at {np.mean(from_2008.path == path):.0%} of the dates, and its mean "
        f"log-likelihood differs from ours by {from_2008.lead_over(fit)}. We could not tell "
        "whether data, lags, priors or starting values explain the paper's dates.",
    )


def comparisons() -> Iterator[Comparison]:
    fit = apply(SwitchingSvarResult, "switching_svar.json", DATA)
    after_2008 = (np.array(fit.series["regime_2"].dates) >= "2008-01").astype(np.int64)
    yield _patterns(fit, _started_at_money(fit, _second_regime(fit)))
    yield _rows(fit)
    yield _regimes(fit, _started_at_money(fit, after_2008))
