import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from svarkit.methods import find_method, parse_spec
from svarkit.methods.generalized_iv.resampling import ProjectionResampler
from svarkit.parts import Part
from svarkit.var.responses import simulate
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
    pairs[:, -1] = used.regression.residuals
    for drawn, pool in (
        (np.column_stack([innovations, errors])[used.rows], pairs),
        (innovations[others], residuals[others] - residuals[others].mean(axis=0)),
    ):
        distances = np.abs(drawn[:, None] - pool).sum(axis=2)
        assert distances.min(axis=1).max() < 1e-12
        assert 0.55 < len(set(distances.argmin(axis=1))) / len(pool) < 0.72


def test_replications_agree_with_the_twin(economy):
    estimator = start(economy, bootstrap={"replications": 10})
    part = Part("bootstrap", 0, 1, {}.__getitem__)
    output, fit = estimator.run(part), estimator.procedure.fit
    innovations, instruments = resampler_of(estimator).draw(part.generator(), 10)
    for draw in (0, 9):
        y = simulate(fit.slopes, fit.y[:2], innovations[draw] + fit.fixed_coefficients[:, 0])
        plain = PlainProcedure(y, instruments[draw], lags=2, leads=3, cleaning_lags=1)
        past = shifted(instruments[draw], range(4))
        plain.psi = np.column_stack([ols(e, past)[0].params[1:] for e in plain.residuals.T])
        assert_allclose(output["responses"][draw], plain.gamma(8), atol=1e-8)
        assert_allclose(output["scales"][draw], plain.scale(), rtol=1e-8)


@pytest.mark.parametrize("kind", ["residual", "moving_block", "wild"])
def test_each_kind_gives_nested_bands(economy, kind):
    result = run(SPEC, economy, bootstrap={"kind": kind, "replications": 200})
    (low, high), (lower, higher) = (band(result, "bootstrap", level) for level in (0.68, 0.95))
    assert (np.diff([lower, low, high, higher], axis=0) >= 0).all()
    assert ((lower <= responses(result)) & (responses(result) <= higher)).all()
    assert lower[0, 0] == higher[0, 0] == 1
    assert ("invalid_bootstrap" in warning_codes(result)) == (kind == "wild")
    assert result["diagnostics"]["bootstrap"] == {"replications": 200, "failed": 0}


def test_hall_reflects_efron(economy):
    efron = run(SPEC, economy)
    hall = run(SPEC, economy, bootstrap={"replications": 200, "interval": "hall"})
    reflected = 2 * responses(efron) - band(efron, "bootstrap", 0.68)[::-1]
    assert_allclose(band(hall, "bootstrap", 0.68), reflected)


def test_bands_of_a_bounded_shock_surround_its_bounds(noisy_economy):
    result = run(SPEC, noisy_economy, assume="nonrecoverable", normalize="unit_variance")
    (low, high), (lower, higher) = band(result, "bounds", None), band(result, "bootstrap", 0.95)
    assert (np.diff([lower, low, high, higher], axis=0) > 0).all()
    assert np.isnan(responses(result)).all()
    kinds = [b["kind"] for b in result["estimates"]["variance_by_band"][0]["bands"]]
    assert kinds == ["bounds", "bootstrap", "bootstrap"]


def test_failed_draws_are_dropped_and_counted(economy):
    estimator = start(economy)
    output = estimator.run(Part("bootstrap", 0, 1, {}.__getitem__))
    output["scales"][:5] = output["responses"][:5] = np.nan
    fields = estimator.finish({"bootstrap": [output]}.__getitem__).fields
    assert fields["diagnostics"].bootstrap.failed == 5
    assert "failed_draws" in {notice.code for notice in fields["warnings"]}
    assert np.isfinite(fields["responses"][1].bands[1].upper).all()
