import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from svarkit.designs.noninvertible import FiscalForesight
from svarkit.methods import find_method, parse_spec
from svarkit.methods.generalized_iv.recleaning import Recleaner
from svarkit.methods.generalized_iv.resampling import ProjectionResampler, whitened
from svarkit.parts import Part
from svarkit.var.recursion import simulate
from tests.oracles.generalized_iv import PlainProcedure, ols, shifted
from tests.support import band, columns_of, responses, run, table, warning_codes

SPEC = {
    "method": "generalized_iv",
    "variables": ["rate", "output", "prices"],
    "instruments": [{"column": "surprise", "start": "1995-01"}],
    "lags": 2,
    "leads": 3,
    "assume": "recoverable",
    "horizon": 8,
    "sensitivity": None,
    "bootstrap": {"replications": 200},
    "seed": 1,
}


def start(data, **changes):
    return find_method("generalized_iv").start(parse_spec({**SPEC, **changes}).prepare([data]))


def resampler_of(estimator):
    procedure = estimator.procedure
    return ProjectionResampler(procedure.used, procedure.instrument, estimator.spec.bootstrap)


def rebuilt(raw, controls, cleaned, drawn_controls, lags):
    """The raw instrument that equation 13 gives for a draw of the cleaned one."""

    def past(z, x):
        return shifted(np.column_stack([z, x]), range(1, lags + 1))

    constant, *slopes = ols(raw, past(raw, controls))[0].params
    raw = raw.copy()
    for t in np.flatnonzero(~np.isnan(cleaned)):
        raw[t] = constant + past(raw, drawn_controls)[t] @ slopes + cleaned[t]
    return raw


def test_draws_follow_section_3_5_over_different_spans(economy):
    columns = columns_of(economy)
    columns["surprise"][[300, 400]] = np.nan
    estimator = start(table("1975-01", **columns))
    procedure, used = estimator.procedure, estimator.procedure.used
    (innovations,), (instrument,) = resampler_of(estimator).draw(np.random.default_rng(0), 1)
    residuals = procedure.fit.residuals

    assert_array_equal(np.isnan(instrument), np.isnan(procedure.instrument))
    assert_array_equal(innovations[-3:], residuals[-3:])
    assert_array_equal(instrument[-3:], procedure.instrument[-3:])
    fitted = shifted(innovations, [0, -1, -2, -3]) @ used.weights.ravel()
    errors = instrument[2:] - fitted - used.regression.coefficients[0]
    others = np.setdiff1d(np.arange(len(residuals) - 3), used.rows)
    pairs = np.column_stack([residuals - residuals[used.rows].mean(axis=0), errors])[used.rows]
    weights, pairs[:, -1] = whitened(used.regression.residuals, used.rows, 3)
    errors = np.where(np.isin(np.arange(len(errors)), used.rows), errors, 0.0)
    errors -= np.nan_to_num(shifted(errors, [1, 2, 3])) @ weights
    for drawn, pool in (
        (np.column_stack([innovations, errors])[used.rows], pairs),
        (innovations[others], residuals[others] - residuals[others].mean(axis=0)),
    ):
        distances = np.abs(drawn[:, None] - pool).sum(axis=2)
        assert distances.min(axis=1).max() < 1e-12
        assert 0.55 < len(set(distances.argmin(axis=1))) / len(pool) < 0.72


def test_replications_agree_with_the_twin(economy):
    estimator = start(economy, bootstrap={"replications": 10, "bias_correction": False})
    part = Part("bootstrap", 0, 1, {}.__getitem__)
    output, fit = estimator.run(part), estimator.procedure.fit
    innovations, instruments = resampler_of(estimator).draw(part.generator(), 10)
    for draw in (0, 9):
        y = simulate(fit.slopes, fit.y[:2], innovations[draw] + fit.fixed_coefficients[:, 0])
        raw = rebuilt(estimator.data.z[:, 0], fit.y, instruments[draw], y, lags=1)
        plain = PlainProcedure(y, raw, lags=2, leads=3, cleaning_lags=1)
        assert_allclose(output["responses"][draw], plain.gamma(8), atol=1e-8)
        assert_allclose(output["scales"][draw], plain.scale(), rtol=1e-8)


def test_recleaning_keeps_holes_and_outside_controls(economy):
    columns = columns_of(economy)
    columns["surprise"][[300, 400]] = np.nan
    cleaning = {"lags": 2, "controls": ["contaminated", "prices"]}
    estimator = start(table("1975-01", **columns), cleaning=cleaning)
    data, rng = estimator.data, np.random.default_rng(0)
    y = data.y + rng.standard_normal((2, *data.y.shape))
    drawn = estimator.procedure.instrument + rng.standard_normal((2, len(data.y)))
    observed, controls = (
        np.column_stack([columns["contaminated"], x[:, 2]]) for x in (data.y, y[1])
    )
    raw = rebuilt(data.z[:, 0], observed, drawn[1], controls, lags=2)
    Recleaner(data, estimator.spec.cleaning, 2).reclean(drawn, y)
    _, expected = ols(raw, shifted(np.column_stack([raw, controls]), [1, 2]))
    assert_allclose(drawn[1], expected, atol=1e-9)


def foresight_result(design, seed=0, **changes):
    data = design.table(design.simulate(np.random.default_rng(seed), 4))
    columns = {"variables": ["tax", "capital"], "instruments": ["z"], "normalize": {"horizon": 2}}
    return run(SPEC, data, **columns, lags=4, leads=8, **changes)


def test_bands_allow_for_the_error_of_cleaning():
    # With an exact instrument, nearly all the error in the tax at horizon 3 is from the cleaning.
    design = FiscalForesight(observations=900, instrument_noise=0)
    estimates = [responses(foresight_result(design, seed, bootstrap=None)) for seed in range(80)]
    low, high = band(foresight_result(design), "bootstrap", 0.68)
    assert_allclose((high - low)[3, 0] / 2, np.std(estimates, axis=0)[3, 0], rtol=0.25)


def test_draws_of_a_nonrecoverable_shock_are_centred_on_the_estimate():
    result = foresight_result(FiscalForesight(observations=8000, demand_persistence=0.7))
    low, high = band(result, "bootstrap", 0.68)
    assert ((low <= responses(result)) & (responses(result) <= high)).all()


@pytest.mark.parametrize("kind", ["residual", "moving_block", "wild"])
def test_each_kind_gives_nested_bands(economy, kind):
    result = run(SPEC, economy, bootstrap={"kind": kind, "replications": 200})
    (low, high), (lower, higher) = (band(result, "bootstrap", level) for level in (0.68, 0.95))
    assert (np.diff([lower, low, high, higher], axis=0) >= 0).all()
    assert ((lower <= responses(result)) & (responses(result) <= higher)).all()
    assert lower[0, 0] == higher[0, 0] == 1
    assert ("invalid_bootstrap" in warning_codes(result)) == (kind == "wild")
    summary = result["diagnostics"]["bootstrap"]
    assert (summary["replications"], summary["failed"]) == (200, 0)


def test_hall_reflects_efron(economy):
    efron = run(SPEC, economy)
    hall = run(SPEC, economy, bootstrap={"replications": 200, "interval": "hall"})
    centre = np.array([path["estimate_corrected"] for path in efron["responses"]]).T
    reflected = 2 * centre - band(efron, "bootstrap", 0.68)[::-1]
    assert_allclose(band(hall, "bootstrap", 0.68), reflected)


def test_bands_of_a_bounded_shock_surround_its_bounds(noisy_economy):
    result = run(SPEC, noisy_economy, assume="nonrecoverable", normalize="unit_variance")
    (low, high), (lower, higher) = band(result, "bounds", None), band(result, "bootstrap", 0.95)
    assert (np.diff([lower, low, high, higher], axis=0) > 0).all()
    assert np.isnan(responses(result)).all()
    kinds = [b["kind"] for b in result["estimates"]["variance_by_band"][0]["bands"]]
    assert kinds == ["bounds", "bootstrap", "bootstrap"]


def test_failed_draws_are_dropped_and_counted(economy):
    estimator = start(economy, bootstrap={"replications": 200, "bias_correction": False})
    output = estimator.run(Part("bootstrap", 0, 1, {}.__getitem__))
    output["scales"][:5] = output["responses"][:5] = np.nan
    fields = estimator.finish({"bootstrap": [output]}.__getitem__).fields
    assert fields["diagnostics"].bootstrap.failed == 5
    assert "failed_draws" in {notice.code for notice in fields["warnings"]}
    assert np.isfinite(fields["responses"][1].bands[1].upper).all()
