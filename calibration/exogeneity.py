"""The size and power of the test of exogeneity, by the warp-speed method."""

from collections.abc import Iterator
from functools import cache
from typing import Any

import numpy as np

from calibration.designs import DESIGNS, VARIABLES, base_spec, draw
from calibration.harness import Rate, simulate, table
from svarkit.data.periods import parse_period
from svarkit.data.table import Table
from svarkit.errors import EstimationError
from svarkit.method import numerical_context
from svarkit.methods import parse_spec
from svarkit.methods.heteroskedastic_svar import METHOD
from svarkit.methods.heteroskedastic_svar.estimator import HeteroskedasticSvar
from svarkit.methods.heteroskedastic_svar.hypotheses import check_identification, instrument_tests
from svarkit.methods.heteroskedastic_svar.layout import shock_names
from svarkit.methods.heteroskedastic_svar.result import HeteroskedasticSvarEstimates
from svarkit.methods.heteroskedastic_svar.sample import Point
from svarkit.methods.heteroskedastic_svar.sign_flips import Flips
from svarkit.methods.heteroskedastic_svar.spec import HeteroskedasticSvarSpec
from svarkit.parts import Outcome, Outputs, run_parts
from svarkit.spec import Prepared

TITLE = "The test of exogeneity"

SAMPLES, POWER_SAMPLES, FULL_SAMPLES = 500, 200, 20
LAGS, LEVEL, CONTAMINATION = 12, 0.05, 0.5
POWER_DESIGNS = ("two_regimes", "realistic")
_QUICK = {
    "method": "heteroskedastic_svar",
    "coefficients": "least_squares",
    "model": "unrestricted",
    "horizon": 0,
    "starts": 10,
    "max_starts": 20,
    "sign_flips": 1,
    "noise_test": False,
    "standard_errors": False,
    "bootstrap": None,
}


class _TestsAlone(HeteroskedasticSvar):
    """The method's own stages, with no responses or diagnostics, which would double the time."""

    def finish(self, outputs: Outputs) -> Outcome:
        found = outputs("optimum")[0]
        optima = {model: Point.from_arrays(found, model) for model in self.spec.models}
        tests = instrument_tests(self.search, optima, found["stalled"].tolist())
        check = check_identification(self.search, optima["unrestricted"], shock_names(4, 1), None)
        pairs = [pair for pair in check.pairs if "target" in pair.shocks]
        return Outcome(
            {
                "statistic": tests["exogeneity"].statistic,
                "null_statistic": next(iter(Flips.gathered(outputs("sign_flips")).null), None),
                "p_value": tests["exogeneity"].p_value,
                "relevance_p_value": tests["relevance"].trusted_p_value,
                "closest_p_value": max(pair.p_value or 0.0 for pair in pairs),
                "heteroskedastic": check.heteroskedastic,
            }
        )


def _prepared(
    design: str, seed: int, exclude: bool, contamination: float, **changes: Any
) -> Prepared:
    spec = _QUICK | base_spec(design, seed, LAGS) | ({} if exclude else {"sample": {}}) | changes
    frame, names = draw(design, seed, contamination=contamination)[0], (*VARIABLES, "z")
    ordinals = parse_period(frame["date"][0], "monthly") + np.arange(len(frame))
    data = Table("monthly", ordinals, names, frame[list(names)].to_numpy())
    return parse_spec(spec).prepare([data])


def _trial(design: str, seed: int, exclude: bool, contamination: float) -> dict[str, Any]:
    job = _prepared(design, seed, exclude, contamination)
    assert isinstance(job.spec, HeteroskedasticSvarSpec)
    try:
        with np.errstate(all="ignore"):
            return run_parts(_TestsAlone(job.spec, job.data), job.plan, seed, lambda _: None).fields
    except EstimationError:
        keys = ("statistic", "null_statistic", "p_value", "relevance_p_value", "closest_p_value")
        return dict.fromkeys(keys) | {"heteroskedastic": False}


@cache
def outcomes(design: str, exclude: bool = True, contamination: float = 0.0) -> list[dict[str, Any]]:
    """By seed. `p_value_corrected` sets each statistic against the sign flips of all samples."""
    exclude = exclude or design != "outliers"
    found = simulate(
        f"exogeneity_{design}_exclude={exclude}_contamination={contamination}",
        POWER_SAMPLES if contamination else SAMPLES,
        lambda seed: _trial(design, seed, exclude, contamination),
    )
    pooled = np.array([one["null_statistic"] for one in found if one["null_statistic"] is not None])
    for one in found:
        above = None if one["statistic"] is None else int((pooled >= one["statistic"]).sum())
        one["p_value_corrected"] = None if above is None else (1 + above) / (1 + len(pooled))
    return found


def _rejections(found: list[dict[str, Any]], key: str, level: float = LEVEL) -> Rate:
    return Rate.of([one[key] < level for one in found if one[key] is not None])


def _size_row(design: str, exclude: bool) -> list[object]:
    found = outcomes(design, exclude)
    return [
        f"`{design}`" + ("" if exclude else ", not excluded"),
        _rejections(found, "p_value"),
        _rejections(found, "p_value_corrected"),
        _rejections(found, "p_value_corrected", 2 * LEVEL),
        Rate.of([one["heteroskedastic"] for one in found]),
        sum(one["statistic"] is None for one in found),
    ]


def _detectable(design: str, seed: int) -> float | None:
    """Of the shock that is most like the design's output shock, in a valid instrument's sample."""
    with numerical_context():
        outcome = METHOD.run(_prepared(design, seed, True, 0.0, sign_flips=140))
    estimates: HeteroskedasticSvarEstimates = outcome.fields["estimates"]
    assert estimates.detectable_contamination is not None
    impacts = np.array(estimates.impact, dtype=float)[:4, 1:4]
    shock = 1 + int((np.abs(impacts[2]) / np.linalg.norm(impacts, axis=0)).argmax())
    return estimates.detectable_contamination[estimates.shocks[shock]]


def _power_row(design: str) -> list[object]:
    sizes = simulate(f"detectable_{design}", FULL_SAMPLES, lambda seed: _detectable(design, seed))
    median = np.median([size or np.inf for size in sizes])
    return [
        f"`{design}`",
        _rejections(outcomes(design, True, CONTAMINATION), "p_value_corrected"),
        f"{median:.2f}" if np.isfinite(median) else "none",
        Rate.of([size is None for size in sizes]),
    ]


def lines() -> Iterator[str]:
    yield (
        f"`heteroskedastic_svar` with two Markov regimes, {LAGS} lags and the coefficients at "
        "least squares, as the audit runs it, but with 10 to 20 starts a model. Each sample gives "
        "one sign flip, and its statistic is set against the flips of all samples of its design. "
        "Figures are percentages. The simulation errors in brackets leave out that of the pooled "
        "critical value, which is about as large.\n"
    )
    yield f"### Size\n\nHow often a valid instrument is rejected, in {SAMPLES} samples.\n"
    # The outliers stay in, which is the harder case.
    cases = [(design, design != "outliers") for design in DESIGNS]
    columns = ["Design", "χ² at 5%", "Sign flips at 5%", "Sign flips at 10%"]
    columns += ["Found heteroskedastic", "Samples with no statistic"]
    yield table(columns, (_size_row(*case) for case in cases))
    yield (
        f"### Power\n\nHow often an instrument that also loads {CONTAMINATION} on the output shock "
        f"is rejected at 5%, in {POWER_SAMPLES} samples. Beside it is that shock's "
        f"`detectable_contamination` in {FULL_SAMPLES} samples with a valid instrument and 140 "
        f"sign flips. It should be near {CONTAMINATION} where the power is near 80%.\n"
    )
    columns = ["Design", "Power", "Median detectable contamination", "None detectable"]
    yield table(columns, map(_power_row, POWER_DESIGNS))
