"""The size and power of the audit's tests, and how often they steer a valid instrument away."""

from collections.abc import Callable, Iterator
from functools import cache, partial
from typing import Any

import numpy as np

from calibration import audit_trials as trials
from calibration import exogeneity
from calibration.designs import DESIGNS
from calibration.harness import Rate, simulate, table
from svarkit.instruments.first_stage import WEAK_F
from svarkit.methods.instrument_audit.answers import Answer
from svarkit.methods.instrument_audit.findings import QUESTIONS, finding, reconcile
from svarkit.methods.instrument_audit.recommendation import recommend
from svarkit.methods.instrument_audit.thresholds import STEERING, near

TITLE = "The tests of an audit"

SAMPLES, POWER_SAMPLES, LEVEL = 500, 100, 0.05
ROWS = {f"`{design}`": (design, True) for design in DESIGNS}
ROWS["`outliers`, not excluded"] = ("outliers", False)
METHODS = (
    "proxy_svar",
    "heteroskedastic_svar",
    "generalized_iv",
    "impact_stability",
    "bayesian_proxy",
)

Outcome = dict[str, Any]


@cache
def outcomes(trial: Callable[..., Outcome], design: str, exclude: bool) -> list[Outcome]:
    """With the p-value of stability, from the sign flips of all samples pooled."""
    samples = SAMPLES if trial is trials.valid else POWER_SAMPLES
    key = f"audit {trial.__name__} {design} exclude={exclude}"
    found = simulate(key, samples, partial(trial, design, exclude))
    flips = np.concatenate([outcome["stability_flips"] for outcome in found])
    return [o | {"stability": float((flips >= o["stability_statistic"]).mean())} for o in found]


def supported(outcome: Outcome, volatility: Outcome) -> str | None:
    """By the audit's own rules. Informativeness is taken to pass, which steers the most."""
    answers = dict.fromkeys(QUESTIONS, Answer("pass", ""))
    p_values = outcome | {"exogeneity": volatility["p_value_corrected"]}
    for topic in STEERING:
        p_value = p_values[topic]
        rejected = p_value is not None and p_value < LEVEL
        answers[topic] = Answer("fail" if rejected else "pass", "", {"p_value": p_value})
    if not volatility["heteroskedastic"]:
        answers["exogeneity"] = Answer("inconclusive", "", answers["exogeneity"].numbers)
    if outcome["adjusted_f"] < WEAK_F:
        close = near(outcome["adjusted_f"], WEAK_F)
        answers["strength"] = Answer("fail", "", {"f": outcome["f"]}, close)
    findings = {topic: finding(topic, answer) for topic, answer in answers.items()}
    reconcile(findings, LEVEL)
    return recommend(findings, METHODS, LEVEL).method


def _rejections(trial: Callable[..., Outcome], columns: dict[str, str]) -> str:
    rows = (
        [name, *(Rate.of([o[key] < LEVEL for o in outcomes(trial, *row)]) for key in columns)]
        for name, row in ROWS.items()
    )
    return table(["Design", *columns.values()], rows)


def _strength(design: str, exclude: bool) -> list[Rate]:
    valid = outcomes(trials.valid, design, exclude)
    irrelevant = [outcome["irrelevant"] for outcome in valid]
    return [
        Rate.of([o["relevance"] < LEVEL for o in irrelevant]),
        Rate.of([o["relevance_paper"] < LEVEL for o in irrelevant]),
        Rate.of([o["adjusted_f"] >= WEAK_F for o in irrelevant]),
        Rate.of([o["relevance"] < LEVEL for o in valid]),
        Rate.of([o["adjusted_f"] >= WEAK_F for o in valid]),
    ]


def _steering(design: str, exclude: bool) -> list[Rate]:
    volatility = exogeneity.outcomes(design, exclude=design != "outliers")
    pairs = zip(outcomes(trials.valid, design, exclude), volatility, strict=True)
    methods = np.array([supported(*pair) for pair in pairs])
    return [Rate.of(methods != METHODS[0]), *(Rate.of(methods == name) for name in METHODS[1:])]


def lines() -> Iterator[str]:
    tests = {
        "predictability": "Predictability",
        "invertibility": "Invertibility",
        "invertibility_paper": "The paper's",
        "recoverability": "Recoverability",
        "recoverability_paper": "The paper's",
        "stability": "Stability",
        "stability_paper": "The paper's",
    }
    yield (
        f"The VAR has {trials.LAGS} lags, and each test has the options that an audit gives it. "
        "Figures are percentages. The outliers are excluded except in the last row. The p-values "
        f"of stability pool {trials.FLIPS} sign flips from each sample (the warp-speed method). "
        "Exogeneity has a section of its own.\n"
    )
    yield "### Size\n"
    yield f"Rejections of a true null at 5%, in {SAMPLES} samples.\n"
    yield _rejections(trials.valid, tests)
    yield "### Power\n"
    yield (
        f"Rejections at 5%, in {POWER_SAMPLES} samples. For predictability, {trials.FORESEEN} "
        "standard deviations of the instrument are added for each of last month's output growth. "
        f"For invertibility and recoverability, it also loads {trials.NEWS} on the shock of two "
        "months later. For stability, the shock's variance triples at mid-sample, and its impact "
        f"on output changes by {trials.SHIFT:g}. Part of the power of the papers' tests is their "
        "excess size.\n"
    )
    yield _rejections(trials.broken, tests)
    yield "### Strength\n"
    yield (
        "The irrelevant instrument is that of another sample. An instrument is called strong when "
        "its adjusted F reaches 10. With fat tails, a few months can carry a valid instrument, "
        "which is then called weak.\n"
    )
    heads = ["Irrelevant: corrected test rejects", "Robust F rejects", "Called strong"]
    heads += ["Valid: corrected test rejects", "Called strong"]
    yield table(["Design", *heads], ([name, *_strength(*row)] for name, row in ROWS.items()))
    yield "### A valid instrument steered away from `proxy_svar`\n"
    yield (
        "The audit's rules, applied to the p-values of the same samples. Informativeness is taken "
        "to pass, which can only raise these rates. Exogeneity is tested with the outliers left "
        "in, in both of their rows.\n"
    )
    heads = ["In all", *(f"To `{name}`" for name in METHODS[1:])]
    yield table(["Design", *heads], ([name, *_steering(*row)] for name, row in ROWS.items()))
